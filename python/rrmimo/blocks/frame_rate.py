"""The base of the Python blocks whose input and output are frame items."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..waveforms.link import Link, frame_dtype
from .base import SyncBlock


def item_port(link: Link) -> tuple[type[np.uint8], int]:
    """The signature of a port that carries frame items."""
    return (np.uint8, frame_dtype(link).itemsize)


class FrameBlock(SyncBlock):
    """Copies a batch of items to its output, where `process` changes them in place."""

    def __init__(self, name: str, link: Link) -> None:
        super().__init__(name, [item_port(link)], [item_port(link)])
        self.dtype = frame_dtype(link)
        # Each call costs tens of microseconds, so leave room for 4 to 64 items, or 16 MiB.
        self.set_min_output_buffer(0, max(4, min(64, 2**24 // self.dtype.itemsize)))

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        outputs[0][:] = inputs[0]
        self.process(outputs[0])
        return len(outputs[0])

    def process(self, raw: NDArray[np.uint8]) -> None:
        """`raw` is (frames, item size)."""
        raise NotImplementedError
