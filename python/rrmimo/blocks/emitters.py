"""The blocks that find the emitters in a band, and that tune to one of them."""

import dataclasses
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..core.array import Array
from ..core.warnings import Notices, notices_of
from ..listening.emitters import INTERVAL_S, MAX_EMITTERS, EmitterKernel
from ..listening.tuner import BANDWIDTH_HZ, Channel, TunerKernel
from ..waveforms.link import Link, array_and_rate, require_array
from .base import BasicBlock
from .listener import Listener
from .messages import from_pmt


class emitter_finder(Listener):
    """One stream per antenna in; a `report` message with the emitters in the band out.

    link: an Array, given with `sample_rate`; or a Link, which holds both.
    The other arguments are those of `find_emitters`.

    A report comes after each `interval_s` of signal, and at the end. It holds `sample`; the count
    of `intervals` surveyed; and `emitters`, `spectrum_db`, `warnings` and `warning_codes` as in
    `find_emitters`, with each emitter as a dict.
    """

    def __init__(
        self,
        link: Link | Array,
        sample_rate: float | None = None,
        resolution_hz: float | None = None,
        interval_s: float = INTERVAL_S,
        max_emitters: int = MAX_EMITTERS,
    ) -> None:
        array, sample_rate = array_and_rate(link, sample_rate)
        array = require_array(array)
        kernel = EmitterKernel(array, sample_rate, resolution_hz, interval_s, max_emitters)
        super().__init__("emitter_finder", kernel, array.antennas, sample_rate, interval_s)


class emitter_tuner(BasicBlock):
    """One stream per antenna in; one emitter out, at `output_rate`, with the others nulled.

    link: an Array, given with `sample_rate`; or a Link, which holds both.
    frequency_hz: from the band's centre. It comes out at zero.
    aoa_deg, elevation_deg: choose among emitters at that frequency; by default, the strongest.
    bandwidth_hz: the filter's flat part.
    decimation: by default the highest that keeps aliases out, and the rate whole if it can.

    The message port `tune` takes a dict with `frequency_hz`, and perhaps the angles: an emitter of
    a report will do. The output lags by about 50 ms, which are lost when a finite stream ends.
    Tags are not passed on.
    """

    def __init__(
        self,
        link: Link | Array,
        frequency_hz: float,
        aoa_deg: float | None = None,
        bandwidth_hz: float = BANDWIDTH_HZ,
        decimation: int | None = None,
        elevation_deg: float | None = None,
        sample_rate: float | None = None,
    ) -> None:
        array, sample_rate = array_and_rate(link, sample_rate)
        array = require_array(array)
        channel = Channel(frequency_hz, aoa_deg, elevation_deg)
        self._kernel = TunerKernel(array, sample_rate, channel, bandwidth_hz, decimation)
        super().__init__("emitter_tuner", [np.complex64] * array.antennas, [np.complex64])
        self.output_rate = self._kernel.output_rate
        self._lock, self._notices = threading.Lock(), Notices()
        self._ready = np.empty(0, np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.on_message("tune", self._on_tune)

    def tune(
        self, frequency_hz: float, aoa_deg: float | None = None, elevation_deg: float | None = None
    ) -> None:
        """Change to another emitter. Any thread may call this, and the methods below."""
        self._change(frequency_hz=frequency_hz, aoa_deg=aoa_deg, elevation_deg=elevation_deg)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Change the frequency alone."""
        self._change(frequency_hz=frequency_hz)

    def set_aoa_deg(self, aoa_deg: float | None) -> None:
        """Change the angle alone; None takes the strongest emitter."""
        self._change(aoa_deg=aoa_deg)

    def set_elevation_deg(self, elevation_deg: float | None) -> None:
        """Change the elevation alone."""
        self._change(elevation_deg=elevation_deg)

    def report(self) -> dict[str, Any]:
        """The fields of `tune_emitter` but for `samples`, and whether the signal is `heard` now."""
        with self._lock:
            return self._kernel.report()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._ready) else 1] * ninputs

    def general_work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        if not len(self._ready):
            count = min(map(len, inputs))
            with self._lock:
                self._kernel.push([stream[:count] for stream in inputs])
                self._ready = self._kernel.take()
            self.consume_each(count)
            self._warn()
        count = min(len(self._ready), len(outputs[0]))
        outputs[0][:count], self._ready = self._ready[:count], self._ready[count:]
        return count

    def _warn(self) -> None:
        """Logs the first warning of each kind; its text changes as a fault goes on."""
        for notice in notices_of(self.report()) if len(self._ready) else ():
            if notice.code not in {known.code for known in self._notices.all()}:
                self._notices.warn(notice.code, notice)

    def _change(self, **changes: Any) -> None:
        with self._lock:
            if (
                channel := dataclasses.replace(self._kernel.channel, **changes)
            ) != self._kernel.channel:
                self._kernel.tune(channel)

    def _on_tune(self, message: Any) -> None:
        wanted = from_pmt(message)
        if not isinstance(wanted, dict) or "frequency_hz" not in wanted:
            raise ValueError("it must be a dict with frequency_hz")
        self.tune(wanted["frequency_hz"], wanted.get("aoa_deg"), wanted.get("elevation_deg"))
