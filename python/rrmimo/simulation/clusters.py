"""Clusters of rays: channels drawn from them, and their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import simulation as native
from ..core.array import MAX_ANTENNAS, Array
from ..core.checks import check_choice, check_count, check_number, check_positive

MAX_CLUSTERS = 256
MAX_SEED = 2**64 - 1
MAX_DELAY_S = 1.0  # far beyond any radio echo, and below a delay that was meant as nanoseconds
_MAX_VALUES = 2**28
_LAPLACIAN_REACH = 20  # scale lengths; the power beyond is 2e-9
_NEGLIGIBLE_POWER = 1e-7  # of a cluster, that its quadrature may leave out: a float's precision
_RAYS_AT_ONCE = 4096  # bounds the memory that their steering vectors take


@dataclass(frozen=True)
class Cluster:
    """Twenty rays about a mean angle, each with a complex Gaussian gain.

    spread_deg: the half-width of a uniform cluster; for any shape, the RMS width times sqrt(3).
    power: relative to the channel's other clusters; the total is scaled to 1.
    shape: "uniform", "laplacian", or "direct" for a single ray that does not fade.
    delay_s: of all its rays, from -1 to 1. It gives the subcarrier at f exp(-j 2 pi f delay_s).
    elevation_deg: the mean angle above the x-y plane.
    elevation_spread_deg: as `spread_deg`, and of the same shape. A ray's offsets in azimuth and
        in elevation are independent.
    """

    aoa_deg: float
    spread_deg: float = 0.0
    power: float = 1.0
    shape: str = "uniform"
    delay_s: float = 0.0
    elevation_deg: float = 0.0
    elevation_spread_deg: float = 0.0

    def __post_init__(self) -> None:
        check_number("aoa_deg", self.aoa_deg, -360, 360)
        check_number("spread_deg", self.spread_deg, 0, 180)
        check_positive("power", self.power)
        check_choice("shape", self.shape, native.ClusterShape.__members__)
        check_number("delay_s", self.delay_s, -MAX_DELAY_S, MAX_DELAY_S)
        check_number("elevation_deg", self.elevation_deg, -90, 90)
        check_number("elevation_spread_deg", self.elevation_spread_deg, 0, 90)
        for name in ("spread_deg", "elevation_spread_deg"):
            if self.shape == "direct" and getattr(self, name):
                raise ValueError(f"a direct ray has no {name}")

    def _kernel(self) -> native.Cluster:
        shape = native.ClusterShape.__members__[self.shape]
        return native.Cluster(
            self.aoa_deg,
            self.spread_deg,
            self.power,
            shape,
            self.delay_s,
            self.elevation_deg,
            self.elevation_spread_deg,
        )


def as_clusters(clusters: Cluster | Sequence[Cluster]) -> tuple[Cluster, ...]:
    """One cluster or several as a tuple; anything else is a ValueError."""
    listed = tuple(clusters) if isinstance(clusters, Sequence) else (clusters,)
    if not all(isinstance(cluster, Cluster) for cluster in listed):
        raise ValueError(f"expected a Cluster or a list of them, not {clusters!r}")
    check_count("the number of clusters", len(listed), 1, MAX_CLUSTERS)
    return listed


def draw_channels(
    array: Array,
    clusters: Cluster | Sequence[Cluster],
    snapshots: int,
    seed: int = 0,
    subcarriers_hz: ArrayLike | None = None,
) -> NDArray[np.complex64]:
    """(snapshots, antennas) channels of mean power 1, with the rays drawn anew for each.

    With `subcarriers_hz`, counted from the centre of the band, they are (snapshots, subcarriers,
    antennas). Without, they are the channels at the centre, on which delays have no effect.

    The same `seed` gives the same channels, so two calls with the default are not independent.
    Give each user, trial or training set a seed of its own, from 0 to 2**64 - 1.
    """
    frequencies = np.zeros(0) if subcarriers_hz is None else _frequencies(subcarriers_hz, array)
    check_count("snapshots", snapshots, 1, _MAX_VALUES // array.antennas // (len(frequencies) or 1))
    check_count("seed", seed, 0, MAX_SEED)
    kernels = [cluster._kernel() for cluster in as_clusters(clusters)]
    return native.draw_channels(array._kernel(), kernels, snapshots, seed, frequencies)


def _frequencies(subcarriers_hz: ArrayLike, array: Array) -> NDArray[np.float64]:
    given = np.asarray(subcarriers_hz)
    if given.ndim != 1:
        raise ValueError(f"subcarriers_hz must have shape (subcarriers,), not {given.shape}")
    if given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise ValueError("subcarriers_hz must be finite real numbers")
    most = _MAX_VALUES // max(array.antennas, MAX_CLUSTERS)
    check_count("the number of subcarriers", len(given), 1, most)
    return given.astype(np.float64)


def ensemble_covariance(
    array: Array, clusters: Cluster | Sequence[Cluster]
) -> NDArray[np.complex128]:
    """E[h h^H] over all draws of the rays: (antennas, antennas), with ones on the diagonal.

    It is the same on every subcarrier. A spread in both azimuth and elevation needs a double
    integral, which takes seconds for a CDL profile on 64 antennas.
    """
    listed = as_clusters(clusters)
    total = sum(cluster.power for cluster in listed)
    covariance = np.zeros((array.antennas, array.antennas), np.complex128)
    for cluster in listed:
        aoa_deg, elevation_deg, weights = _directions(cluster, array)
        for first in range(0, len(weights), _RAYS_AT_ONCE):
            part = slice(first, first + _RAYS_AT_ONCE)
            rays = array.steering(aoa_deg[part], elevation_deg[part]).astype(np.complex128)
            covariance += cluster.power / total * (rays.T * weights[part]) @ rays.conj()
    return covariance


def _directions(cluster: Cluster, array: Array) -> tuple[NDArray[np.float64], ...]:
    """Azimuths, elevations, and weights that integrate over the cluster's density."""
    width = float(np.hypot(*np.ptp(array.positions, axis=0)))
    across, across_weights = _quadrature(cluster.shape, cluster.spread_deg, width)
    aperture = float(np.hypot(width, np.ptp(array.heights)))
    up, up_weights = _quadrature(cluster.shape, cluster.elevation_spread_deg, aperture)
    weights = np.outer(across_weights, up_weights)
    i, j = np.nonzero(weights > _NEGLIGIBLE_POWER / weights.size)
    return cluster.aoa_deg + across[i], cluster.elevation_deg + up[j], weights[i, j]


