"""The block that finds the directions of any signals, with no pilots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .._native.blocks import TuningWatch
from ..angles.beam_scan import BeamScan
from ..core.array import Array
from ..core.checks import check_count, check_positive
from ..core.warnings import Notice, notices_of, warning_fields
from ..estimation import estimate
from ..health.check import ChannelCheck
from ..waveforms.link import Link, array_and_rate, require_array
from .base import SyncBlock
from .messages import from_pmt, to_pmt

_MAX_VALUES = 1 << 24  # snapshots times antennas
_MEASURES = (
    "aoa_deg",
    "aoa_std_deg",
    "spread_deg",
    "fit_quality",
    "elevation_deg",
    "elevation_std_deg",
)


class direction_finder(SyncBlock):
    """One stream per antenna in; a `report` message with the directions of arrival out.

    link: an Array, given with `sample_rate`; or a Link, which holds both.
    snapshots: how many consecutive samples each report is made from.
    interval_s: the signal's time from one report to the next; the samples between are skipped.

    A report holds `sample`, the first of its snapshots; `detected`, `aoa_deg`, `aoa_std_deg`,
    `spread_deg`, `fit_quality`, `clusters`, `warnings` and `warning_codes` as in `Estimate`, with
    no angle unless a signal is detected; `power_db`, the mean power per sample; and `spectrum_db`,
    a beam scan in even steps over ±90° for a line along x, or else over ±180°.
    `elevation_deg` and `elevation_std_deg` are known on an upright array. Its `spectrum_db` is the
    highest level over all elevations; that of a vertical line runs over elevation.
    The snapshots first pass through `check_channels`, whose warnings are among the report's. So are
    those of a retune, as an rx_freq tag or a calibrator upstream shows it.
    """

    def __init__(
        self,
        link: Link | Array,
        snapshots: int = 1024,
        interval_s: float = 0.1,
        sample_rate: float | None = None,
    ) -> None:
        array, sample_rate = array_and_rate(link, sample_rate)
        self._array = array = require_array(array)
        check_count("snapshots", snapshots, 2, _MAX_VALUES // array.antennas)
        check_positive("interval_s", interval_s)
        super().__init__("direction_finder", [np.complex64] * array.antennas, [])
        self._scan = BeamScan(self._array)
        self._period = max(snapshots, round(interval_s * sample_rate))
        self._window = np.empty((snapshots, array.antennas), np.complex64)
        self._report = pmt.PMT_NIL
        self._tuning = TuningWatch(sample_rate)
        self.message_port_register_out(pmt.intern("report"))

    def report(self) -> dict[str, Any] | None:
        """The last report, with None for what is unknown; None before the first."""
        report: dict[str, Any] | None = from_pmt(self._report)
        return report

    def work(self, inputs: Sequence[Any], outputs: Any) -> int:
        first, count = self.nitems_read(0), len(inputs[0])
        for start in range(first - first % self._period, first + count, self._period):
            end = start + len(self._window)
            low, high = max(start, first), min(end, first + count)
            if low >= high:
                continue
            for column, stream in zip(self._window.T, inputs, strict=True):
                column[low - start : high - start] = stream[low - first : high - first]
            if high == end:
                self._tuning.read_until(self.gateway, end)
                self._report = to_pmt({"sample": start, **self._find(start)})
                self.message_port_pub(pmt.intern("report"), self._report)
        self._tuning.read_until(self.gateway, first + count)
        return count

    def _find(self, start: int) -> dict[str, Any]:
        checked = ChannelCheck(self._window, self._array, origin=start).part(0, len(self._window))
        samples, faults = checked.samples, notices_of(vars(checked))
        faults += [Notice(code, text) for code, text in self._tuning.since(start)]
        if not len(samples):  # a calibrator gives zeros until it has found its reference
            unknown = dict.fromkeys((*_MEASURES, "power_db"), math.nan)
            nothing = {"detected": False, "clusters": [], "spectrum_db": None}
            return unknown | nothing | warning_fields(faults)
        found = estimate(samples, self._array, usable=checked.usable)
        notices = faults + notices_of(vars(found))
        power = np.mean(np.square(np.abs(samples), dtype=np.float64))
        return {
            "detected": bool(found.detected),
            **{name: getattr(found, name) for name in _MEASURES},
            "power_db": 10 * math.log10(power),
            "clusters": [cluster._asdict() for cluster in found.clusters],
            "spectrum_db": self._scan.levels_db(samples).astype(np.float32),
            # No channel estimate is reported, so it does not matter if the noise is unknown.
            **warning_fields(n for n in notices if n.code != "noise_unknown"),
        }
