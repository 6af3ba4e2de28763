"""The bases of the Python blocks that take frame items."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native.blocks import upstream
from ..waveforms.link import Link, frame_dtype
from .base import SyncBlock
from .wiring import Alignment, Role, Stage


def item_port(link: Link) -> tuple[type[np.uint8], int]:
    """The signature of a port that carries frame items."""
    return (np.uint8, frame_dtype(link).itemsize)


class ItemReader(SyncBlock):
    """A block with frame items in. At the first of each run, it checks how it is connected."""

    def __init__(self, name: str, link: Link, role: Role, output: tuple[type, int]) -> None:
        super().__init__(name, [item_port(link)], [output])
        self.dtype = frame_dtype(link)
        self._stage = Stage(self.gateway.unique_id(), name, link, role)
        self._found: Alignment | None = None

    def start(self) -> bool:
        self._found = None
        return True

    def _alignment(self) -> Alignment:
        """That of the input. ValueError if this block does not fit the blocks before it."""
        if self._found is None:
            self._found = self._stage.check(upstream(self.gateway))
        return self._found


class FrameBlock(ItemReader):
    """Copies a batch of items to its output, where `process` changes them in place."""

    def __init__(self, name: str, link: Link, role: Role = Role.KEEPS) -> None:
        super().__init__(name, link, role, item_port(link))
        # Each call costs tens of microseconds, so leave room for 4 to 64 items, or 16 MiB.
        self.set_min_output_buffer(0, max(4, min(64, 2**24 // self.dtype.itemsize)))

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        self._alignment()
        outputs[0][:] = inputs[0]
        self.process(outputs[0])
        return len(outputs[0])

    def process(self, raw: NDArray[np.uint8]) -> None:
        """`raw` is (frames, item size)."""
        raise NotImplementedError
