"""Clusters of rays: channels drawn from them, and their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._native import simulation as native
from ..core.array import MAX_ANTENNAS, Array
from ..core.checks import check_choice, check_count, check_number, check_positive

MAX_CLUSTERS = 256
MAX_SEED = 2**64 - 1
_MAX_VALUES = 2**28
_LAPLACIAN_REACH = 20  # scale lengths; the power beyond is 2e-9


@dataclass(frozen=True)
class Cluster:
    """Twenty rays about a mean angle, each with a complex Gaussian gain.

    spread_deg: the half-width of a uniform cluster; for any shape, the RMS width times sqrt(3).
    power: relative to the channel's other clusters; the total is scaled to 1.
    shape: "uniform", "laplacian", or "direct" for a single ray that does not fade.
    """

    aoa_deg: float
    spread_deg: float = 0.0
    power: float = 1.0
    shape: str = "uniform"

    def __post_init__(self) -> None:
        check_number("aoa_deg", self.aoa_deg, -360, 360)
        check_number("spread_deg", self.spread_deg, 0, 180)
        check_positive("power", self.power)
        check_choice("shape", self.shape, native.ClusterShape.__members__)
        if self.shape == "direct" and self.spread_deg:
            raise ValueError("a direct ray has no spread_deg")

    def _kernel(self) -> native.Cluster:
        shape = native.ClusterShape.__members__[self.shape]
        return native.Cluster(self.aoa_deg, self.spread_deg, self.power, shape)


def as_clusters(clusters: Cluster | Sequence[Cluster]) -> tuple[Cluster, ...]:
    """One cluster or several as a tuple; anything else is a ValueError."""
    listed = tuple(clusters) if isinstance(clusters, Sequence) else (clusters,)
    if not all(isinstance(cluster, Cluster) for cluster in listed):
        raise ValueError(f"expected a Cluster or a list of them, not {clusters!r}")
    check_count("the number of clusters", len(listed), 1, MAX_CLUSTERS)
    return listed


def draw_channels(
    array: Array, clusters: Cluster | Sequence[Cluster], snapshots: int, seed: int = 0
) -> NDArray[np.complex64]:
    """(snapshots, antennas) channels of mean power 1, with the rays drawn anew for each.

    The same `seed` gives the same channels, so two calls with the default are not independent.
    Give each user, trial or training set a seed of its own, from 0 to 2**64 - 1.
    """
    check_count("snapshots", snapshots, 1, _MAX_VALUES // array.antennas)
    check_count("seed", seed, 0, MAX_SEED)
    kernels = [cluster._kernel() for cluster in as_clusters(clusters)]
    return native.draw_channels(array._kernel(), kernels, snapshots, seed)


def ensemble_covariance(
    array: Array, clusters: Cluster | Sequence[Cluster]
) -> NDArray[np.complex128]:
    """E[h h^H] over all draws of the rays: (antennas, antennas), with ones on the diagonal."""
    listed = as_clusters(clusters)
    total = sum(cluster.power for cluster in listed)
    aperture = float(np.hypot(*np.ptp(array.positions, axis=0)))
    covariance = np.zeros((array.antennas, array.antennas), np.complex128)
    for cluster in listed:
        offsets, weights = _quadrature(cluster, aperture)
        for first in range(0, len(offsets), 4096):
            part = slice(first, first + 4096)
            rays = array.steering(cluster.aoa_deg + offsets[part]).astype(np.complex128)
            covariance += cluster.power / total * (rays.T * weights[part]) @ rays.conj()
    return covariance


def _quadrature(
    cluster: Cluster, aperture: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Angles from the mean, and weights that integrate over the cluster's density."""
    if cluster.spread_deg == 0:
        return np.zeros(1), np.ones(1)
    scale = cluster.spread_deg / np.sqrt(6) if cluster.shape == "laplacian" else np.inf
    reach = _LAPLACIAN_REACH * scale if cluster.shape == "laplacian" else cluster.spread_deg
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
