"""Antenna positions from a text file, or from a file of NumPy's or MATLAB's."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.array import MAX_ANTENNAS
from ..core.checks import errors_about
from ..core.quantities import METRES, UNIT_NAMES, parse_length, parse_unit, wavelength_m
from ..core.warnings import Notice
from ..files.arrays import stored_variables
from ..files.kinds import ARRAY_KINDS, kind_of_name
from .position_order import row_order
from .position_table import SUMMARY, Table, read_table
from .position_units import Mention, mentions, settle_unit, unit_doubts
from .text import read_lines

_OF_POSITIONS = re.compile(r"position|coordinate|unit", re.IGNORECASE)


class Positions(NamedTuple):
    """One row per antenna, and a warning for each thing that the file leaves in doubt."""

    wavelengths: NDArray[np.float64]
    warnings: list[Notice]


def read_positions(
    path: Path, unit: str, frequency_hz: float | None, channels: Sequence[int] | None = None
) -> Positions:
    """`unit` is that of bare numbers, or "". `channels` is the radio's channel of each antenna."""
    if kind_of_name(path) in ARRAY_KINDS:
        name, positions = _stored_table(path)
        doubts = [] if unit else unit_doubts(_hints(f"{path.stem} {name}"), positions)
        positions *= METRES[unit] / wavelength_m(frequency_hz) if unit in METRES else 1.0
    else:
        lines = [unicodedata.normalize("NFKC", line) for line in read_lines(path)]
        with errors_about(path, csv.Error):
            table = read_table(lines)
            positions, doubts = _from_table(table, unit, frequency_hz, _hints(path.stem))
            order, order_doubts = row_order(table, channels)
        positions, doubts = positions[order], doubts + order_doubts
    return Positions(positions, [Notice("positions_unclear", f"{path}: {d}") for d in doubts])


def _hints(name: str) -> list[Mention]:
    """The units in a name such as antennas_mm, which hints at a unit but does not state it."""
    found = mentions("its name", name)
    return [mention._replace(stated=False) for mention in found if mention.unit in METRES]


def _stored_table(path: Path) -> tuple[str, NDArray[np.float64]]:
    """The name and the values of the file's one NumPy or MATLAB array."""
    variables = stored_variables(path)
    tables = [name for name, stored in variables.items() if math.prod(stored.shape) > 1]
    if len(variables) != 1 and len(tables) != 1:
        raise ValueError(
            f"{path} holds {', '.join(tables[:10]) or 'no table'}; "
            "save the positions alone, with one row per antenna"
        )
    name = (tables or list(variables))[0]
    stored, shape = variables[name], variables[name].shape
    sized = len(shape) in (1, 2) and min(shape) > 0 and max(shape) <= MAX_ANTENNAS
    if stored.dtype.kind not in "iuf" or not sized:
        raise ValueError(
            f"{path} holds {stored.dtype} of shape {shape}; positions are real numbers, "
            f"with one row for each of up to {MAX_ANTENNAS} antennas"
        )
    positions = np.array(stored[(slice(None),)], dtype=np.float64)
    by_column = len(shape) == 2 and (shape[0] <= 3 < shape[1] or shape[0] == 1)
    return name, positions.T if by_column else positions


def _from_table(
    table: Table, unit: str, frequency_hz: float | None, hints: list[Mention]
) -> tuple[NDArray[np.float64], list[str]]:
    named = {written for _, written in table.columns.values() if written}
    if unit and named - {unit}:
        raise ValueError(f"its header says {' and '.join(sorted(named))}, but the unit is {unit}")
    unit = unit or (next(iter(named)) if len(named) == 1 else "")
    found = [mention for n, text in table.remarks for mention in mentions(f"line {n}", text)]
    for heading in filter(_OF_POSITIONS.search, table.headings if not named else ()):
        found += mentions("the header", heading)
    unit, doubts = settle_unit(unit, found)

    used = [cell for index, _ in table.columns.values() for cell in table.column(index)]
    # Between semicolons, commas without any points are decimal marks, even in 1,250.
    mark = "," if table.delimiter == ";" and not any("." in cell for cell in used) else None
    positions = np.zeros((len(table.rows), 3))
    row_units = _row_units(table)
    for position, (number, cells), row_unit in zip(positions, table.rows, row_units, strict=True):
        if any(SUMMARY.fullmatch(cell) for cell in cells):
            raise ValueError(f"line {number} is a summary, not an antenna; remove it")
        for axis, (index, written) in table.columns.items():
            with errors_about(f"line {number}"):
                if index >= len(cells) or not cells[index]:
                    raise ValueError(f"{axis} is missing")
                if row_unit and (written or unit) not in ("", row_unit):
                    raise ValueError(f"it says {row_unit}, but the unit is {written or unit}")
                length = parse_length(cells[index], frequency_hz, written or unit or row_unit, mark)
            position["xyz".index(axis)] = length
    if not (unit or named or any(row_units)) and all(cell[-1].isdigit() for cell in used):
        doubts += unit_doubts(found + hints, positions)
    return positions, doubts


def _row_units(table: Table) -> list[str]:
    """Each row's unit from a column of units, or "". An empty cell there repeats the first."""
    for index, heading in enumerate(table.headings):
        cells = table.column(index)
        # "Unit" may also be the radio that an antenna is on.
        if re.fullmatch(r"units?", heading.lower()) and cells[0].lower() in UNIT_NAMES:
            return [parse_unit(cell or cells[0]) for cell in cells]
    return [""] * len(table.rows)
