"""What all modes of listening have in common."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..estimation.inputs import complex64, numbers

_CHUNK_VALUES = 1 << 18  # of all antennas together; it stays in the cache


class Kernel(Protocol):
    """One mode's arithmetic on running streams. One thread at a time may call it."""

    def push(self, streams: Sequence[NDArray[np.complex64]]) -> None:
        """Takes equally many samples of each antenna."""

    def skip(self, lost: int) -> None:
        """Notes a gap of `lost` samples after those pushed."""

    def finish(self) -> None:
        """Deals with the samples that it still holds, as the streams have ended."""

    def report(self) -> dict[str, Any]:
        """What it has found so far, with `warnings` and `warning_codes`."""


def run_on(kernel: Kernel, samples: ArrayLike, antennas: int) -> None:
    """Pushes `samples` of shape (samples, antennas) to their end; one antenna may be a vector."""
    given = numbers("samples", samples)
    if given.ndim == 1 and antennas == 1:
        given = given[:, None]
    if given.ndim != 2 or given.shape[1] != antennas:
        hint = "; transpose them" if given.ndim == 2 and len(given) == antennas else ""
        raise ValueError(f"samples must have shape (samples, {antennas}), not {given.shape}{hint}")
    step = max(_CHUNK_VALUES // antennas, 1)
    for first in range(0, len(given), step):
        kernel.push(list(complex64(given[first : first + step].T)))
    kernel.finish()
