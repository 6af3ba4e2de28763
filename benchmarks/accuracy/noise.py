"""With an unknown noise variance: how often it can be estimated, and the resulting error."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from common import Run, Samples, draw, energy, gaussian, print_table, ratio_db
from gnuradio.rrmimo import Array, Cluster, simulation

ARRAY = Array.ula(64)
CLUSTER = [Cluster(20, 10)]
CASES = (  # name, clusters, RMS phase error in degrees, snapshots
    ("± 10°", CLUSTER, 0, 10),
    ("± 10°, 2 snapshots", CLUSTER, 0, 2),
    ("± 10°, phase errors 10°", CLUSTER, 10, 10),
    ("± 10°, random phases", CLUSTER, 180, 10),
    ("CDL-A", simulation.cdl("A"), 0, 10),
    ("CDL-D", simulation.cdl("D"), 0, 10),
    ("CDL-D, random phases", simulation.cdl("D"), 180, 10),
)
NOISE_VARS = (1, 1e-2, 1e-4)
SNAPSHOTS = (3, 10, 30, 100)


def _lines(run: Run) -> Iterator[list[object]]:
    for name, clusters, phase_deg, snapshots in CASES:
        rng = run.rng("noise unknown", name)
        channels = draw(rng, ARRAY, clusters, run.trials, snapshots)
        turns = np.radians(phase_deg) * rng.standard_normal((run.trials, 1, ARRAY.antennas))
        channels = channels * np.exp(1j * turns)
        line: list[object] = [name]
        for noise_var in NOISE_VARS:
            z = channels + gaussian(rng, channels.shape, noise_var)
            fit = run.estimate(z, ARRAY)
            excess = ratio_db(energy(fit.channel - channels), energy(z - channels))
            line.append(f"{excess:+.1f} ({np.isnan(fit.noise_var).mean():.0%})")
        yield line


def _rich_channels(run: Run, antennas: int, snapshots: int) -> Iterator[tuple[Array, Samples]]:
    """Channels whose weak paths could be mistaken for noise, each kind from five directions."""
    rng, array = run.rng("rich", antennas, snapshots), Array.ula(antennas)
    each = max(1, run.trials // 5)
    angles = rng.uniform(-60, 60, 5)
    kinds = {f"CDL-{name}": [simulation.cdl(name, angle) for angle in angles] for name in "ABCDE"}
    for shape in ("uniform", "laplacian"):
        kinds[shape] = [[Cluster(angle, rng.uniform(2, 15), shape=shape)] for angle in angles]
    for kind, scenes in kinds.items():
        channels = np.concatenate([draw(rng, array, scene, each, snapshots) for scene in scenes])
        yield array, channels
        if kind in ("CDL-A", "CDL-D", "uniform"):
            turns = rng.uniform(size=(len(channels), 1, antennas))
            yield array, channels * np.exp(2j * np.pi * turns)
    yield array, gaussian(rng, (5 * each, snapshots, antennas))
    if measured := run.measured_channels():
        subcarriers = np.linspace(0, 99, snapshots).astype(int)
        windows = [channel[subcarriers] for channel in measured]
        firsts = enumerate(rng.integers(0, 65 - antennas, 5 * each))
        parts = np.stack([windows[n % len(windows)][:, i : i + antennas] for n, i in firsts])
        yield Array.ula(antennas, 0.61), parts / np.sqrt(np.mean(np.abs(parts) ** 2))


def _safety_lines(run: Run) -> Iterator[list[object]]:
    for antennas in (3, 4, 8, 16, 32):
        line: list[object] = [antennas]
        for snapshots in SNAPSHOTS:
            rng, worst = run.rng("safety", antennas, snapshots), -np.inf
            for (array, channels), noise_var in product(
                _rich_channels(run, antennas, snapshots), NOISE_VARS
            ):
                z = channels + gaussian(rng, channels.shape, noise_var)
                error = energy(run.estimate(z, array).channel - channels)
                worst = max(worst, ratio_db(error, energy(z - channels)))
            line.append(worst)
        yield line


def _scaling_lines(run: Run) -> Iterator[list[object]]:
    rng, noise_var = run.rng("scaling"), 0.01
    scenes = (CLUSTER, simulation.cdl("C"), simulation.cdl("D"))
    channels = np.concatenate([draw(rng, ARRAY, scene, run.trials // 2, 10) for scene in scenes])
    z = channels + gaussian(rng, channels.shape, noise_var)
    for scale, told in product((1e-6, 1e6), (True, False)):
        plain = run.estimate(z, ARRAY, noise_var if told else None)
        scaled = run.estimate(z * scale, ARRAY, noise_var * scale**2 if told else None)
        change = np.max(energy(scaled.channel / scale - plain.channel) / energy(plain.channel))
        yield [
            f"{scale:g}, noise {'given' if told else 'unknown'}",
            f"{10 * np.log10(change):.0f}",
            f"{np.max(np.abs(scaled.aoa_deg - plain.aoa_deg)):.0e}",
            int(np.sum((scaled.model != plain.model) | (scaled.rank != plain.rank))),
        ]


def report(run: Run) -> None:
    title = "Noise unknown, M = 64: dB above LS (and how often it falls back to LS)"
    print_table(title, ["channel", *(f"noise {value:g}" for value in NOISE_VARS)], _lines(run))
    header = ["antennas", *(f"{count} snapshots" for count in SNAPSHOTS)]
    print_table("Noise unknown: dB above LS on the worst channel", header, _safety_lines(run))
    header = ["input times", "change of the channel, dB", "of the angle", "other models or ranks"]
    print_table("Scaling: the worst trial", header, _scaling_lines(run))
