"""The radio settings that a calibration depends on."""

import math
from dataclasses import asdict, dataclass, replace

from ..core.checks import check_number, check_positive
from ..core.warnings import Notice


@dataclass(frozen=True)
class Tuning:
    """What a radio was set to; None where that is not known. `antenna` is the connector."""

    frequency_hz: float | None = None
    gain_db: float | None = None
    sample_rate: float | None = None
    antenna: str | None = None

    def __post_init__(self) -> None:
        for name in ("frequency_hz", "sample_rate"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        if self.gain_db is not None:
            check_number("gain_db", self.gain_db)
        if not isinstance(self.antenna, str | None):
            raise ValueError(f"antenna must be a connector's name, not {self.antenna!r}")


class TuningCheck:
    """Follows a stream's tuning, and says while a calibration does not hold.

    A setting that the calibration does not state is taken to be the stream's first.
    saved: the calibration is from another start of the radio. That is of use only if the radio
        repeats its phases, so it holds again after a retune back. Any other does not.
    """

    def __init__(self, calibrated: Tuning, sample_rate: float | None, saved: bool) -> None:
        self._calibrated, self._sample_rate, self._saved = calibrated, sample_rate, saved
        self._first: dict[str, Notice] = {}  # one per setting, however often a radio hops

    def at(self, sample: int, tuning: Tuning) -> list[Notice]:
        """The warnings that apply from `sample` on, where the stream takes this tuning."""
        stated = {key: v for key, v in asdict(self._calibrated).items() if v is not None}
        self._calibrated = replace(tuning, **stated)
        time = f" ({sample / self._sample_rate:.3f} s)" if self._sample_rate else ""
        changes = dict(_differences(self._calibrated, tuning))
        for then, now in changes.items():
            text = f"the calibration is for {then}, but the radio changed to {now} at sample "
            text += f"{sample}{time}; calibrate again"
            notice = Notice("tuning_changed", text) if sample else _mismatch(then, now)
            self._first.setdefault(then, notice)
        return [text for then, text in self._first.items() if then in changes or not self._saved]


def mismatches(calibrated: Tuning, tuning: Tuning) -> list[Notice]:
    """A warning for each setting that is known on both sides and differs."""
    return [_mismatch(then, now) for then, now in _differences(calibrated, tuning)]


def _mismatch(then: str, now: str) -> Notice:
    text = f"the calibration was made with {then}, but the samples have {now}; calibrate again"
    return Notice("tuning_changed", text)


def _differences(then: Tuning, now: Tuning) -> list[tuple[str, str]]:
    """The settings known on both sides that differ, each in words as (then, now).

    The relative tolerances allow for the rounding in what a radio reads back.
    """
    found = []
    for before, after, tolerance, words, unit in (
        (then.frequency_hz, now.frequency_hz, 1e-7, "a frequency of {:.10g} MHz", 1e6),
        (then.gain_db, now.gain_db, 1e-3, "a gain of {:g} dB", 1),
        (then.sample_rate, now.sample_rate, 1e-6, "a rate of {:.8g} MS/s", 1e6),
    ):
        if before is None or after is None or math.isclose(before, after, rel_tol=tolerance):
            continue
        found.append((words.format(before / unit), words.format(after / unit)))
    if then.antenna and now.antenna and then.antenna != now.antenna:
        found.append((f"the connector {then.antenna}", f"the connector {now.antenna}"))
    return found
