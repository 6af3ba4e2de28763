"""The paper's antenna array and channel models, and seeded random channels from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo import Cluster, theory
from gnuradio.rrmimo.simulation import draw_channels
from numpy.typing import NDArray

ARRAY = rrmimo.Array.ula(100)
PILOT_LENGTH = 8  # the paper does not state it; this value reproduces its tables
PERIODS = 10
SNRS_DB = (0, 10, 20)

NARROW = Cluster(60, 7.2)
WIDE = Cluster(0, 15)
TWO_CLUSTERS = {
    "separable": (Cluster(60, 7.2), Cluster(15, 15)),
    "overlapping": (Cluster(-30, 7.2), Cluster(-45, 15)),
}
NAMES = {"klt": "KLT", "dct": "DCT", "polynomial": "Polynomial", "dft": "DFT"}

Snapshots = NDArray[np.complex64]


@dataclass(frozen=True)
class Table:
    """A titled table whose first row is its header."""

    title: str
    rows: list[list[str]]

    def markdown(self) -> str:
        header, *body = self.rows
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body)]
        return "\n".join([f"## {self.title}", "", *lines, ""])


@dataclass(frozen=True)
class Simulation:
    """The number of trials and the random state of a Monte Carlo run."""

    trials: int
    rng: np.random.Generator

    def draw(
        self,
        clusters: Cluster | Sequence[Cluster],
        snr_db: float,
        shape: tuple[int, ...] | None = None,
        array: rrmimo.Array = ARRAY,
    ) -> tuple[Snapshots, Snapshots]:
        """Channels and their noisy observations; default shape (trials, PERIODS, antennas)."""
        shape = shape or (self.trials, PERIODS)
        seed = int(self.rng.integers(2**32))
        channel = draw_channels(array, clusters, int(np.prod(shape)), seed).reshape(*shape, -1)
        noise = self.rng.standard_normal((*channel.shape, 2), np.float32).view(np.complex64)
        return channel, channel + noise[..., 0] * np.float32(np.sqrt(noise_var(snr_db) / 2))


def noise_var(snr_db: float) -> float:
    """The noise variance of z, the pilot correlator's output, for a channel of unit power."""
    return float(10 ** (-snr_db / 10) / PILOT_LENGTH)


def aligned_spectrum(cluster: Cluster, basis: str) -> NDArray[np.float64]:
    covariance = theory.ensemble_covariance(ARRAY, cluster)
    return theory.spectrum(covariance, ARRAY, basis, cluster.aoa_deg)


def nmse_db(estimate: Snapshots, channel: Snapshots) -> float:
    error, energy = (np.sum(np.abs(x) ** 2, dtype=float) for x in (estimate - channel, channel))
    return float(10 * np.log10(error / energy))


def describe(cluster: Cluster) -> str:
    return f"{cluster.aoa_deg:g}° ± {cluster.spread_deg:g}°"
