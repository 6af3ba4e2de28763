"""The display of bursts: each sender's bearing, channel and figures, and the latest bursts."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg

from ...angles.beam_scan import BeamScan
from ...core.array import Array
from ...core.quantities import counted
from ...core.warnings import notices_of
from . import style
from .angles import Polar, angle_ticks
from .health import Status
from .style import (
    FAINT,
    FLOOR_DB,
    Display,
    Panel,
    Plot,
    TablePanel,
    coloured,
    literal,
    number,
    user_colour,
)

Entry = dict[str, Any]

_MAX_SHOWN = 8  # senders; there are as many colours
_MAX_BURSTS = 1000  # dots that can be drawn ten times per second
_SPANS_S = [digit * 10.0**power for power in range(-2, 2) for digit in (1, 2, 5)]
_RESPONSE_REACHES_DB = (3, 6, 12, 30)  # of the axis, on each side of the mean
_SNR_STEP_DB = 10
_DOTS = {"aoa_deg": "angles", "elevation_deg": "elevations", "snr_db": "SNR in dB"}


class Senders(Display):
    """Shows the reports of a `wifi_listener` or `pilot_listener`. One antenna has no array."""

    def __init__(self, array: Array | None, sample_rate: float) -> None:
        super().__init__(1000, 620)
        scan = None if array is None else BeamScan(array)
        self._sample_rate = sample_rate
        self._shown: tuple[int, int] | None = None
        self._places: dict[str | int, int] = {}
        self.status = Status()
        self.bearings = None if scan is None else _Bearings(scan)
        self.bursts = _Bursts(scan, sample_rate)
        self.responses = _Responses()
        self.table = _Table(array, scan)
        self.column.addWidget(self.status)
        self.add_row(6, *([(self.bearings, 4)] if self.bearings else []), (self.bursts, 5))
        self.add_row(5, (self.table, 6), (self.responses, 3))

    def show_report(self, report: Entry | None) -> None:
        """Draws a report, unless it is the same as the last."""
        if not report or (report["sample"], report["bursts"]) == self._shown:
            return
        self._shown = report["sample"], report["bursts"]
        senders = self._place(report["senders"])
        if self.bearings:
            self.bearings.show_senders(senders)
        self.bursts.show_bursts(report["recent"], report["sample"], senders)
        self.responses.show_senders(senders, report["subcarriers_hz"])
        self.table.show_senders(
            senders, len(report["senders"]), report["sample"], self._sample_rate
        )

        facts = [
            f"{report['sample'] / self._sample_rate:.2f} s",
            counted(report["bursts"], "burst"),
        ]
        if report["decoded"]:
            facts.append(f"{report['decoded']} decoded")
        state = ("HEARD", style.GOOD) if report["bursts"] else ("LISTENING", style.WARNING)
        self.status.show_state(*state, " &nbsp;·&nbsp; ".join(facts), notices_of(report))

    def _place(self, senders: list[Entry]) -> dict[int, Entry]:
        """The busiest senders, by their place in the palette. Each keeps it while it is shown."""
        busiest = sorted(senders, key=lambda sender: -sender["bursts"])[:_MAX_SHOWN]
        shown = {sender["address"] or sender["first_sample"]: sender for sender in busiest}
        self._places = {name: place for name, place in self._places.items() if name in shown}
        for name in [name for name in shown if name not in self._places]:
            self._places[name] = min(set(range(_MAX_SHOWN)) - set(self._places.values()))
        order = sorted(shown, key=lambda name: (isinstance(name, int), self._places[name]))
        return {self._places[name]: shown[name] for name in order}


def _known(value: float | None) -> bool:
    """What is unknown is None in a message, and may be NaN in a report that was never one."""
    return value is not None and math.isfinite(value)


def _first_to_hold(value: float, steps: Sequence[float]) -> float:
    """Axes move in steps, so that a steady picture looks steady."""
    return next((step for step in steps if step >= value), steps[-1])


class _Bearings(Panel):
    def __init__(self, scan: BeamScan) -> None:
        self._polar, self._key = Polar(scan), scan.key
        super().__init__(self._polar, title="Bearings" if scan.key == "aoa_deg" else "Elevations")
        self.needles = [self._polar.curve(FAINT) for _ in range(_MAX_SHOWN)]
        for place, needle in enumerate(self.needles):
            needle.setPen(user_colour(place), width=2)

    def show_senders(self, senders: dict[int, Entry]) -> None:
        # A station's acknowledgements name no sender, and would hide its own needle.
        named = any(sender["address"] for sender in senders.values())
        for place, needle in enumerate(self.needles):
            angle_deg = senders[place][self._key] if place in senders else math.nan
            needle.setVisible(_known(angle_deg))
            if _known(angle_deg):
                reach_db = [FLOOR_DB, -3] if named else [FLOOR_DB, 1]
                if named and not senders[place]["address"]:
                    reach_db = [-2, 1]
                needle.setData(*self._polar.points([angle_deg] * 2, reach_db))


class _Bursts(Panel):
    """A dot for each burst over time, at its angle; or at its SNR, if bursts have no angle."""

    def __init__(self, scan: BeamScan | None, sample_rate: float) -> None:
        self._plot, self._sample_rate = Plot(), sample_rate
        self._key = scan.key if scan else "snr_db"
        super().__init__(self._plot, title="Latest bursts", note=_DOTS[self._key])
        if scan:
            self._plot.setYRange(-scan.reach_deg, scan.reach_deg, padding=0.06)
            self._plot.mark("left", angle_ticks(scan.reach_deg), "°")
        self._kept: deque[tuple[int, str | None, float]] = deque(maxlen=_MAX_BURSTS)
        self._now = 0
        # The last is for bursts that name no sender, or one that is not shown.
        colours = [*map(user_colour, range(_MAX_SHOWN)), FAINT]
        self.dots = [pg.ScatterPlotItem(size=5, pen=None, brush=colour) for colour in colours]
        for dots in reversed(self.dots):
            self._plot.addItem(dots)

    def show_bursts(self, recent: list[Entry], now: int, senders: dict[int, Entry]) -> None:
        if now < self._now:  # another listener has begun
            self._kept.clear()
            for dots in self.dots:
                dots.clear()
        self._now, newest = now, self._kept[-1][0] if self._kept else -math.inf
        self._kept.extend(
            (burst["sample"], burst["sender"], burst[self._key])
            for burst in recent
            if burst["sample"] > newest and _known(burst[self._key])
        )
        if not self._kept:
            return
        samples, names, values = zip(*self._kept, strict=True)
        times_s = (np.array(samples) - now) / self._sample_rate
        span_s = _first_to_hold(-times_s[0], _SPANS_S)
        unit, scale = (" s", 1) if span_s >= 1 else (" ms", 1000)
        places = {sender["address"]: at for at, sender in senders.items() if sender["address"]}
        owners = np.array([places.get(name, _MAX_SHOWN) for name in names])
        for place, dots in enumerate(self.dots):
            dots.setData(scale * times_s[owners == place], np.array(values)[owners == place])
        self._plot.setXRange(-scale * span_s, 0, padding=0.06)
        self._plot.mark("bottom", np.linspace(-scale * span_s, 0, 6), unit, ".3g")
        if self._key == "snr_db":
            low = _SNR_STEP_DB * math.floor(min(values) / _SNR_STEP_DB)
            high = _SNR_STEP_DB * (math.floor(max(values) / _SNR_STEP_DB) + 1)
            self._plot.setYRange(low, high, padding=0.06)
            self._plot.mark("left", range(low, high + 1, _SNR_STEP_DB))


class _Responses(Panel):
    def __init__(self) -> None:
        self._plot = Plot()
        super().__init__(self._plot, title="Channels")
        self.curves = [self._plot.curve(user_colour(place)) for place in range(_MAX_SHOWN)]

    def show_senders(self, senders: dict[int, Entry], subcarriers_hz: Any) -> None:
        edge_hz = float(np.abs(subcarriers_hz).max())
        unit, scale = ("MHz", 1e-6) if edge_hz >= 1e6 else ("kHz", 1e-3)
        self.entitle("Channels", f"dB above each one's mean, over {unit}")
        self._plot.setXRange(-scale * edge_hz, scale * edge_hz, padding=0.06)
        tick = float(f"{0.6 * scale * edge_hz:.1g}")
        self._plot.mark("bottom", [-tick, 0, tick], spec="g")
        most_db = max((np.abs(one["response_db"]).max() for one in senders.values()), default=0)
        reach_db = _first_to_hold(most_db, _RESPONSE_REACHES_DB)
        self._plot.setYRange(-reach_db, reach_db, padding=0.06)
        self._plot.mark("left", np.linspace(-reach_db, reach_db, 7))
        for place, curve in enumerate(self.curves):
            curve.setZValue(place in senders and bool(senders[place]["address"]))
            curve.setVisible(place in senders)
            if place in senders:
                levels_db = np.asarray(senders[place]["response_db"])
                curve.setData(scale * np.asarray(subcarriers_hz), levels_db, connect="finite")


class _Table(TablePanel):
    def __init__(self, array: Array | None, scan: BeamScan | None) -> None:
        super().__init__("Senders", padding=3)
        # Heading, key, scale and format.
        self._columns = [(count, count, 1.0, ".0f") for count in ("bursts", "decoded")]
        if scan and scan.key == "aoa_deg":
            self._columns += [("angle °", "aoa_deg", 1, ".1f"), ("± °", "aoa_std_deg", 1, ".2f")]
        if array and array.upright:
            self._columns += [("el. °", "elevation_deg", 1, ".1f")]
        self._columns += [
            ("SNR dB", "snr_db", 1, ".1f"),
            ("offset kHz", "cfo_hz", 1e-3, ".1f"),
            ("spread ns", "delay_spread_s", 1e9, ".0f"),
        ]

    def show_senders(self, senders: dict[int, Entry], count: int, now: int, rate: float) -> None:
        self.entitle("Senders", f"the busiest {len(senders)} of {count}" * (count > len(senders)))
        headings = ["address", *(column[0] for column in self._columns), "silent s"]
        rows = []
        for place, sender in senders.items():
            name = coloured(literal(sender["address"] or "no address"), user_colour(place))
            figures = [
                number(sender[key] * scale if _known(sender[key]) else None, spec)
                for _, key, scale, spec in self._columns
            ]
            rows.append([name, *figures, number((now - sender["last_sample"]) / rate)])
        self.show_rows(headings, rows)
