"""Why a run found no frames: another kind of signal, or none."""

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._native.blocks import record_probe
from ..core.warnings import Notice
from ..estimation.estimator import estimate
from ..health.check import check_channels
from . import options
from .inputs import Source

Samples = NDArray[np.complex64]  # (antennas, samples)

_RADIO_SAMPLES = 1024  # few, because the probe copies them while the receiver runs
_FILE_SAMPLES = 8192  # enough to detect an emitter well below the weakest frame that is received
_WINDOW_VALUES = 1 << 18  # the limit on samples times antennas in a window
_WINDOWS = 256  # spread over a long file


class Explainer:
    """Keeps access to some of a run's samples. `limit` is how many the run reads, if known."""

    def __init__(self, top: gr.top_block, source: Source, limit: int | None) -> None:
        self._source, self._limit, self._probe = source, limit, None
        if source.is_radio:
            self._probe = record_probe(source.antennas, gr.sizeof_gr_complex, _RADIO_SAMPLES, 1)
            for port in range(source.antennas):
                top.connect((source.block, port), (self._probe, port))

    def notices(self, dropped: int) -> list[Notice]:
        """`no_frames`, after `other_signal` or `only_noise` if the samples show which holds."""
        if dropped:
            return [Notice("no_frames", "no whole frames were found; all were dropped")]
        if self._source.scene:  # both ends agree by construction
            text = "no frames were found; the simulated users may be too weak or too fast"
            return [Notice("no_frames", text)]
        detected = self._holds_signal()
        if detected is None:
            return [Notice("no_frames", f"no frames were found; check {self._settings()}")]
        if detected:
            how = "" if self._source.paths else "`rrmimo record` it; then "
            text = (
                f"there is a signal, but it does not have this link's frame; {how}"
                "`rrmimo estimate` finds the angle of any signal, with no frame"
            )
            check = f"if the signal is from `rrmimo transmit`, check {self._settings()}"
            return [
                Notice("other_signal", text),
                Notice("no_frames", f"no frames were found; {check}"),
            ]
        which = "samples" if self._source.paths else "last samples"
        text = f"the {which} hold only noise: no signal is common to the antennas"
        check = "check that the transmitter is on, and the frequency, gain and cables"
        check += f"; or {self._file_settings()}" if self._file_settings() else ""
        return [Notice("only_noise", text), Notice("no_frames", f"no frames were found; {check}")]

    def _holds_signal(self) -> bool | None:
        """None if there are no samples to test."""
        samples, array = self._samples(), self._source.link._array()
        if samples is None:
            return None
        checked = check_channels(samples.T, array)
        if len(checked.samples) < 2 or checked.usable.sum() < 2:
            return None
        return bool(estimate(checked.samples, array, usable=checked.usable).detected)

    def _samples(self) -> Samples | None:
        """A radio's last samples, or the strongest of a file's windows, which may be a burst."""
        antennas = self._source.antennas
        if self._probe is not None:
            taken = np.frombuffer(self._probe.take(), np.complex64)
            return taken.reshape(antennas, -1) if taken.size else None
        recording = self._source.block.recording
        total = min(recording.samples, self._limit or recording.samples)
        length = min(total, _FILE_SAMPLES, _WINDOW_VALUES // antennas)
        starts = np.linspace(0, total - length, min(-(-total // length), _WINDOWS))
        windows = (recording.read(round(start), length) for start in starts)
        strongest: Samples = max(windows, key=_power)
        return strongest

    def _settings(self) -> str:
        link, files = self._source.link, self._file_settings()
        flags = f"--waveform single-carrier, --samples-per-symbol {link.samples_per_symbol}"
        if ofdm := link.waveform:
            flags = (
                f"--waveform ofdm, --fft-size {ofdm.fft_size}, --cp-length {ofdm.cp_length}, "
                f"--subcarriers {ofdm.subcarriers}"
            )
        text = f"that the transmitters use --users {link.users}, {flags}"
        text += " and the same frame settings"
        text += f", {files}" if files else ""
        return text + ", and that I and Q are not swapped" * bool(self._source.paths)

    @staticmethod
    def _file_settings() -> str:
        flags = [f"--{key}" for key in ("format", "layout") if key in options.kept("reader")]
        return f"that the files fit {' and '.join(flags)}" if flags else ""


def _power(samples: Samples) -> float:
    values = samples.view(np.float32)
    return float(np.sum(np.square(values[np.isfinite(values)], dtype=np.float64)))
