"""What the accuracy tables share: random channels, error measures and printing."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo import simulation
from gnuradio.rrmimo.estimation.own import OwnEstimator, method_name
from numpy.typing import NDArray

Samples = NDArray[np.complexfloating[Any, Any]]
Reals = NDArray[np.floating[Any]]

MEASURED_ARRAY = rrmimo.Array.ula(64, 0.61)


@dataclass(frozen=True)
class Run:
    """The command's options."""

    trials: int
    seed: int
    measured: Path
    every_case: bool
    method: str | OwnEstimator

    def estimate(self, z: Samples, array: rrmimo.Array, noise_var: Any = None) -> rrmimo.Estimate:
        """By the method under test."""
        return rrmimo.estimate(z, array, noise_var, self.method)

    def named(self, headings: Iterable[str]) -> list[str]:
        """With the name of the method under test in place of "auto"."""
        return [heading.replace("auto", method_name(self.method)) for heading in headings]

    def rng(self, *case: object) -> np.random.Generator:
        """A random generator per case, so that no result depends on which other cases run."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(case).encode())])

    def measured_channels(self) -> list[Samples]:
        """Each measured channel as (subcarriers, antennas) at unit power; none if absent."""
        channels = [np.load(path).T for path in sorted(self.measured.glob("channel_*.npy"))]
        return [channel / np.sqrt(np.mean(np.abs(channel) ** 2)) for channel in channels]


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1.0) -> Samples:
    """Circular complex Gaussian samples."""
    real, imag = rng.standard_normal((2, *shape)) * np.sqrt(variance / 2)
    return np.asarray(real + 1j * imag, np.complex64)


def draw(
    rng: np.random.Generator,
    array: rrmimo.Array,
    clusters: Sequence[rrmimo.Cluster],
    trials: int,
    snapshots: int,
) -> Samples:
    """Random channels of shape (trials, snapshots, antennas)."""
    seed = int(rng.integers(2**32))
    channels = simulation.draw_channels(array, clusters, trials * snapshots, seed)
    return np.asarray(channels).reshape(trials, snapshots, -1)


def energy(values: Samples) -> Reals:
    """The energy of each entry along the first axis."""
    return np.asarray(np.sum(np.abs(values.reshape(len(values), -1)) ** 2, axis=1, dtype=float))


def ratio_db(above: Reals, below: Reals) -> float:
    """The sum of `above` divided by the sum of `below`, in dB."""
    return float(10 * np.log10(above.sum() / below.sum()))


def ratio_error_db(above: Reals, below: Reals) -> float:
    """The standard error of `ratio_db` over paired trials."""
    return float(4.343 * np.std(above / above.mean() - below / below.mean()) / len(above) ** 0.5)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, each row as soon as it is computed."""
    print(f"\n## {title}\n\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
