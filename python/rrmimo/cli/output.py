"""Results go to standard output, as a table or as JSON; all else goes to standard error."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import click
import numpy as np

from ..core.array import Array
from ..core.text import printable
from ..core.warnings import Notice, warning_fields
from .command import RESULTS
from .options import is_set

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table


class Column(NamedTuple):
    """A table's column: the key of its values, its heading, their format, and its legend."""

    key: str
    heading: str
    format: str = ""
    meaning: str = ""


ANGLE_MEANING = "angle of arrival, from broadside"
ELEVATION_MEANING = "angle above the horizontal"
SPREAD_MEANING = "half-width of the angles that the signal arrives from"
RANK_MEANING = "dimensions that the channel estimate keeps; fewer let in less noise"

# What is shown of each user, by the commands that receive or simulate.
USER_COLUMNS = (
    Column("user", "user", "d"),
    Column("present", "present", "", "whether the user was in the last frame received"),
    Column("frames", "frames", "d", "frames that the user was in"),
    Column("true_aoa_deg", "true\n(deg)", ".1f", "the simulated angle"),
    Column("aoa_deg", "angle\n(deg)", ".1f", ANGLE_MEANING),
    Column("true_elevation_deg", "true el.\n(deg)", ".1f", "the simulated elevation"),
    Column("elevation_deg", "elevation\n(deg)", ".1f", ELEVATION_MEANING),
    Column("spread_deg", "spread\n(deg)", ".1f", SPREAD_MEANING),
    Column("rank", "rank", "d", RANK_MEANING),
    Column("snr_db", "SNR\n(dB)", ".1f", "signal-to-noise ratio per antenna and symbol"),
    Column("cfo_hz", "offset\n(Hz)", ".0f", "carrier frequency offset"),
    Column("nmse_db", "NMSE\n(dB)", ".1f", "error of the channel estimate; lower is better"),
    Column("ls_nmse_db", "LS NMSE\n(dB)", ".1f", "that error with plain least squares"),
    Column("evm_db", "EVM\n(dB)", ".1f", "error of the symbols, against the test pattern"),
    Column("ber", "BER", ".2g", "bit error rate, against the test pattern"),
    Column("packets", "packets", "d", "packets that passed their CRC"),
    Column("bad_packets", "bad", "d", "packets that failed it, or never came"),
)


def plain(value: Any) -> Any:
    """`value` in JSON's types; NaN and infinity, which JSON lacks, become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(*items: RenderableType) -> None:
    """Prints results for people: lines of text and tables."""
    results = console(click.get_current_context().meta[RESULTS])
    for item in items:
        is_text = isinstance(item, str)
        results.print(printable(item) if is_text else item, soft_wrap=is_text)


def finish(result: Mapping[str, Any], *shown: RenderableType) -> None:
    """Ends a command: prints `result` as JSON, or else `shown` and the result's warnings."""
    if is_set("json"):
        coded = {**result, **warning_fields(result["warnings"])}
        click.echo(json.dumps(plain(coded)), click.get_current_context().meta[RESULTS])
    else:
        show(*shown)
        warn(result["warnings"])


def note(text: str) -> None:
    """Prints a remark on standard error."""
    with suppress(OSError):  # the terminal may have gone
        click.echo(f"rrmimo: {printable(text)}", err=True)


def warn(warnings: Iterable[Notice]) -> None:
    """Prints each warning with its code, once in a run."""
    shown = click.get_current_context().meta.setdefault("rrmimo.warned", {})
    for text in warnings:
        if text not in shown:
            note(f"warning: {text} [{text.code}]")
            shown[text] = None
            if len(shown) > 1000:  # an endless run must not grow
                del shown[next(iter(shown))]


def console(stream: Any) -> Console:
    """A console that interprets no markup, and limits the width only on a terminal."""
    from rich.console import Console

    width = None if stream.isatty() else 1000
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def table(columns: Sequence[Column], rows: Sequence[Mapping[str, Any]]) -> Table:
    """A table of `rows`, without the columns in which nothing is known, but for the angle."""
    from rich import box
    from rich.table import Table

    rows = plain(rows)
    known = _known(columns, rows)
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in known:
        result.add_column(
            column.heading, justify="right" if column.format else "left", overflow="fold"
        )
    for row in rows:
        result.add_row(*(_cell(row.get(column.key), column.format) for column in known))
    return result


def explained_table(
    columns: Sequence[Column], rows: Sequence[Mapping[str, Any]], array: Array | None = None
) -> RenderableType:
    """`table`, above a legend of the columns that it shows. `array` is the one behind `aoa_deg`."""
    from rich.console import Group
    from rich.text import Text

    rows = plain(rows)
    known = _known(columns, rows)
    meanings = {c.heading.partition("\n")[0]: c.meaning for c in known if c.meaning}
    if any(row.get(column.key) is None for row in rows for column in known):
        meanings["-"] = "not known"
    width = max(map(len, meanings), default=0)
    lines = [f"{name:{width}}  {meaning}" for name, meaning in meanings.items()]
    lines += _ambiguity(array, rows) if array else []
    legend: list[RenderableType] = ["", Text("\n".join(lines), style="dim")] if lines else []
    return Group(table(columns, rows), *legend)


def _ambiguity(array: Array, rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """A line on what the array cannot tell apart, with the first angle as its example."""
    kernel = array._kernel()
    if array._vertical:
        return ["A vertical line measures elevation alone: all angles around it look alike."]
    angles = [row["aoa_deg"] for row in rows if row.get("aoa_deg") is not None]
    if not angles or kernel.upright_dimensions == 3:
        return []
    alike = f"Front and back look alike to {'a panel' if array.upright else 'a line array'}"
    if kernel.broadside_deg is not None:
        behind = math.remainder(180 + 2 * kernel.broadside_deg - angles[0], 360)
        return [f"{alike}: it cannot tell {angles[0]:z.0f} and {behind:z.0f} degrees apart."]
    return [f"{alike}: it cannot tell a source from its mirror image."] if array.upright else []


def _known(columns: Sequence[Column], rows: Sequence[Mapping[str, Any]]) -> list[Column]:
    known = {key for row in rows for key, value in row.items() if value is not None}
    return [column for column in columns if column.key in known | {"aoa_deg"}]


def _cell(value: Any, spec: str) -> str:
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else format(value, f"z{spec}" if spec.endswith("f") else spec)
