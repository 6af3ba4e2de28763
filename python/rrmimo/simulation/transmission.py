"""A simulated sender of any waveform."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.checks import check_number, check_positive
from .clusters import Cluster, as_clusters

_MAX_SAMPLES = 1 << 24  # of all its waveforms, which are held once for each path


@dataclass(frozen=True, eq=False)
class Transmission:
    """A waveform that reaches the array along some paths, steadily or in bursts.

    waveform: complex samples, of any power. Without `period_s` they repeat with no pause.
    paths: an angle in degrees, for a line of sight; or clusters, each with its angle, elevation,
        delay and power. Their rays are drawn once.
    snr_db: its power per antenna while it sends, over that of the noise in the sampled band.
    frequency_hz: where the waveform's centre lies, from the centre of the band.
    sample_rate: the waveform's own, if it is below the receiver's.
    start_s, period_s: the waveform is sent once at `start_s`, and again after each period.
        With a list of waveforms, `start_s` has a time for each.
    burst_s: in each period the waveform repeats for this long, and fades in and out.
    name: for your own use, such as a sender's address.
    """

    waveform: ArrayLike | Sequence[ArrayLike]
    paths: float | Cluster | Sequence[Cluster] = 0.0
    snr_db: float = 20.0
    frequency_hz: float = 0.0
    sample_rate: float | None = None
    start_s: float | Sequence[float] = 0.0
    period_s: float | None = None
    burst_s: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", self.clusters)
        check_number("snr_db", self.snr_db, -100, 100)
        check_number("frequency_hz", self.frequency_hz)
        for name in ("sample_rate", "period_s", "burst_s"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        if self.burst_s and (self.period_s is None or self.burst_s > self.period_s):
            raise ValueError("burst_s needs a period_s that is at least as long")
        bursts = self._bursts()
        if self._repeats and len(bursts) != 1:
            raise ValueError("a list of waveforms needs a period_s, and no burst_s")
        if sum(len(samples) for _, samples in bursts) > _MAX_SAMPLES:
            raise ValueError(f"waveform must have at most {_MAX_SAMPLES} samples")

    @property
    def clusters(self) -> tuple[Cluster, ...]:
        """The paths."""
        if isinstance(self.paths, Real):
            return (Cluster(self.paths, shape="direct"),)  # type: ignore[arg-type]
        return as_clusters(self.paths)  # type: ignore[arg-type]

    @property
    def strongest(self) -> Cluster:
        """The path with the most power."""
        return max(self.clusters, key=lambda cluster: cluster.power)

    @property
    def _repeats(self) -> bool:
        """Whether the waveform's end joins its start."""
        return self.period_s is None or self.burst_s is not None

    def _bursts(self) -> list[tuple[float, NDArray[np.complex64]]]:
        """Each waveform after its start time."""
        if np.ndim(self.start_s) == 0:
            return [_checked(self.start_s, self.waveform)]
        starts = np.asarray(self.start_s).tolist()
        if not isinstance(self.waveform, Sequence) or not 0 < len(starts) == len(self.waveform):
            raise ValueError("a list in start_s needs a list of as many waveforms")
        return [_checked(*pair) for pair in zip(starts, self.waveform, strict=True)]


def _checked(start_s: object, waveform: object) -> tuple[float, NDArray[np.complex64]]:
    check_number("start_s", start_s, 0)
    try:
        samples = np.asarray(waveform, np.complex64)
    except (TypeError, ValueError):
        samples = None
    if samples is None or samples.ndim != 1:
        raise ValueError("waveform must be one row of numbers for each time in start_s")
    if not np.isfinite(samples).all():
        raise ValueError("waveform has a sample that is NaN or infinite")
    if not samples.any():
        raise ValueError("waveform is empty or all zeros")
    return float(start_s), samples  # type: ignore[arg-type]
