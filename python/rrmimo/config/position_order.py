"""Which row of a table of positions belongs to which receive channel."""

import re
from collections.abc import Sequence

from ..files.kinds import natural_key
from .position_table import Table, is_numbering

_CHANNEL = re.compile(
    r"((rx|rf|usrp|sdr|radio|receiver?|input)\W*)?ch(an(nel)?)?\W*(no|nr|num(ber)?|id|idx|index)?\W*"
)
_NUMBERED = re.compile(r"(\D{0,20}?)(\d{1,9}(?:\.0*)?|\d\.\d{1,20}e\+0\d)", re.IGNORECASE)
_AS_THEY_STAND = "the rows are taken as they stand, with the first as antenna 0"


def row_order(table: Table, channels: Sequence[int] | None) -> tuple[list[int], list[str]]:
    """The row of each antenna, and any doubt about that.

    `channels` is the radio's channel of each antenna, where the settings give them.
    """
    rows = list(range(len(table.rows)))
    axes = [index for index, _ in table.columns.values()]
    width = max(len(cells) for _, cells in table.rows)
    headings = dict.fromkeys(range(width), "") | dict(enumerate(table.headings))
    others = {index: heading for index, heading in headings.items() if index not in axes}
    named = [i for i, text in others.items() if _CHANNEL.fullmatch(text.lower().replace("_", " "))]
    if len(named) == 1:
        return _by_channel(table.column(named[0]), channels)
    for index, heading in others.items():
        numbers = _numbers(table.column(index)) or []
        measured = re.search(r"[(\[]", heading)  # it has a unit
        if numbers != sorted(numbers) and is_numbering(list(map(str, numbers))) and not measured:
            return rows, [
                f"column {repr(heading) if heading else index + 1} numbers the rows out of order, "
                f"but {_AS_THEY_STAND}; to sort them by it, make it the one column headed `channel`"
            ]
    first = table.column(axes[0])
    unnamed = not table.headings and len(rows) > 2 and len(axes) > 1
    if unnamed and is_numbering(first) and len(set(table.column(axes[1]))) > 1:
        return rows, ["the first column is read as x, but may number the rows; add a header"]
    return rows, []


def _by_channel(cells: list[str], channels: Sequence[int] | None) -> tuple[list[int], list[str]]:
    rows, numbers = list(range(len(cells))), _numbers(cells)
    if numbers is None or len(set(numbers)) < len(numbers):
        if cells == sorted(cells, key=natural_key):
            return rows, []
        return rows, [f"the channel column does not give each row its own number; {_AS_THEY_STAND}"]
    if channels and list(channels) != sorted(channels):
        for first in (0, 1):
            if sorted(numbers) == sorted(channel + first for channel in channels):
                return [numbers.index(channel + first) for channel in channels], []
        return rows, [f"the channel column does not list the radio's channels; {_AS_THEY_STAND}"]
    order = sorted(rows, key=numbers.__getitem__)
    if order == rows or max(numbers) - min(numbers) < len(rows):
        return order, []
    return order, [f"the channel column skips numbers; antenna 0 is channel {min(numbers)}"]


def _numbers(cells: list[str]) -> list[int] | None:
    """The whole number in each cell, if all have one after the same prefix, as in ch0, ch1."""
    matches = [match for cell in cells if (match := _NUMBERED.fullmatch(cell))]
    prefixes = {match[1].lower() for match in matches}
    numbers = [float(match[2]) for match in matches]
    whole = len(matches) == len(cells) and all(number.is_integer() for number in numbers)
    return list(map(int, numbers)) if whole and len(prefixes) == 1 else None
