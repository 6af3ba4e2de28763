"""Interferers on the command line: the flag that simulates one, and the table that lists them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.quantities import DECIBELS, DEGREES, FREQUENCY, SECONDS, Kind
from ..simulation import Cluster, Interferer
from . import output

if TYPE_CHECKING:
    from rich.console import RenderableType

_COLUMNS = (
    output.Column("interferer", "interferer", "d"),
    output.Column("aoa_deg", "angle\n(deg)", ".1f"),
    output.Column("elevation_deg", "elevation\n(deg)", ".1f"),
    output.Column("inr_db", "INR\n(dB)", ".1f", "mean interference-to-noise ratio per antenna"),
)

_TIME = Kind(SECONDS.units | dict.fromkeys(("us", "μs"), 1e-6), "a time such as 500us or 2ms")
# Each setting's argument of Interferer or Cluster, and its kind.
_SETTINGS = {
    "frequency": ("frequency_hz", FREQUENCY),
    "bandwidth": ("bandwidth_hz", FREQUENCY),
    **{name: (f"{name}_s", _TIME) for name in ("burst", "period", "start", "stop")},
    **{name: (f"{name}_deg", DEGREES) for name in ("spread", "elevation")},
}


def parse_interferer(text: str) -> Interferer:
    """From ANGLE:INR, which a colon and NAME=VALUE settings may follow."""
    fields = text.split(":")
    listed = [item.strip().partition("=") for field in fields[2:] for item in field.split(",")]
    if len(fields) not in (2, 3) or any(name not in _SETTINGS for name, _, _ in listed):
        raise ValueError(
            f"{text!r} is not an angle, a colon and a level in dB, and after another colon any of "
            + ", ".join(f"{name}=X" for name in _SETTINGS)
        )
    settings: dict[str, Any] = {
        _SETTINGS[name][0]: _SETTINGS[name][1].parse(value) for name, _, value in listed
    }
    spread_deg = settings.pop("spread_deg", 0.0)
    cluster = Cluster(
        DEGREES.parse(fields[0]),
        spread_deg,
        shape="uniform" if spread_deg else "direct",
        elevation_deg=settings.pop("elevation_deg", 0.0),
    )
    return Interferer(cluster, DECIBELS.parse(fields[1]), **settings)


def interferer_table(report: dict[str, Any], legend: bool = False) -> list[RenderableType]:
    """A blank line and a table of the report's interferers, or nothing if it has none."""
    rows = [{"interferer": i, **each} for i, each in enumerate(report["interferers"])]
    make = output.explained_table if legend else output.table
    return ["", make(_COLUMNS, rows)] if rows else []
