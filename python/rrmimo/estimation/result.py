"""What an estimate holds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._native import estimation as native


class _Cluster(NamedTuple):
    aoa_deg: float
    spread_deg: float
    power: float


class ClusterEstimate(_Cluster):
    """A cluster of rays found in the data; `power` is its share of the channel's.

    It unpacks as (aoa_deg, spread_deg, power). `elevation_deg`, which is NaN unless the array is
    upright, is an attribute beside those three.
    """

    elevation_deg: float = math.nan

    def __new__(
        cls, aoa_deg: float, spread_deg: float, power: float, elevation_deg: float = math.nan
    ) -> Self:
        cluster = super().__new__(cls, aoa_deg, spread_deg, power)
        cluster.elevation_deg = elevation_deg
        return cluster

    def _asdict(self) -> dict[str, float]:
        return super()._asdict() | {"elevation_deg": self.elevation_deg}

    def _replace(self, **changes: float) -> Self:
        return type(self)(**self._asdict() | changes)

    def __repr__(self) -> str:
        more = "" if math.isnan(self.elevation_deg) else f", elevation_deg={self.elevation_deg!r}"
        return f"{super().__repr__()[:-1]}{more})"


@dataclass(frozen=True, eq=False)
class Estimate:
    """The estimated channel, and what was found on the way. What is not known is NaN.

    All but `channel` hold one value per batch entry: a NumPy array with the leading axes of z, or
    the value itself if there are none.

    channel: complex64, of the shape of z; zero on antennas that were left out.
    aoa_deg, spread_deg: mean angle and half-width of the strongest cluster.
    aoa_std_deg: one standard deviation of `aoa_deg`.
    fit_quality: 0 to 1, how well the data fits the stated geometry.
    rank: the number of the model's weights above 0.5.
    model: the name of the model that was used.
    noise_var: as given or estimated; the mean over the antennas in use.
    alignment_deg: the angle that the model aligns to.
    iterations: of the search for that angle.
    support: a tuple of the columns of the fixed basis that were kept.
    clusters: a tuple of ClusterEstimate, strongest first.
    warnings: a tuple of strings.
    warning_codes: a tuple with the code of each warning; see docs/warnings.md.
    detected: whether a signal stands out of the noise; see docs/method.md for the false-alarm rate.
        If not, the angles and `fit_quality` are NaN and there are no clusters. It is also False
        where no angle is sought: with `angles=False`, or on one antenna.
    elevation_deg, elevation_std_deg, alignment_elevation_deg: as the three angles above, for the
        elevation above the x-y plane. They are NaN unless the array is upright. A vertical line has
        no `aoa_deg`, and its `spread_deg` is in elevation.
    """

    channel: NDArray[np.complex64] = field(repr=False)
    aoa_deg: NDArray[np.float64]
    spread_deg: NDArray[np.float64]
    aoa_std_deg: NDArray[np.float64]
    fit_quality: NDArray[np.float64]
    rank: NDArray[np.int64]
    model: NDArray[Any]
    noise_var: NDArray[np.float64]
    alignment_deg: NDArray[np.float64]
    iterations: NDArray[np.int64]
    support: NDArray[Any] = field(repr=False)
    clusters: NDArray[Any] = field(repr=False)
    warnings: NDArray[Any]
    warning_codes: NDArray[Any] | tuple[str, ...] = ()
    detected: NDArray[np.bool_] | bool = False
    elevation_deg: NDArray[np.float64] | float = math.nan
    elevation_std_deg: NDArray[np.float64] | float = math.nan
    alignment_elevation_deg: NDArray[np.float64] | float = math.nan


def arrange(values: Sequence[object], dtype: type, batch: tuple[int, ...]) -> Any:
    """One value per batch entry as an array of the batch's shape, or the value if that is ()."""
    return np.fromiter(values, dtype, len(values)).reshape(batch)[()]


def collect(channel: NDArray[np.complex64], findings: Sequence[native.Findings]) -> Estimate:
    """Arrange each batch entry's findings along the leading axes of `channel`."""

    def by_entry(values: Sequence[object], dtype: type) -> Any:
        return arrange(values, dtype, channel.shape[:-2])

    def column(name: str, dtype: type = np.float64) -> Any:
        return by_entry([getattr(found, name) for found in findings], dtype)

    clusters = [
        tuple(
            ClusterEstimate(c.aoa_deg, c.spread_deg, c.power, c.elevation_deg)
            for c in found.clusters
        )
        for found in findings
    ]
    return Estimate(
        channel=channel,
        aoa_deg=column("aoa_deg"),
        spread_deg=column("spread_deg"),
        aoa_std_deg=column("aoa_std_deg"),
        fit_quality=column("fit_quality"),
        rank=column("rank", np.int64),
        model=column("model", object),
        noise_var=column("noise_var"),
        alignment_deg=column("alignment_deg"),
        iterations=column("iterations", np.int64),
        support=by_entry([tuple(found.support) for found in findings], object),
        clusters=by_entry(clusters, object),
        warnings=by_entry([tuple(found.warnings) for found in findings], object),
        warning_codes=by_entry([tuple(found.warning_codes) for found in findings], object),
        detected=column("detected", np.bool_),
        elevation_deg=column("elevation_deg"),
        elevation_std_deg=column("elevation_std_deg"),
        alignment_elevation_deg=column("alignment_elevation_deg"),
    )
