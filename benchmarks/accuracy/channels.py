"""Channel estimation error, compared with the known-covariance bound and least squares."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import peers
from common import (
    MEASURED_ARRAY,
    Reals,
    Run,
    Samples,
    draw,
    energy,
    gaussian,
    print_table,
    ratio_db,
    ratio_error_db,
)
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, simulation

NOISE_VARS = (1 / 8, 1 / 80, 1 / 800)
CLUSTERS = (Cluster(0, 2), Cluster(60, 2), Cluster(-35, 7.2), Cluster(0, 15), Cluster(60, 15))
TWO_CLUSTERS = ((Cluster(60, 7.2), Cluster(15, 15)), (Cluster(-30, 7.2), Cluster(-45, 15)))
METHODS = ("LS", "sample MMSE", "paper", "auto", "auto, noise unknown", "bound")


@dataclass(frozen=True)
class Case:
    """Channels (trials, snapshots, antennas), and their covariance where there is one."""

    name: str
    array: Array
    channels: Samples
    noise_var: float
    covariance: Samples | None = None


@dataclass(frozen=True)
class Row:
    """Cases that share a goal: the largest NMSE of "auto", in dB above that of `reference`."""

    name: str
    reference: str
    goal_db: float
    cases: Iterator[Case]


def errors(run: Run, case: Case, methods: Sequence[str]) -> dict[str, Reals]:
    """Each method's squared error in each trial, on the same noise."""
    noise_var = case.noise_var
    z = case.channels + gaussian(run.rng("noise", case.name), case.channels.shape, noise_var)
    estimators: dict[str, Callable[[], Samples]] = {
        "LS": lambda: z,
        "sample MMSE": lambda: peers.sample_mmse(z, noise_var),
        "paper": lambda: rrmimo.estimate(z, case.array, noise_var, "dct", angles=False).channel,
        "auto": lambda: run.estimate(z, case.array, noise_var).channel,
        "auto, noise unknown": lambda: run.estimate(z, case.array).channel,
    }
    if (covariance := case.covariance) is not None:
        estimators["bound"] = lambda: peers.wiener(z, covariance, noise_var)
    return {m: energy(estimators[m]() - case.channels) for m in methods if m in estimators}


def cluster_case(
    run: Run,
    label: str,
    array: Array,
    clusters: Sequence[Cluster],
    noise_var: float,
    snapshots: int,
) -> Case:
    """A case of clustered rays. Small cases have more variance, so they get more trials."""
    name = f"M = {array.antennas}, {label}, noise 1/{1 / noise_var:g}"
    covariance = simulation.ensemble_covariance(array, clusters)
    rank = np.sum(np.linalg.eigvalsh(covariance) > noise_var)
    trials = int(run.trials * np.clip(150 / (max(rank, 1) * snapshots), 0.5, 25))
    channels = draw(run.rng(name, snapshots), array, clusters, trials, snapshots)
    return Case(name, array, channels, noise_var, covariance)


def describe(clusters: Sequence[Cluster]) -> str:
    """A label for the clusters, such as "60° ± 2°"."""
    return " and ".join(f"{c.aoa_deg:g}° ± {c.spread_deg:g}°" for c in clusters)


def one_cluster(run: Run, sizes: Sequence[int], snapshots: int) -> Iterator[Case]:
    for antennas, cluster, noise_var in product(sizes, CLUSTERS, NOISE_VARS):
        array = Array.ula(antennas)
        yield cluster_case(run, describe([cluster]), array, [cluster], noise_var, snapshots)


def two_clusters(run: Run) -> Iterator[Case]:
    for clusters, noise_var in product(TWO_CLUSTERS, NOISE_VARS):
        yield cluster_case(run, describe(clusters), Array.ula(100), clusters, noise_var, 10)


def cdl(run: Run, noise_var: float) -> Iterator[Case]:
    for profile in "ABCDE":
        clusters = simulation.cdl(profile)
        yield cluster_case(run, f"CDL-{profile}", Array.ula(64), clusters, noise_var, 10)


