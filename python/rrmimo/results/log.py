"""Per-frame results as CSV or JSON Lines."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..core.logs import csv_row, is_csv, json_row
from ..grid.frame_item import FrameStatus, Items, measure_of, with_elevation
from ..waveforms.link import Link

_FRAME_KEYS = ("frame", "time_s", "status")
_MEASURES = ("aoa_deg", "spread_deg", "rank", "snr_db", "cfo_hz", "delay_symbols", "elevation_deg")


class FrameLog:
    """CSV has a row for each frame and user; JSON Lines has an object per frame, with `users`.

    Each value is a number or a status, so none needs quoting, or can pass for a formula.
    CSV has the column `elevation_deg` only for an upright array.
    """

    def __init__(self, path: Path, link: Link) -> None:
        self._rate = link.sample_rate
        self._csv = is_csv(path)
        upright = link.array is not None and link.array.upright
        self._keys = _MEASURES[:-1] if self._csv and not upright else _MEASURES
        self.header = csv_row((*_FRAME_KEYS, "user", "present", *self._keys)) if self._csv else b""

    def lines(self, items: Items) -> list[bytes]:
        """The text of each frame."""
        return [self._frame(item) for item in with_elevation(items)]

    def _frame(self, item: Any) -> bytes:
        status = FrameStatus(item["status"]).name.lower()
        values = (int(item["index"]), float(item["start"] / self._rate), status)
        frame = dict(zip(_FRAME_KEYS, values, strict=True))
        users = [_user(user, state, self._keys) for user, state in enumerate(item["users"])]
        if not self._csv:
            return json_row(frame | {"users": users})
        return b"".join(csv_row(frame | u | {"present": int(u["present"])}) for u in users)


def _user(user: int, state: Any, keys: Iterable[str]) -> dict[str, Any]:
    present = bool(state["present"])
    values = {key: measure_of(state, key).item() for key in keys}
    known = {
        key: round(v, 4) if present and math.isfinite(v) else None for key, v in values.items()
    }
    return {"user": user, "present": present, **known}
