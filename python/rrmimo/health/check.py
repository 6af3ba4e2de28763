"""`check_channels`: from samples as they were received to samples that can be trusted."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import health as native
from ..calibration import Calibration
from ..core.array import MAX_ANTENNAS, Array
from ..core.checks import check_choice, check_count
from ..core.warnings import Notice
from . import offsets

DC_CHOICES = ("auto", "remove", "keep")
MAX_VALUES = 2**28  # samples times antennas


@dataclass(frozen=True, eq=False)
class CheckedChannels:
    """What `check_channels` leaves of the samples, ready for `estimate`, and what it found.

    samples: (kept samples, antennas), corrected; zero on the antennas that are not usable.
    kept: for each sample given, whether it is among them.
    usable: for each antenna, whether it is in use.
    warnings, warning_codes: as in `Estimate`.
    """

    samples: NDArray[np.complex64] = field(repr=False)
    kept: NDArray[np.bool_] = field(repr=False)
    usable: NDArray[np.bool_]
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]


def check_channels(
    samples: ArrayLike,
    array: Array | None = None,
    calibration: Calibration | None = None,
    dc: str = "auto",
) -> CheckedChannels:
    """Find faulty receive channels in (samples, antennas) of any signal, and correct what can be.

    It removes DC offsets, realigns channels that are early or late, leaves out NaN, silence, copies
    and channels that are not coherent, and names clipping. See docs/health.md.

    array: lets a carrier exactly at the centre frequency be told from a DC offset.
    calibration: is applied, with its delays.
    dc: "remove" or "keep" the samples' mean, whatever it looks like.
    """
    given = np.asarray(samples)
    if given.ndim != 2 or given.dtype.kind not in "iufc":
        raise ValueError(
            f"samples must be numbers of shape (samples, antennas), not {given.dtype} {given.shape}"
        )
    check_count("the number of antennas (the last axis)", given.shape[1], 1, MAX_ANTENNAS)
    check_count("the number of samples", len(given), 1, MAX_VALUES // given.shape[1])
    if array is not None and array.antennas != given.shape[1]:
        raise ValueError(f"the array has {array.antennas} antennas, the samples {given.shape[1]}")
    return ChannelCheck(given, array, calibration, dc).part(0, len(given))


class ChannelCheck:
    """The check of a run of samples, from which parts are then taken.

    recording: False for a NumPy array that may hold channel snapshots, which have no time axis to
        undo a calibration's delays on.
    origin: the number of the first sample, in the warnings.
    """

    def __init__(
        self,
        samples: NDArray[np.complex64],
        array: Array | None,
        calibration: Calibration | None = None,
        dc: str = "auto",
        *,
        recording: bool = True,
        origin: int = 0,
    ) -> None:
        check_choice("dc", dc, DC_CHOICES)
        channels = np.array(samples.T, np.complex64, order="C")
        findings = native.screen(channels, recording)
        if calibration:
            if recording:
                channels = calibration._correct_streams(channels)
            else:
                channels[:] = calibration.correct(channels.T).T
                channels[~calibration.usable] = np.nan
            findings = [found for found in findings if calibration.usable[found.antenna]]
        later, shared = native.align(channels)
        self._dc = offsets.settle(channels, array, shared=shared, recording=recording, dc=dc)
        self._channels, self._findings, self._origin = channels, findings + later, origin

    def part(self, first: int, end: int) -> CheckedChannels:
        """Samples `first` to `end` - 1, counted from the start of the run."""
        channels = self._channels[:, first:end]
        usable, kept = complete(np.isfinite(channels))
        samples = np.ascontiguousarray(channels.T if kept.all() else channels.T[kept])
        samples = samples if usable.all() else np.where(usable, samples, 0)
        found = native.describe(self._findings, len(channels), first, end, self._origin)
        notices = [Notice(*warning) for warning in found] + self._dc
        if not samples.any():
            samples, kept = samples[:0], np.zeros_like(kept)
            notices = notices or [Notice("input_zeros", "the samples are all zeros")]
        codes = tuple(notice.code for notice in notices)
        return CheckedChannels(samples, kept, usable, tuple(map(str, notices)), codes)


def complete(valid: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The antennas and the samples to keep, so that nothing in `valid` is missing.

    Samples go first. Antennas go, the worst first, while under half of the samples would be left.
    """
    counts = valid.sum(axis=1)
    usable, lacking = counts > 0, np.count_nonzero(counts) - valid.sum(axis=0)
    heard = np.count_nonzero(valid.any(axis=0))
    for antenna in np.argsort(counts, kind="stable")[np.count_nonzero(~usable) :]:
        left = np.count_nonzero(lacking == 0)
        if 2 * left >= heard or (left and usable.sum() == 2):
            break
        usable[antenna] = False
        lacking -= ~valid[antenna]
    return usable, (lacking == 0) & usable.any()
