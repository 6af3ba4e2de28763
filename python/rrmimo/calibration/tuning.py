"""The radio settings that a calibration depends on."""

import math
from dataclasses import dataclass

from ..core.checks import check_number, check_positive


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


def differences(then: Tuning, now: Tuning) -> list[tuple[str, str]]:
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
