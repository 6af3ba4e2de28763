"""Simulated transmitters that are not users."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from .._native import simulation as native
from ..core.checks import check_number, check_positive
from .clusters import Cluster, as_clusters

MAX_INTERFERERS = 16


@dataclass(frozen=True, eq=False)
class Interferer:
    """Gaussian noise from a direction. By default it is steady, and fills the sampled band.

    clusters: an angle in degrees, for a line of sight; or clusters, whose rays are drawn once.
    inr_db: its power per antenna over the noise's, while it sends.
    frequency_hz, bandwidth_hz: the centre and the width of its band.
    burst_s, period_s: it sends for `burst_s` at the start of each period.
    start_s, stop_s: when it begins and ends, counted from the stream's first sample.
    """

    clusters: float | Cluster | Sequence[Cluster]
    inr_db: float = 20.0
    frequency_hz: float = 0.0
    bandwidth_hz: float | None = None
    burst_s: float | None = None
    period_s: float | None = None
    start_s: float | None = None
    stop_s: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "clusters", self._clusters())
        check_number("inr_db", self.inr_db, -100, 100)
        check_number("frequency_hz", self.frequency_hz)
        for name in ("bandwidth_hz", "burst_s", "period_s", "stop_s"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        if (self.burst_s is None) != (self.period_s is None):
            raise ValueError("an interferer in bursts needs both burst_s and period_s")
        if self.burst_s and self.period_s and self.burst_s > self.period_s:
            raise ValueError(f"burst_s must be at most period_s, which is {self.period_s:g}")
        if self.frequency_hz and self.bandwidth_hz is None:
            raise ValueError("an interferer with a frequency_hz also needs a bandwidth_hz")
        if self.start_s is not None:
            check_number("start_s", self.start_s, 0)
            if self.stop_s and self.start_s > self.stop_s:
                raise ValueError(f"start_s must be at most stop_s, which is {self.stop_s:g}")

    def _clusters(self) -> tuple[Cluster, ...]:
        if isinstance(self.clusters, Real):
            return (Cluster(self.clusters, shape="direct"),)  # type: ignore[arg-type]
        return as_clusters(self.clusters)  # type: ignore[arg-type]

    def _kernel(self, sample_rate: float, noise_db: float) -> native.Interferer:
        """ValueError if its band does not lie within the sampled one."""
        width_hz = self.bandwidth_hz or sample_rate
        if abs(self.frequency_hz) + width_hz / 2 > sample_rate / 2:
            raise ValueError(
                f"an interferer at frequency_hz {self.frequency_hz:g} with bandwidth_hz "
                f"{width_hz:g} does not lie within the sampled band, ±{sample_rate / 2:g} Hz"
            )
        return native.Interferer(
            clusters=[cluster._kernel() for cluster in self._clusters()],
            amplitude=10 ** ((noise_db + self.inr_db) / 20),
            frequency=self.frequency_hz / sample_rate,
            bandwidth=width_hz / sample_rate,
            start=(self.start_s or -math.inf) * sample_rate,
            stop=(self.stop_s or math.inf) * sample_rate,
            burst=(self.burst_s or 1) * sample_rate,
            period=(self.period_s or 1) * sample_rate,
        )
