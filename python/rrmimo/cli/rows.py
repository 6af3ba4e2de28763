"""The report of `rrmimo estimate`, flat or wideband: a row for each estimate."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..core.array import Array
from ..core.warnings import Notice
from ..files.snapshots import Window
from . import output
from .output import Column

Row = dict[str, Any]

MIN_SHARE = 0.05  # of the power, for a further cluster or a path to get a line in the table
ELEVATION = Column("elevation_deg", "elevation\n(deg)", ".2f", output.ELEVATION_MEANING)
_MAX_ROWS = 200
_MAX_WARNINGS = 20


def new_row(number: int, file: str, window: Window) -> Row:
    """The keys that say which snapshots an estimate is from."""
    row = {"user": number, "file": file, "index": window.batch_index}
    return row | {"first_snapshot": window.first, "snapshots": window.end - window.first}


def row_name(row: Row) -> str:
    """The file, with the index and the first snapshot where they are needed."""
    index = str(list(row["index"])) if row["index"] else ""
    start = f" from snapshot {row['first_snapshot']}" if row["first_snapshot"] else ""
    return f"{row['file']}{index}{start}"


def short_names(rows: Sequence[Row]) -> list[str]:
    """The rows' names without a folder that they all share, which would crowd out the numbers."""
    folders = {_folder(row["file"]) for row in rows}
    shared = folders.pop() if len(folders) == 1 else ""
    return ["".join(row_name(row).rsplit(shared, 1)) if shared else row_name(row) for row in rows]


def _folder(name: str) -> str:
    """With its last slash, of a file or of "VARIABLE in FILE"."""
    path = name if os.path.lexists(name) else name.partition(" in ")[2] or name
    return path[: path.rfind("/") + 1]


def row_warnings(rows: Sequence[Row]) -> list[Notice]:
    """Each warning once, after the name of the first input that it applies to."""
    about: dict[Notice, list[str]] = {}
    for row in rows:
        for text in row["warnings"]:
            about.setdefault(text, []).append(row_name(row))
    lines = []
    for text, names in list(about.items())[:_MAX_WARNINGS]:
        more = f" and {len(names) - 1} more" if names[1:] else ""
        lines.append(Notice(text.code, f"{names[0]}{more}: {text}"))
    if (left := len(about) - len(lines)) > 0:
        lines.append(Notice("more_warnings", f"{left} more; --json lists them under `users`"))
    return lines


def check_estimated(rows: Sequence[Row]) -> None:
    """Raises ValueError, with the first causes, if no row has an estimate."""
    if not any(row["model"] for row in rows):
        raise ValueError("; ".join(row_warnings(rows)[:2]) + "; no snapshot is left")


def report(
    rows: Sequence[Row],
    warnings: Sequence[Notice],
    columns: Sequence[Column],
    lines_of: Callable[[Row], list[Row]],
    array: Array | None,
    written: Sequence[Path | None],
) -> None:
    """Prints the JSON, or a table with `lines_of` each row. Elevations need an upright array."""
    shown = rows[:_MAX_ROWS]
    hidden = len(rows) - len(shown)
    notes = [f"... and {hidden} more; --json has them all."] if hidden else []
    if any(written):
        notes += ["", f"Wrote {' and '.join(str(path) for path in written if path)}."]
    named = [row | {"name": name} for row, name in zip(shown, short_names(shown), strict=True)]
    lines = [line for row in named for line in lines_of(row)]
    if not (array and array.upright):
        columns = [column for column in columns if not column.key.startswith("elevation")]
    result = {
        "frames": sum(row["snapshots"] for row in rows),
        "dropped_frames": sum(row.get("lost_snapshots", 0) for row in rows),
        "warnings": [*warnings, *row_warnings(rows)],
        "users": rows,
    }
    output.finish(result, output.explained_table(columns, lines, array), *notes)
