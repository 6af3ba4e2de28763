"""Splits a text file of antenna positions into its header, its rows and the text around them."""

import csv
import re
from typing import NamedTuple

from ..core.quantities import METRES, UNIT_NAMES

_UNITS = "|".join(UNIT_NAMES)
_POSITION = r"(?:pos(?:ition)?|coord(?:inate)?|loc(?:ation)?|offset|dist(?:ance)?|axis)"
_AXIS_NAME = re.compile(
    rf"(?:(?:ant(?:enna)?|element)\W*)?(?:{_POSITION}\W*)?([xyz])(?:\W*{_POSITION})?"
    rf"(?:\W*(?:in\W+)?({_UNITS}))?\W*"
)
_LABEL = re.compile(r"#|name|label|ant(enna)?|element|ch(an(nel)?)?|port|rx|id|idx|index|no\.?")
_LOOKS_NUMERIC = re.compile(r"[+\-−]?[.,]?\d[\d.,' ]*(e[+-]?\d+)?\s*\S{0,11}", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_COMMENT = re.compile(r"\s*(#+|%+|//)\s*")  # as NumPy, MATLAB and C write one
_END_COMMENT = re.compile(r"(?<=\d)[ \t]++[#%] .*")
_HASH_NAME = re.compile(r"# ?[\w-]+")
_UNIT_AFTER_SPACE = re.compile(rf"\s+((?:[(\[]|in\s|/\s)\s*(?:{_UNITS})\b)", re.IGNORECASE)
SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average)s?\W*", re.IGNORECASE)
_TITLE = re.compile(r"\b(positions|coordinates|units?:|\d+ ?[kmg]hz)|^units?\W+\w+$", re.IGNORECASE)
_FOOTNOTE = re.compile(rf"(\bin\s|\bunits?\W|[(\[])\s*({_UNITS})\b", re.IGNORECASE)
_MAX_HEADING = 60  # characters

Row = tuple[int, list[str]]  # the line's number and its cells
Columns = dict[str, tuple[int, str]]  # each axis's place in a row, and its unit


class Table(NamedTuple):
    """One row per antenna. `remarks` are the titles and comments, by line number."""

    headings: list[str]
    columns: Columns
    rows: list[Row]
    remarks: list[tuple[int, str]]
    delimiter: str

    def column(self, index: int) -> list[str]:
        """One cell of each row; "" where a row is too short."""
        return _column(self.rows, index)


def read_table(lines: list[str]) -> Table:
    """The table in `lines`. Raises ValueError if it is unclear which cells are positions."""
    delimiter = _delimiter([_END_COMMENT.sub("", line) for line in lines])
    rows, comments = _rows_and_comments(lines, delimiter)
    while rows and _is_footnote(last := lines[rows[-1][0] - 1]):
        comments.append((rows.pop()[0], last))
    header = _header(lines, rows, comments, delimiter)
    number, headings = header or (0, [])
    if header:
        rows = [row for row in rows if row[0] > number]
        columns = _named_columns(number, headings)
        _check_widths(rows, len(headings))
        columns, rows = _with_units(columns, rows)
    else:
        columns, rows = _unnamed_columns(rows, delimiter)
    if not rows:
        raise ValueError("it holds no positions; write one line per antenna, with x and y")
    above = [(n, line) for n, line in enumerate(lines[: rows[0][0] - 1], 1) if n != number]
    below = [comment for comment in comments if comment[0] >= rows[0][0]]
    return Table(headings, columns, rows, above + below, delimiter)


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line)) and not _SPREADSHEET_ERROR.match(line.lstrip())


def _is_footnote(line: str) -> bool:
    """Whether a line below the table only states a unit, as "All values in mm" does."""
    return not re.search(r"\d", line) and bool(_FOOTNOTE.search(" ".join(line.split())))


def _has_number(cells: list[str]) -> bool:
    return any(len(cell) < _MAX_HEADING and _LOOKS_NUMERIC.fullmatch(cell) for cell in cells)


def _column(rows: list[Row], index: int) -> list[str]:
    return ["".join(cells[index : index + 1]) for _, cells in rows]