def _quadrature(
    shape: str, spread_deg: float, aperture: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Offsets from the mean of one angle, and weights that integrate over their density."""
    if spread_deg == 0:
        return np.zeros(1), np.ones(1)
    scale = spread_deg / np.sqrt(6) if shape == "laplacian" else np.inf
    reach = _LAPLACIAN_REACH * scale if shape == "laplacian" else spread_deg
    # Gauss-Legendre quadrature: 16 points suffice for a panel with up to three phase cycles.
    panels = 2 + int(np.radians(reach) * aperture / 3)
    nodes, gauss = np.polynomial.legendre.leggauss(16)  # type: ignore[no-untyped-call, unused-ignore]
    half = ((np.arange(panels)[:, None] + (nodes + 1) / 2) * reach / panels).ravel()
    weights = np.tile(gauss, panels) * np.exp(-half / scale)
    return np.concatenate([-half, half]), np.tile(weights, 2) / (2 * weights.sum())


def antenna_errors(
    antennas: int, gain_db: float = 0.0, phase_deg: float = 0.0, seed: int = 0
) -> NDArray[np.complex64]:
    """A complex gain for each antenna, with Gaussian errors of these RMS sizes."""
    check_count("antennas", antennas, 1, MAX_ANTENNAS)
    check_number("gain_db", gain_db, 0, 40)
    check_number("phase_deg", phase_deg, 0)
    gain, phase = np.random.default_rng(seed).standard_normal((2, antennas))
    errors = 10 ** (gain * gain_db / 20) * np.exp(1j * np.radians(phase * phase_deg))
    return np.asarray(errors, dtype=np.complex64)
