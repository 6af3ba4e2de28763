"""`listen_pilot`: a channel and an angle from each occurrence of a known sequence."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import listening as native
from ..core.array import Array
from ..core.checks import check_number, check_positive
from ..core.quantities import format_quantity
from ..estimation.inputs import numbers
from .bursts import MAX_HELD_VALUES, BurstKernel, estimator_for
from .results import Listening

MIN_PILOT, MAX_PILOT = 32, 65536
# Turns of the carrier offset over the pilot. The search takes a time in proportion to them.
_USUAL_TURNS, _MOST_TURNS = 6, 500
_HELD_PILOTS = 32  # the buffers hold about this many lengths of each antenna


class PilotKernel(BurstKernel):
    """The arguments are those of `listen_pilot`."""

    _sought = "occurrence of the pilot"

    def __init__(
        self,
        array: Array | None,
        sample_rate: float,
        pilot: ArrayLike,
        max_offset_hz: float | None = None,
        method: str = "auto",
    ) -> None:
        estimator = estimator_for(array, method)
        check_positive("sample_rate", sample_rate)
        sequence = checked_pilot(pilot)
        length = len(sequence)
        if array and length > (most := MAX_HELD_VALUES // _HELD_PILOTS // array.antennas):
            raise ValueError(
                f"the pilot has {length} samples, and on {array.antennas} antennas the limit is "
                f"{most}; use a part of it"
            )
        if max_offset_hz is None:
            max_offset_hz = _USUAL_TURNS * sample_rate / length
        check_number("max_offset_hz", max_offset_hz, 0)
        if max_offset_hz > (most_hz := sample_rate * min(_MOST_TURNS / length, 0.5)):
            raise ValueError(
                f"with this pilot and rate, the largest carrier offset to search is "
                f"{format_quantity(most_hz, 'Hz')}, not {format_quantity(max_offset_hz, 'Hz')}"
            )
        self._advice = (
            "check that the pilot has the stream's sample rate, and a carrier offset within "
            f"{format_quantity(float(f'{max_offset_hz:.3g}'), 'Hz')}"
        )
        listener = native.PilotListener(estimator, sample_rate, sequence, max_offset_hz)
        super().__init__(listener, array, sample_rate)


def listen_pilot(
    samples: ArrayLike,
    array: Array | None,
    sample_rate: float,
    pilot: ArrayLike,
    *,
    max_offset_hz: float | None = None,
    method: str = "auto",
) -> Listening:
    """Find each occurrence of a known sequence in a recording, with its channel and angle.

    samples: (samples, antennas). With no `array` there is one antenna, and no angle.
    pilot: 32 to 65536 samples at `sample_rate`, of any power. Zeros at its end are dropped.
    max_offset_hz: the largest carrier offset to search; by default 6 turns over the pilot.
    method: the wideband estimator: "auto", "dct" or "ls".

    The senders have no address, and are told apart by their directions. A wrong shape, or a pilot
    that is empty, all zeros, too long or too narrow, is a ValueError.
    """
    return PilotKernel(array, sample_rate, pilot, max_offset_hz, method).run(samples)


def check_pilot_length(length: int) -> None:
    """Raises ValueError unless a pilot may have this many samples."""
    if length == 0:
        raise ValueError("the pilot is empty")
    if not MIN_PILOT <= length <= MAX_PILOT:
        raise ValueError(
            f"the pilot is too {'short' if length < MIN_PILOT else 'long'}: it must have "
            f"{MIN_PILOT} to {MAX_PILOT} samples, and has {length}"
        )


def checked_pilot(pilot: ArrayLike) -> NDArray[np.complex64]:
    """The pilot with a peak of 1 and no zeros at its end, or a ValueError that names its fault."""
    given = numbers("pilot", pilot)
    if sum(length != 1 for length in given.shape) > 1:
        raise ValueError(f"the pilot must be one sequence, not an array of shape {given.shape}")
    check_pilot_length(given.size)
    sequence = given.astype(np.complex128).ravel()
    if not np.isfinite(sequence).all():
        raise ValueError("the pilot holds NaN or infinity")
    if not sequence.any():
        raise ValueError("the pilot is all zeros")
    sequence = sequence[: np.flatnonzero(sequence)[-1] + 1]
    check_pilot_length(len(sequence))
    return np.asarray(sequence / np.abs(sequence).max(), np.complex64)