def _delimiter(lines: list[str]) -> str:
    """What separates the cells, judged from the last lines, where no title stands."""
    numeric = [line.strip(" ") for line in lines if re.search(r"\d", line)]
    named = [line for line in numeric if re.match(r"# ?[\w-]+[\s,;|]+[+\-−.]?\d", line)]
    plain = [line for line in numeric if not _is_comment(line)]
    tail = (named if len(plain) < min(len(named), 2) else plain)[-2:]
    for delimiter in ";\t|":
        if tail and all(delimiter in line for line in tail):
            return delimiter
    spaced = any(re.search(r"\d +[+-]?\d", line) for line in tail)
    return " " if spaced and not any(re.search(r',[ "]|",', line) for line in tail) else ","


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit stays with its heading, as in "x (m) y (m)"
        line = _UNIT_AFTER_SPACE.sub(lambda m: "_" + "_".join(m[1].split()), " ".join(line.split()))
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows_and_comments(lines: list[str], delimiter: str) -> tuple[list[Row], list[tuple[int, str]]]:
    """Lines such as "#1,0,0" are antennas if no others are, and otherwise are commented out."""
    rows, hashed, comments = [], [], []
    for number, line in enumerate(lines, 1):
        if _is_comment(line):
            comments.append((number, line))
            cells = _cells(line, delimiter)
            if cells[1:] and _HASH_NAME.fullmatch(cells[0]) and _has_number(cells[1:]):
                hashed.append((number, cells))
            continue
        if remark := _END_COMMENT.search(line):
            comments.append((number, remark[0]))
        if cells := _cells(_END_COMMENT.sub("", line), delimiter):
            rows.append((number, cells))
    if not hashed:
        return rows, comments
    numeric = [row for _, row in rows if _has_number(row) and not SUMMARY.fullmatch(row[0])]
    data = [cells for cells in numeric if len(cells) == len(hashed[-1][1])]
    if not data and len(numeric) < 2:
        named = dict(hashed)
        return sorted(rows + hashed), [item for item in comments if item[0] not in named]
    for number, cells in hashed:
        if re.fullmatch(r"#\d+", cells[0]) and data and not _has_number([row[0] for row in data]):
            raise ValueError(
                f"line {number} may be a comment or the antenna {cells[0]}; "
                "remove the line or its #"
            )
    return rows, comments


def _axis(cell: str) -> tuple[str, str] | None:
    """The axis and unit that a heading such as "x (mm)" names."""
    match = _AXIS_NAME.fullmatch(cell.lower().replace("_", " ")[:_MAX_HEADING])
    return (match[1], UNIT_NAMES.get(match[2], "")) if match else None


def _header(
    lines: list[str], rows: list[Row], comments: list[tuple[int, str]], delimiter: str
) -> Row | None:
    """The line that names the axes. It may be a comment, as numpy.savetxt writes it."""
    for number, cells in rows:
        if any(map(_axis, cells)) and not (delimiter == " " and _has_number(cells)):
            return number, cells
    firsts = [cells[0].lstrip("#") for _, cells in rows if _has_number(cells)]
    numbered = is_numbering(firsts)
    for number, line in comments:
        above_rows = rows and number < rows[-1][0] and _is_comment(lines[number - 1])
        if above_rows and (found := _commented_header(line, len(rows[-1][1]), numbered, delimiter)):
            return number, found
    return None


def _commented_header(line: str, width: int, numbered: bool, delimiter: str) -> list[str] | None:
    """A comment's headings for rows of `width` cells, whose first cells may be `numbered`."""
    text = _COMMENT.sub("", line, count=1)
    # savetxt takes its header as one string, so its delimiter need not be that of the rows.
    for mark in dict.fromkeys((delimiter, ",", " ")):
        cells = _cells(text, mark)
        others = [cell for cell in cells if not _axis(cell)]
        axes = len(cells) - len(others)
        if len(cells) == width - 1 and numbered:
            cells = ["#", *cells]
        labelled = all(not cell or _LABEL.fullmatch(cell.lower()) for cell in others)
        if axes and not others and mark == delimiter:
            return cells
        if axes and len(cells) == width and (labelled or (axes > 1 and mark != " ")):
            return cells
        if axes and mark != " " and line.lstrip().startswith(f"#{mark}"):  # the heading "#"
            return cells
    return None


