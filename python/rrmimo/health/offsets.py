"""Telling a receiver's DC offset from a steady signal, and removing it."""

import numpy as np
from numpy.typing import NDArray

from .._native import PlaneWaves
from ..angles.beam_scan import BeamScan
from ..core.array import Array
from ..core.warnings import Notice

Channels = NDArray[np.complex64]  # (antennas, samples), with NaN for what is missing

_PARTS = 16  # the mean is tested against the scatter of this many parts' means
_STEADY_RATIO = 25  # an F test: a signal with no mean exceeds this once in (1 + 25/15)^15 = 2e6
# A narrowband signal beside 0 Hz hides an offset from that test. So a mean is also removed, without
# a warning, if it is this many times that of white samples, which exceed it with probability e^-12.
_WHITE_RATIO = 12
_MIN_SAMPLES = 64  # removing the mean of fewer would take too much of a signal with it
_MIN_UNLABELLED = 1024  # fewer snapshots in a NumPy array are taken for those of a channel
_TRACKING_SAMPLES = 4096  # an offset moves with gain and temperature, so it is measured this often
_GAIN_SAMPLES = 64  # or this often, if its size steps; a step then spoils few samples
_SLOW_RATIO = 4  # such means have this many times the power of white samples' means
_NOTABLE_SHARE = 0.1  # of the power; a weaker offset is removed without a warning
_ONE_WAVE = 0.9  # of a constant's power in one beam: its phases are within 18° RMS of a wave's
_EQUAL = 0.98  # in the sum of the antennas: within 8° RMS of equal

_CARRIER = Notice(
    "dc_offset",
    "the only signal is a constant, which is taken for a carrier exactly at the centre frequency; "
    "if none was sent, it is the receivers' DC offset and the angle means nothing",
)


def settle(
    channels: Channels, array: Array | None, *, shared: bool, recording: bool, dc: str
) -> list[Notice]:
    """Removes the DC offset in place, unless the constant is the signal. Returns the warning.

    shared: whether the channels have any other signal in common.
    recording: whether they are known to be samples. A steady channel's snapshots are constant too.
    dc: "remove" or "keep" to overrule the choice, or "auto".
    """
    length = channels.shape[1]
    if dc == "keep" or (dc == "auto" and length < (_MIN_SAMPLES if recording else _MIN_UNLABELLED)):
        return []
    valid = np.isfinite(channels)
    values = np.where(valid, channels, 0)
    offset = _means(values, valid, 1)[0][:, 0]
    parts = _means(values, valid, min(_PARTS, length))[0]
    power = np.sum(np.abs(offset) ** 2)
    total = np.sum(np.square(np.abs(values), dtype=np.float64).sum(1) / valid.sum(1).clip(1))
    steady = _PARTS * power > _STEADY_RATIO * np.sum(np.var(parts, axis=1))
    if dc == "auto":
        wave = steady and array is not None and _is_wave(offset, array)
        if recording and wave and not shared:
            return [_CARRIER]
        if not recording and (wave or not (steady and shared)):
            return []
        if not steady and length * power < _WHITE_RATIO * total:
            return []
    means, counts = _means(values, valid, max(1, length // _TRACKING_SAMPLES) if steady else 1)
    channels -= np.repeat(means.astype(np.complex64), counts, axis=1)
    if steady:
        _follow_gain(channels, valid, offset / np.sqrt(power))
    if not steady or dc == "remove" or (recording and power < _NOTABLE_SHARE * total):
        return []
    return [Notice("dc_offset", "removed a DC offset, a constant that is taken for no emitter")]


def _follow_gain(
    channels: Channels, valid: NDArray[np.bool_], unit: NDArray[np.complex128]
) -> None:
    """Removes what an AGC leaves of an offset: slow changes, nearly all along its own vector."""
    values = np.where(valid, channels, 0)
    means, counts = _means(values, valid, max(1, channels.shape[1] // _GAIN_SAMPLES))
    along, slow = unit.conj() @ means, np.sum(np.abs(means) ** 2 * counts)
    white = np.sum(np.square(np.abs(values), dtype=np.float64)) / _GAIN_SAMPLES
    if slow > _SLOW_RATIO * white and np.abs(along) ** 2 @ counts > _ONE_WAVE * slow:
        channels -= np.repeat(np.outer(unit, along).astype(np.complex64), counts, axis=1)


def _means(
    values: Channels, valid: NDArray[np.bool_], parts: int
) -> tuple[NDArray[np.complex128], NDArray[np.int_]]:
    """Each channel's mean in each of some even parts, and the parts' lengths."""
    edges = np.arange(parts + 1) * values.shape[1] // parts
    sums = np.add.reduceat(values, edges[:-1], axis=1, dtype=np.complex128)
    counts = np.add.reduceat(valid, edges[:-1], axis=1, dtype=np.int64)
    overall = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True).clip(1)
    return np.where(counts, sums / counts.clip(1), overall), np.diff(edges)


def _is_wave(constant: NDArray[np.complex128], array: Array) -> bool:
    """Whether it fits one direction, other than by being equal on all antennas, as offsets are."""
    unit = constant / np.linalg.norm(constant) / np.sqrt(np.count_nonzero(constant))
    if array.upright:
        beam = PlaneWaves(array._kernel()).strongest(unit[None])[2] * array.antennas
    else:
        beam = np.max(np.abs(array.steering(BeamScan(array).angles_deg).conj() @ unit) ** 2)
    return bool(beam > _ONE_WAVE and abs(unit.sum()) ** 2 < _EQUAL)
