"""Per-frame results as CSV or JSON Lines."""

import csv
import json
import math
from pathlib import Path
from typing import Any

from ..core.writing import errors_named
from ..grid.frame_item import FrameStatus, Items
from ..waveforms.link import Link

_ENDINGS = (".csv", ".jsonl", ".ndjson")
_FRAME_KEYS = ("frame", "time_s", "status")
_MEASURES = ("aoa_deg", "spread_deg", "rank", "snr_db", "cfo_hz", "delay_symbols")


def check_log_name(path: Path) -> None:
    """Raises ValueError unless the file's extension is that of a log format."""
    if path.suffix.lower() not in _ENDINGS:
        raise ValueError(f"the log's name must end in .csv or .jsonl, unlike {path}")


class FrameLog:
    """CSV has a row for each frame and user; JSON Lines has an object per frame, with `users`."""

    def __init__(self, path: Path, link: Link) -> None:
        self._path, self._rate = path, link.sample_rate
        self._file = path.open("w", buffering=1, encoding="utf-8", newline="")
        self._csv = None
        if path.suffix.lower() == ".csv":
            keys = (*_FRAME_KEYS, "user", "present", *_MEASURES)
            self._csv = csv.DictWriter(self._file, keys, lineterminator="\n")
            self._csv.writeheader()

    def take(self, items: Items) -> None:
        """Writes the frames; they are on disk when this returns."""
        with errors_named(self._path):
            for item in items:
                status = FrameStatus(item["status"]).name.lower()
                values = (int(item["index"]), item["start"] / self._rate, status)
                frame = dict(zip(_FRAME_KEYS, values, strict=True))
                users = [_user(user, state) for user, state in enumerate(item["users"])]
                if self._csv:
                    self._csv.writerows(frame | u | {"present": int(u["present"])} for u in users)
                else:
                    self._file.write(json.dumps(frame | {"users": users}) + "\n")

    def close(self) -> None:
        """Closes the file."""
        self._file.close()


def _user(user: int, state: Any) -> dict[str, Any]:
    present = bool(state["present"])
    values = {key: state[key].item() for key in _MEASURES}
    known = {
        key: round(v, 4) if present and math.isfinite(v) else None for key, v in values.items()
    }
    return {"user": user, "present": present, **known}
