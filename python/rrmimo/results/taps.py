"""Sinks that hand whole frames to plain Python functions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..blocks.base import BasicBlock, SyncBlock
from ..blocks.frame_rate import item_port
from ..grid.frame_item import Items, as_items
from ..waveforms.link import Link, frame_dtype

Symbols = Sequence[NDArray[np.complex64]]  # for each user, (frames, payload length)


class _Tap:
    """`finished` is set after the last input. A consumer must copy the data that it keeps."""

    finished = False

    def stop(self) -> bool:
        self.finished = True
        return True


class FrameTap(_Tap, SyncBlock):
    """Hands each batch of frame items to `consumers`."""

    def __init__(self, link: Link, consumers: Sequence[Callable[[Items], None]]) -> None:
        super().__init__("frame_tap", [item_port(link)], [])
        self._dtype, self._consumers = frame_dtype(link), consumers

    def work(self, inputs: Sequence[Any], outputs: Any) -> int:
        for take in self._consumers:
            take(as_items(inputs[0], self._dtype))
        return len(inputs[0])


class ReceiverTap(_Tap, BasicBlock):
    """Hands the items and all users' symbols of the same frames to `take`.

    The inputs are the receiver's outputs: each user's symbols, and then frame items.
    """

    def __init__(self, link: Link, take: Callable[[Items, Symbols], None]) -> None:
        super().__init__("receiver_tap", [*[np.complex64] * link.users, item_port(link)], [])
        self._dtype, self._length, self._take = frame_dtype(link), link.payload_length, take
        self._per_frame = [*[link.payload_length] * link.users, 1]
        self.set_max_noutput_items(1)  # else the scheduler repeats the forecast for smaller counts

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._per_frame

    def general_work(self, inputs: Sequence[Any], outputs: Any) -> int:
        frames = min(len(port) // size for port, size in zip(inputs, self._per_frame, strict=True))
        symbols = [port[: frames * self._length].reshape(-1, self._length) for port in inputs[:-1]]
        self._take(as_items(inputs[-1][:frames], self._dtype), symbols)
        for port, size in enumerate(self._per_frame):
            self.consume(port, frames * size)
        return 1
