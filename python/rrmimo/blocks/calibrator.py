"""The calibrator block."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import pmt
from gnuradio import gr

from .._native import calibration as native
from .._native.waveforms import Ofdm
from ..calibration.record import Calibration, Reference, reference_direction
from ..calibration.tuning import Tuning, TuningCheck
from ..core.array import Array
from ..core.checks import check_count
from ..core.warnings import Notice, Notices, Warns, warning_fields
from ..waveforms.link import Link, array_and_rate, require_array
from .base import Hier
from .messages import to_pmt

DEFAULT_SAMPLES = 32768
MAX_HELD_SAMPLES = 1 << 27  # over all antennas


class calibrator(Hier, Warns):
    """Corrects each channel's gain, phase and delay. One stream per antenna, in and out.

    Samples and tags keep their positions. An unusable channel comes out as zeros.

    link: an Array, given with `sample_rate`; or a Link, which holds both. An OFDM link whose
        subcarriers fill over 80% of the band gets longer filters for fractional delays.
    calibration: a Calibration or its file, to apply from the start.
    reference: "splitter", or a transmitter's angle or (angle, elevation) in degrees, to measure
        at the start. Without `calibration`, the outputs are zeros until the reference is detected.
    tuning: the radio's settings, to compare with those of `calibration`. The stream's rx_freq and
        rx_rate tags replace them. Where they differ, it warns, and so do a receiver and a
        direction finder downstream, which read its `tuning_changed` tag.
    samples: the length of a measurement. Those samples are buffered, and come out corrected.

    Any message on `calibrate` measures again; a dict or pair with `aoa_deg` gives the angle,
    and a dict may add `elevation_deg`.
    Each result is published on `report`, and its first sample is tagged `calibrated`.
    """

    def __init__(
        self,
        link: Link | Array,
        calibration: Calibration | str | os.PathLike[str] | None = None,
        reference: Reference | None = None,
        tuning: Tuning | None = None,
        samples: int = DEFAULT_SAMPLES,
        sample_rate: float | None = None,
    ) -> None:
        array, sample_rate = array_and_rate(link, sample_rate)
        array = require_array(array)
        antennas = array.antennas
        most = min(native.MAX_SAMPLES, MAX_HELD_SAMPLES // antennas)
        check_count("samples", samples, native.MIN_SAMPLES, most)
        self._state = _State(tuning or Tuning(sample_rate=sample_rate), sample_rate)
        known = None
        if calibration is not None:
            if not isinstance(calibration, Calibration):
                calibration = Calibration.load(calibration)
            calibration.check_antennas(antennas)
            self._state.adopt(calibration, saved=True)
            known = [channel._kernel() for channel in calibration.channels]
        direction = None if reference is None else reference_direction(reference)
        frame = link._waveform() if isinstance(link, Link) else None
        block = native.calibrator(
            array._kernel(),
            known,
            reference is not None,
            direction[0] if direction else None,
            direction[1] if direction else 0.0,
            samples,
            self._state.on_measurement,
            self._state.on_tuning,
            frame.delay_half_taps if isinstance(frame, Ofdm) else None,
        )

        sizes = [gr.sizeof_gr_complex] * antennas
        super().__init__("calibrator", sizes, sizes)
        for port in range(antennas):
            self.connect((self, port), (block, port), (self, port))
        self.message_port_register_hier_in("calibrate")
        self.message_port_register_hier_out("report")
        self.msg_connect(self, "calibrate", block, "calibrate")
        self.msg_connect(block, "report", self, "report")

    @property
    def calibration(self) -> Calibration | None:
        """The calibration in force, if there is one."""
        return self._state.calibration

    def notices(self) -> list[Notice]:
        """Faulty channels, changed settings and failed measurements so far, each with a `code`."""
        return self._state.notices.all()


@dataclass
class _State:
    """Separate from the block: C++ holds it, and a reference cycle there would never be freed."""

    tuning: Tuning
    sample_rate: float
    calibration: Calibration | None = None
    measured: tuple[int, native.Measurement] | None = None  # with its first sample in the stream
    check: TuningCheck | None = None
    tagged: list[Notice] = field(default_factory=list)
    notices: Notices = field(default_factory=Notices)
    failed: bool = False

    def adopt(self, calibration: Calibration, saved: bool) -> None:
        self.calibration, self.tagged = calibration, []
        self.check = TuningCheck(calibration.tuning, self.sample_rate, saved)
        for notice in calibration.notices(self.tuning):
            self.notices.warn(notice.code, notice)

    def follow(self, tags: native.Tuning) -> None:
        self.tuning = replace(
            self.tuning,
            frequency_hz=tags.frequency_hz or self.tuning.frequency_hz,
            sample_rate=tags.sample_rate or self.tuning.sample_rate,
        )

    def on_tuning(self, tags: native.Tuning) -> Any:
        self.follow(tags)
        notices = self.check.at(tags.sample, self.tuning) if self.check else []
        if notices == self.tagged:
            return pmt.PMT_NIL
        self.tagged = notices
        for notice in notices:
            self.notices.warn(notice.code, notice)
        return to_pmt(notices)

    def on_measurement(self, measurement: native.Measurement, tags: native.Tuning) -> Any:
        self.follow(tags)
        try:
            calibration = Calibration._from_kernel(measurement, self.tuning)
        except ValueError as error:
            self.failed = True
            self.notices.warn("reference_missing", str(error))
            return pmt.PMT_NIL
        if self.failed:  # so that reference_missing does not read as the outcome
            text = "calibration heard the reference later on, and that result is applied"
            self.notices.warn("reference_found_late", text)
        self.measured = tags.sample, measurement
        self.adopt(calibration, saved=False)
        return to_pmt(calibration.as_dict() | warning_fields(calibration.notices()))
