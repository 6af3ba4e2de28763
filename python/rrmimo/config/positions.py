"""Antenna positions from a CSV or .npy file."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.array import MAX_ANTENNAS
from ..core.checks import errors_about
from ..core.quantities import METRES, WAVELENGTHS, parse_length, wavelength_m
from ..files.npy import open_npy
from .text import read_lines

_UNITS = "|".join((*METRES, *WAVELENGTHS))
_AXIS_NAME = re.compile(rf"(?:pos(?:ition)?\W*)?([xyz])(?:\W*pos(?:ition)?)?(?:\W*({_UNITS}))?\W*")
_LOOKS_NUMERIC = re.compile(r"[+\-−]?[.,]?\d[\d.,' ]*(e[+-]?\d+)?\s*\S{0,11}", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average)s?\W*", re.IGNORECASE)

Row = tuple[int, list[str]]  # the line's number and its cells
Columns = dict[str, tuple[int, str]]  # each axis's place in a row, and its unit


def read_positions(path: Path, unit: str, frequency_hz: float | None) -> NDArray[np.float64]:
    """Positions in wavelengths, one row per antenna. `unit` is that of bare numbers, or ""."""
    if path.suffix.lower() == ".npy":
        return _from_npy(path, unit, frequency_hz)
    lines = [unicodedata.normalize("NFKC", line) for line in read_lines(path)]
    with errors_about(path, csv.Error):
        return _from_table(lines, unit, frequency_hz)


def _from_npy(path: Path, unit: str, frequency_hz: float | None) -> NDArray[np.float64]:
    stored = open_npy(path)
    shape = stored.shape
    if stored.dtype.kind not in "iuf" or len(shape) not in (1, 2) or max(shape) > MAX_ANTENNAS:
        raise ValueError(
            f"{path} holds {stored.dtype} of shape {shape}; positions are real numbers, "
            f"with one row for each of up to {MAX_ANTENNAS} antennas"
        )
    positions = np.asarray(stored[()], dtype=np.float64)
    if len(shape) == 2 and shape[0] <= 3 < shape[1]:
        positions = positions.T
    return positions * (METRES[unit] / wavelength_m(frequency_hz) if unit in METRES else 1.0)


def _from_table(lines: list[str], unit: str, frequency_hz: float | None) -> NDArray[np.float64]:
    delimiter = _delimiter(lines)
    rows = [(number, _cells(line, delimiter)) for number, line in enumerate(lines, 1)]
    columns, rows = _find_columns([row for row in rows if any(row[1])])
    if not rows:
        raise ValueError("it holds no positions; write one line per antenna, with x and y")
    named = {written for _, written in columns.values() if written}
    if unit and any(METRES.get(written) != METRES.get(unit) for written in named):
        raise ValueError(f"its header says {' and '.join(sorted(named))}, but the unit is {unit}")
    unit = unit or (named.pop() if len(named) == 1 else "")

    used = [cells[i] for _, cells in rows for i, _ in columns.values() if i < len(cells)]
    # Between semicolons, commas without any points are decimal marks, even in 1,250.
    mark = "," if delimiter == ";" and not any("." in cell for cell in used) else None
    positions = np.zeros((len(rows), 3))
    for position, (number, cells) in zip(positions, rows, strict=True):
        if any(_SUMMARY.fullmatch(cell) for cell in cells):
            raise ValueError(f"line {number} is a summary, not an antenna; remove it")
        for axis, (index, written) in columns.items():
            with errors_about(f"line {number}"):
                if index >= len(cells) or not cells[index]:
                    raise ValueError(f"{axis} is missing")
                length = parse_length(cells[index], frequency_hz, written or unit, mark)
            position["xyz".index(axis)] = length
    return positions


def _delimiter(lines: list[str]) -> str:
    """What separates the cells, judged from the last lines, where no title stands."""
    tail = [line.strip(" ") for line in lines if re.match(r"[^#]*\d", line)][-2:]
    for delimiter in ";\t|":
        if tail and all(delimiter in line for line in tail):
            return delimiter
    spaced = any(re.search(r"\d +[+-]?\d", line) for line in tail)
    return " " if spaced and not any(re.search(r',[ "]|",', line) for line in tail) else ","


def _cells(line: str, delimiter: str) -> list[str]:
    if line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip()):
        # numpy.savetxt writes its header as a comment.
        cells = _cells(line.lstrip("# \t"), delimiter)
        return cells if all(_axis(cell) for cell in cells) else []
    line = line.strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _axis(cell: str) -> tuple[str, str] | None:
    """The axis and unit that a heading such as "x (mm)" names."""
    match = _AXIS_NAME.fullmatch(cell.lower().replace("_", " "))
    return (match[1], match[2] or "") if match else None


def _find_columns(rows: list[Row]) -> tuple[Columns, list[Row]]:
    """Each axis's column and unit, and the rows of positions below any title and header."""
    for at, (number, cells) in enumerate(rows):
        axes = [(axis, index) for index, cell in enumerate(cells) if (axis := _axis(cell))]
        if axes:
            columns = {name: (index, unit) for (name, unit), index in axes}
            if len(columns) < len(axes):
                raise ValueError(f"line {number} names an axis twice")
            for cell in cells:
                if not _axis(cell) and re.match(r"[xyz](\b|_)", cell.lower()):
                    raise ValueError(
                        f"line {number}: the unit in {cell!r} is not one of "
                        f"{', '.join(METRES)}, wavelengths"
                    )
            _check_widths(rows[at + 1 :], len(cells))
            return _with_units(columns, rows[at + 1 :])

    numeric = [any(_LOOKS_NUMERIC.fullmatch(cell) for cell in cells) for _, cells in rows]
    first = numeric.index(True) if True in numeric else len(rows)
    if first == len(rows):
        return {}, []
    number, cells = rows[first]
    filled = sorted({index for _, row in rows[first:] for index, cell in enumerate(row) if cell})
    _check_widths(rows[first:], len(cells))
    headed = first > 0 and len(filled) > 1 and len(rows[first - 1][1]) == len(cells)
    if len(filled) > 3 or headed or _counts_rows(rows[first:], filled):
        raise ValueError(
            f"it is unclear which columns of line {number} are the position; "
            "name them x, y and z in a header line"
        )
    return {axis: (index, "") for axis, index in zip("xyz", filled, strict=False)}, rows[first:]


def _with_units(columns: Columns, rows: list[Row]) -> tuple[Columns, list[Row]]:
    """Takes the columns' units from the row below the header, if it holds just those."""
    cells = rows[0][1] if rows else []
    below = {
        axis: "".join(cells[i : i + 1]).strip("[]()").lower() for axis, (i, _) in columns.items()
    }
    if not all(unit in (*METRES, *WAVELENGTHS) for unit in below.values()):
        return columns, rows
    return {axis: (index, below[axis]) for axis, (index, _) in columns.items()}, rows[1:]


def _counts_rows(rows: list[Row], filled: list[int]) -> bool:
    """Whether the first of several columns numbers the antennas, which looks just like x."""
    column = ["".join(cells[filled[0] : filled[0] + 1]) for _, cells in rows]
    counts = ([str(first + i) for i in range(len(rows))] for first in (0, 1))
    return len(filled) > 1 and column in counts


def _check_widths(rows: list[Row], width: int) -> None:
    for number, cells in rows:
        if len(cells) > width:
            raise ValueError(
                f"line {number} has {len(cells)} values, not {width}; "
                "with decimal commas, put semicolons between the values"
            )