def is_numbering(cells: list[str]) -> bool:
    """Whether the cells count from 0 or from 1, in any order."""
    try:
        numbers = sorted(map(float, cells))
    except ValueError:
        return False
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def _named_columns(number: int, headings: list[str]) -> Columns:
    axes = [(axis, index) for index, cell in enumerate(headings) if (axis := _axis(cell))]
    columns = {name: (index, unit) for (name, unit), index in axes}
    if len(columns) < len(axes):
        raise ValueError(f"line {number} names an axis twice")
    _check_units(number, headings)
    return columns


def _check_units(number: int, headings: list[str]) -> None:
    for cell in headings:
        if not _axis(cell) and re.match(r"[xyz](\b|_)", cell.lower()):
            raise ValueError(
                f"line {number}: the unit in {cell!r} is not one of "
                f"{', '.join(METRES)}, wavelengths"
            )


def _unnamed_columns(rows: list[Row], delimiter: str) -> tuple[Columns, list[Row]]:
    """x, y and z in this order, beside any column of names, and the rows below any title."""
    numeric = (at for at, (_, cells) in enumerate(rows) if _has_number(cells))
    first = next((at for at in numeric if not _is_title(rows[at][1], delimiter)), None)
    if first is None:
        return {}, []
    number, cells = rows[first]
    titles, rows = rows[:first], rows[first:]
    _check_widths(rows, len(cells))
    used = [index for index in range(len(cells)) if any(_column(rows, index))]
    filled = [index for index in used if not _are_names(_column(rows, index))]
    headed = titles and len(used) > 1 and len(titles[-1][1]) == len(cells)
    headed = headed and not _is_title(titles[-1][1], delimiter)
    counts = ([str(start + i) for i in range(len(rows))] for start in (0, 1))
    if headed:
        _check_units(*titles[-1])
    # A column that numbers the antennas looks just like x.
    if len(filled) > 3 or headed or (len(filled) > 1 and _column(rows, filled[0]) in counts):
        raise ValueError(
            f"it is unclear which columns of line {number} are the position; "
            "name them x, y and z in a header line, above one line per antenna"
        )
    return {axis: (index, "") for axis, index in zip("xyz", filled, strict=False)}, rows


def _is_title(cells: list[str], delimiter: str) -> bool:
    """Whether the cells are a title that delimiters happen to split, and no header or antenna."""
    labelled = delimiter != " " and any(_LABEL.fullmatch(cell.lower()) for cell in cells)
    antenna = re.fullmatch(r"[\d.,e+-]+ ?(mm|cm|m)?", cells[-1])
    return bool(_TITLE.search(" ".join(cells).replace("_", " "))) and not (labelled or antenna)


def _are_names(cells: list[str]) -> bool:
    named = all(re.match(r"#|[^\W\d]", cell) for cell in cells) and len(set(cells)) == len(cells)
    return named and not any(_SPREADSHEET_ERROR.match(cell) or _axis(cell) for cell in cells)


def _with_units(columns: Columns, rows: list[Row]) -> tuple[Columns, list[Row]]:
    """Takes the columns' units from the row below the header, if it holds just those."""
    below = {
        axis: "".join(_column(rows[:1], index)).strip("[]()").lower()
        for axis, (index, _) in columns.items()
    }
    if not all(unit in UNIT_NAMES for unit in below.values()):
        return columns, rows
    return {axis: (i, UNIT_NAMES[below[axis]]) for axis, (i, _) in columns.items()}, rows[1:]


def _check_widths(rows: list[Row], width: int) -> None:
    for number, cells in rows:
        if len(cells) > width:
            raise ValueError(
                f"line {number} has {len(cells)} values, not {width}; "
                "with decimal commas, put semicolons between the values"
            )
