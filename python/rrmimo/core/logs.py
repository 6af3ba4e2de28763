"""The lines of a log, as CSV or JSON Lines."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

_ENDINGS = (".csv", ".jsonl", ".ndjson")


def check_log_name(path: Path) -> None:
    """Raises ValueError unless the file's extension is that of a log format."""
    if path.suffix.lower() not in _ENDINGS:
        raise ValueError(f"the log's name must end in .csv or .jsonl, unlike {path}")


def is_csv(path: Path) -> bool:
    """Whether a log of this name is CSV."""
    return path.suffix.lower() == ".csv"


def csv_row(values: Iterable[object]) -> bytes:
    """Of values that need no quoting; of a mapping, its values. None is left empty."""
    cells = values.values() if isinstance(values, Mapping) else values
    return (",".join("" if cell is None else str(cell) for cell in cells) + "\n").encode()


def json_row(values: Mapping[str, object]) -> bytes:
    """One object on one line."""
    return f"{json.dumps(values)}\n".encode()
