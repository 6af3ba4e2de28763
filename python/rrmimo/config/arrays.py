"""An array from its description: the link file's [array] table, or text such as ula:8:0.5."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.array import Array
from ..core.quantities import UNIT_NAMES, parse_count, parse_length
from ..core.warnings import Notice
from .positions import read_positions

# Each shape's counts, and its one length.
SHAPES = {
    "ula": (("antennas",), "spacing"),
    "uca": (("antennas",), "radius"),
    "ura": (("rows", "columns"), "spacing"),
    "panel": (("rows", "columns"), "spacing"),
}
_FORMS = (
    "ula:8:0.5, uca:8:RADIUS, ura:2x4:62.5mm, panel:4x8:0.5, "
    "or a file of positions such as antennas.csv:mm"
)


def parse_array_spec(spec: str) -> dict[str, Any]:
    """The [array] table that the text of --array stands for."""
    shape, *fields = (field.strip() for field in spec.lower().split(":"))
    if shape in SHAPES and fields:
        counts, length = SHAPES[shape]
        fields = [*re.split("[x×]", fields[0]), *fields[1:]] if len(counts) > 1 else fields
        if not len(counts) <= len(fields) <= len(counts) + 1:
            raise ValueError(f"{spec!r} is not an array; write {_FORMS}")
        table: dict[str, Any] = dict(zip((*counts, length), fields, strict=False))
        try:
            return {**table, **{name: parse_count(table[name]) for name in counts}, "shape": shape}
        except ValueError as error:
            raise ValueError(f"{spec!r} is not an array: {error}; write {_FORMS}") from None
    name, _, unit = spec.rpartition(":")
    if unit.lower() not in UNIT_NAMES:
        name, unit = spec, ""
    path = Path(name).expanduser()
    if not path.is_file():
        raise ValueError(f"{spec!r} is neither an array nor a file; write {_FORMS}")
    return {"positions": path, "unit": UNIT_NAMES.get(unit.lower(), "")}


def build_array(
    table: Mapping[str, Any],
    frequency_hz: float | None,
    channels: Sequence[int] | None = None,
    warnings: list[Notice] | None = None,
) -> Array:
    """The array that an [array] table describes. Lengths in metres need the frequency.

    A file of positions may refer to the radio's `channels`, and add to `warnings`.
    """
    unit = table.get("unit", "")
    if "positions" in table:
        _check_keys(table, "a list of positions", (), ("positions", "antennas"))
        if isinstance(given := table["positions"], Path):
            positions, doubts = read_positions(given, unit, frequency_hz, channels)
            if warnings is not None:
                warnings += doubts
        else:
            positions = _listed_positions(given, unit, frequency_hz)
        array = Array.from_positions(positions)
        if table.get("antennas", array.antennas) != array.antennas:
            raise ValueError(
                f"there are {array.antennas} positions, but antennas is {table['antennas']}"
            )
        return array
    shape = table.get("shape", "ula").lower()
    if shape not in SHAPES:
        raise ValueError(f"the array's shape must be one of {', '.join(SHAPES)}; not {shape!r}")
    counts, length = SHAPES[shape]
    _check_keys(table, f"a {shape}", counts, ("shape", length))
    lengths = [parse_length(table[length], frequency_hz, unit)] if length in table else []
    built: Array = getattr(Array, shape)(*(table[name] for name in counts), *lengths)
    return built


def count_antennas(table: Mapping[str, Any]) -> int | None:
    """How many antennas an [array] table describes, before the frequency is known."""
    return build_array(table, frequency_hz=1e6).antennas if table else None


def _check_keys(
    table: Mapping[str, Any], what: str, needed: tuple[str, ...], optional: tuple[str, ...]
) -> None:
    for key in needed:
        if key not in table:
            raise ValueError(f"the array is {what}, which needs the key {key}")
    for key in table:
        if key not in (*needed, *optional, "unit"):
            raise ValueError(f"the array is {what}, to which the key {key} does not apply")


def _listed_positions(given: list[Any], unit: str, frequency_hz: float | None) -> Any:
    rows = [row if isinstance(row, list) else [row] for row in given]
    if len({len(row) for row in rows}) != 1:
        raise ValueError("positions must list each antenna with the same number of coordinates")
    return np.array([[parse_length(value, frequency_hz, unit) for value in row] for row in rows])
