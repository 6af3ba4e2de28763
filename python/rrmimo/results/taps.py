"""Sinks that hand whole frames to plain Python functions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..blocks.base import SyncBlock
from ..blocks.frame_rate import item_port
from ..grid.frame_item import Items, as_items
from ..waveforms.link import Link, frame_dtype

Symbols = Sequence[NDArray[np.complex64]]  # for each user, (frames, payload length)


class _Tap(SyncBlock):
    """`finished` is set after the last input. A consumer must copy the data that it keeps."""

    finished = False

    def stop(self) -> bool:
        self.finished = True
        return True


class FrameTap(_Tap):
    """Hands each batch of frame items to `consumers`."""

    def __init__(self, link: Link, consumers: Sequence[Callable[[Items], None]]) -> None:
        super().__init__("frame_tap", [item_port(link)], [])
        self._dtype, self._consumers = frame_dtype(link), consumers

    def work(self, inputs: Sequence[Any], outputs: Any) -> int:
        for take in self._consumers:
            take(as_items(inputs[0], self._dtype))
        return len(inputs[0])


class SymbolTap(_Tap):
    """Hands all users' symbols, in whole frames, to `consumers`."""

    def __init__(self, link: Link, consumers: Sequence[Callable[[Symbols], None]]) -> None:
        super().__init__("symbol_tap", [np.complex64] * link.users, [])
        self._length, self._consumers = link.payload_length, consumers
        self.set_output_multiple(self._length)

    def work(self, inputs: Sequence[Any], outputs: Any) -> int:
        for take in self._consumers:
            take([stream.reshape(-1, self._length) for stream in inputs])
        return len(inputs[0])
