"""Results go to standard output, as a table or as JSON; all else goes to standard error."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import click
import numpy as np

from ..core.text import printable
from ..core.warnings import Notice, warning_fields
from .command import RESULTS
from .options import is_set

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table


class Column(NamedTuple):
    """A table's column: the key of its values, its heading, and their format."""

    key: str
    heading: str
    format: str = ""


# What is shown of each user, by the commands that receive or simulate.
USER_COLUMNS = (
    Column("user", "user", "d"),
    Column("present", "present"),
    Column("frames", "frames", "d"),
    Column("true_aoa_deg", "true\n(deg)", ".1f"),
    Column("aoa_deg", "angle\n(deg)", ".1f"),
    Column("spread_deg", "spread\n(deg)", ".1f"),
    Column("rank", "rank", "d"),
    Column("snr_db", "SNR\n(dB)", ".1f"),
    Column("cfo_hz", "offset\n(Hz)", ".0f"),
    Column("nmse_db", "NMSE\n(dB)", ".1f"),
    Column("ls_nmse_db", "LS NMSE\n(dB)", ".1f"),
    Column("evm_db", "EVM\n(dB)", ".1f"),
    Column("ber", "BER", ".2g"),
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
    """A table of `rows`, without the columns in which nothing is known."""
    from rich import box
    from rich.table import Table

    rows = plain(rows)
    known = [column for column in columns if any(row.get(column.key) is not None for row in rows)]
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in known:
        result.add_column(
            column.heading, justify="right" if column.format else "left", overflow="fold"
        )
    for row in rows:
        result.add_row(*(_cell(row.get(column.key), column.format) for column in known))
    return result


def _cell(value: Any, spec: str) -> str:
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else format(value, f"z{spec}" if spec.endswith("f") else spec)
