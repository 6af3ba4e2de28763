"""The frame item: one frame's measurements, as they pass between blocks."""

from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Items = NDArray[Any]  # of frame_dtype

_ELEVATION_OFFSET, _ELEVATION_STEPS_PER_DEG = 34, 360  # of UserState::elevation in frame_item.h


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


@cache
def _with_elevation(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    def extended(kind: Any, name: str, field: tuple[Any, int]) -> np.dtype[np.void]:
        fields = dict(kind.fields) | {name: field}
        formats, offsets = zip(*fields.values(), strict=True)
        layout = {"names": list(fields), "formats": formats, "offsets": offsets}
        return np.dtype(layout | {"itemsize": kind.itemsize})  # type: ignore[call-overload,no-any-return]

    item: Any = dtype
    users, offset = item.fields["users"][:2]
    user = extended(users.base, "elevation", ("u2", _ELEVATION_OFFSET))
    return extended(dtype, "users", (np.dtype((user, users.shape)), offset))


def with_elevation(items: Items) -> Items:
    """A view whose users have the field `elevation`, so that NumPy's copies keep it."""
    return items.view(_with_elevation(items.dtype))


def measure_of(states: Any, key: str) -> NDArray[Any]:
    """A field of the users of `with_elevation`, or their "elevation_deg"."""
    if key != "elevation_deg":
        return np.asarray(states[key])
    steps = states["elevation"].astype(np.float64)
    return np.where(steps > 0, (steps - 1) / _ELEVATION_STEPS_PER_DEG - 90, np.nan)


def frame_elevations(items: Items) -> NDArray[np.float64]:
    """(..., users): each user's elevation in degrees, in items of `frame_dtype`; NaN if not known.

    It lies in the padding of the type, which NumPy need not copy. So pass a view of the stream's
    bytes, as `numpy.frombuffer` gives.
    """
    return measure_of(with_elevation(np.asarray(items))["users"], "elevation_deg")


def as_items(raw: NDArray[np.uint8], dtype: np.dtype[np.void]) -> Items:
    """A view of a port's bytes as one item per frame."""
    return raw.view(dtype)[:, 0]
