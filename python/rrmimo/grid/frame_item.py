"""The frame item: one frame's measurements, as they pass between blocks."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Items = NDArray[Any]  # of frame_dtype


class FrameStatus(IntEnum):
    """An item's `status`, as in frame_item.h."""

    RECEIVED = 0
    EMPTY = 1
    DROPPED = 2


class AntennaState(IntEnum):
    """An item's `antenna_state`, as in frame_item.h."""

    USABLE = 0
    ALL_ZEROS = 1
    NOT_FINITE = 2
    DEAF = 3  # it receives noise, but none of the users
    COPY = 4  # the health check found that it repeats another antenna


def as_items(raw: NDArray[np.uint8], dtype: np.dtype[np.void]) -> Items:
    """A view of a port's bytes as one item per frame."""
    return raw.view(dtype)[:, 0]
