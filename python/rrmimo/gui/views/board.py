"""The receiver's dashboard."""

import math
import time
from typing import Any

from PyQt5 import QtWidgets

from ...waveforms.link import Link
from ..measures import Recent
from ..probe import Reading
from .angles import AngularSpectrum, BeamPatterns
from .health import Antennas, Status
from .multipath import MultipathCard
from .style import BAD, COMBINER_NAMES, FAINT, GOOD, WARNING, Display, coloured
from .trends import Trend
from .users import UserCard

_MAX_CARDS = 4
_IDLE_S = 2.0  # without frames, beyond a few frame periods
_ALARM_S = 3.0  # how long a newly dropped frame is shown in red


class Board(Display):
    """`combiner` names the beamformer whose patterns are drawn; any thread may set it."""

    def __init__(self, link: Link, combiner: str, symbols: bool) -> None:
        super().__init__(1100, 880 if link.waveform else 720)
        self.combiner = combiner
        self._link, self._recent = link, Recent(link)
        scan = self._recent.scan
        self.reach_deg = scan.reach_deg
        self._frames_at_s = self._dropped_at_s = -math.inf
        self._dropped = 0
        self._reported: list[dict[str, Any]] = [{}] * link.users

        self.status = Status()
        self.spectrum = AngularSpectrum(scan, link.users)
        self.beams = BeamPatterns(scan, link.users)
        self.cards = [UserCard(link.antennas, symbols) for _ in range(min(link.users, _MAX_CARDS))]
        self.multipath = [MultipathCard(link, scan) for _ in self.cards if link.waveform]
        self.angles = Trend("Angle", "degrees", link.users, 15)
        self.elevations = Trend("Elevation", "degrees", link.users, 15)
        self.snrs = Trend("SNR", "dB", link.users, 5)
        self.antennas = Antennas(link.antennas)
        self.shown_users = QtWidgets.QComboBox()
        for start in range(0, link.users, len(self.cards)):
            first = min(start, link.users - len(self.cards))
            self.shown_users.addItem(
                f"cards of users {first} to {first + len(self.cards) - 1}", first
            )
        self.shown_users.currentIndexChanged.connect(self._show_cards)
        if link.users > len(self.cards):
            self.status.row.addWidget(self.shown_users)

        self.column.addWidget(self.status)
        self.add_row(13, (self.spectrum, 2), (self.beams, 1))
        self.add_row(10, *((card, 1) for card in self.cards))
        if self.multipath:
            self.add_row(11, *((card, 1) for card in self.multipath))
        self._trends = {
            "aoa_deg": self.angles,
            "elevation_deg": self.elevations,
            "snr_db": self.snrs,
        }
        if not link._array().upright:
            del self._trends["elevation_deg"]
        self.add_row(9, *((trend, 1) for trend in self._trends.values()), (self.antennas, 1))
        self._show_frames()

    def show_reading(self, reading: Reading) -> None:
        """Draws what is new. When no more frames come, the plots keep the last."""
        now_s = time.monotonic()
        self._recent.take(reading)
        if reading.report:
            self._reported = reading.report["users"]
            self.spectrum.interferers.show(reading.report.get("interferers", []))
        if len(reading.frames):
            self._frames_at_s = now_s
            self._show_frames()
            for key, trend in self._trends.items():
                trend.add(now_s, [self._recent.measure(k, key) for k in range(self._link.users)])
        self._show_status(reading.report or {}, now_s)

    def _show_frames(self) -> None:
        recent = self._recent
        for user, reported in enumerate(self._reported):
            levels_db, true_deg = (
                recent.angular_spectrum(user),
                reported.get(f"true_{recent.scan.key}"),
            )
            self.spectrum.show_user(user, levels_db, recent.state(user), true_deg)
        patterns = recent.beam_patterns(self.combiner)
        self.beams.show_patterns(patterns, f"{COMBINER_NAMES[self.combiner]}; rings of 10 dB")
        self.antennas.show_levels(recent.antenna_levels())
        self._show_cards()

    def _show_cards(self) -> None:
        evm_db = self._recent.evm_db()
        for user, card in enumerate(self.cards, self.shown_users.currentData()):
            card.show_user(user, self._recent, self._reported[user], evm_db[user])
        for user, wide in enumerate(self.multipath, self.shown_users.currentData()):
            wide.show_user(user, self._recent.channels(user), self._reported[user])

    def _show_status(self, report: dict[str, Any], now_s: float) -> None:
        link = self._link
        idle_s = _IDLE_S + 3 * link.frame_samples / link.sample_rate
        if now_s - self._frames_at_s > idle_s and self._frames_at_s > -math.inf:
            state = ("NO INPUT", FAINT)
        else:
            present = any(self._recent.state(user) is not None for user in range(link.users))
            state = ("LOCKED", GOOD) if present else ("SEARCHING", WARNING)

        facts = [f"{link.antennas} antennas"]
        if report:
            if report["dropped_frames"] != self._dropped:
                self._dropped, self._dropped_at_s = report["dropped_frames"], now_s
            lost = f"{self._dropped:,} dropped" if self._dropped else "none dropped"
            recently = now_s - self._dropped_at_s < _ALARM_S
            facts += [f"{report['frames']:,} frames", coloured(lost, BAD) if recently else lost]
        self.status.show_state(*state, " &nbsp;·&nbsp; ".join(facts), report.get("warnings", []))