def other_arrays(run: Run) -> Iterator[Case]:
    places = run.rng("positions").uniform(0, 6, (32, 2))
    arrays = {
        "circle": Array.uca(32),
        "rectangle": Array.ura(4, 8),
        "scattered": Array.from_positions(places),
        "line with gaps": Array.from_positions(np.delete(np.arange(40) / 2, np.s_[3::5])),
        "spacing 0.8": Array.ula(32, 0.8),
    }
    for (label, array), cluster in product(arrays.items(), (Cluster(40, 3), Cluster(-20, 12))):
        yield cluster_case(run, f"{label}, {describe([cluster])}", array, [cluster], 1 / 80, 10)


def measured(run: Run, noise_var: float) -> Iterator[Case]:
    if windows := [channel[::11] for channel in run.measured_channels()]:
        channels = np.stack(windows * -(-run.trials // len(windows)))
        yield Case(f"noise {noise_var:g}", MEASURED_ARRAY, channels, noise_var)


def awkward(run: Run) -> Iterator[Case]:
    """Channels that do not fit the cluster model, or have too few snapshots to identify it."""
    for antennas, snapshots, noise_var in product((2, 4, 8, 32), (1, 2, 10), (1, 1e-2, 1e-4)):
        array = Array.ula(antennas)
        rng = run.rng("awkward", antennas, snapshots, noise_var)
        trials = int(run.trials * np.clip(100 / (antennas * snapshots), 0.5, 25))
        cluster = draw(rng, array, [Cluster(20, 10)], trials, snapshots)
        ray = draw(rng, array, [Cluster(20, shape="direct")], trials, snapshots)
        turns = rng.uniform(size=(trials, 1, antennas))
        kinds = {
            "uncorrelated": gaussian(rng, cluster.shape),
            "random phases": cluster * np.exp(2j * np.pi * turns),
            "ray with errors near the noise": ray
            * (1 + gaussian(rng, turns.shape, 2 * noise_var / snapshots)),
            "CDL-B": draw(rng, array, simulation.cdl("B"), trials, snapshots),
        }
        for kind, channels in kinds.items():
            name = f"M = {antennas}, {kind}, {snapshots} snapshots, noise {noise_var:g}"
            yield Case(name, array, channels, noise_var)


def rows(run: Run) -> list[Row]:
    large, small = (32, 64, 128), (8, 16)
    return [
        Row("one cluster, M = 32 to 128", "bound", 0.5, one_cluster(run, large, 10)),
        Row("the same, 2 snapshots", "bound", 1.0, one_cluster(run, large, 2)),
        Row("one cluster, M = 8 to 16", "bound", 0.8, one_cluster(run, small, 10)),
        Row("the same, 2 snapshots", "bound", 2.0, one_cluster(run, small, 2)),
        Row("two clusters", "bound", 0.8, two_clusters(run)),
        Row("CDL-A to E, noise 1", "bound", 1.3, cdl(run, 1)),
        Row("CDL-A to E, noise 0.1", "bound", 0.8, cdl(run, 0.1)),
        Row("one cluster, other arrays", "bound", 0.5, other_arrays(run)),
        Row("measured", "LS", -7.0, measured(run, 1)),
        Row("measured", "LS", -5.0, measured(run, 0.1)),
        Row("anything else", "LS", 0.2, awkward(run)),
    ]


def _lines(run: Run) -> Iterator[list[object]]:
    for row in rows(run):
        lines: list[tuple[float, list[object]]] = []
        blind_loss = -np.inf
        for case in row.cases:
            found = errors(run, case, METHODS)
            total = energy(case.channels)
            pair = found["auto"], found[row.reference]
            nmse = [f"{ratio_db(found[m], total):.1f}" if m in found else "" for m in METHODS]
            gap = f"{row.reference} {ratio_db(*pair):+.2f} ± {ratio_error_db(*pair):.2f}"
            loss = ratio_db(found["auto, noise unknown"], found["auto"])
            blind_loss = max(blind_loss, loss)
            lines.append((ratio_db(*pair), [row.name, case.name, *nmse, gap, row.goal_db, loss]))
        if run.every_case:
            yield from (line for _, line in lines)
        elif lines:
            yield [*max(lines, key=lambda line: line[0])[1][:-1], blind_loss]


def report(run: Run) -> None:
    header = ["channels", "case" if run.every_case else "worst case", *METHODS]
    print_table(
        "NMSE in dB", run.named([*header, "auto is", "goal", "loss if noise unknown"]), _lines(run)
    )
