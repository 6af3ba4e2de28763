"""What it costs not to be told a noise variance that differs between the antennas."""

from collections.abc import Iterator

import numpy as np
from common import Reals, Run, Samples, draw, energy, gaussian, print_table, ratio_db
from gnuradio.rrmimo import Array, Cluster, simulation

SNRS_DB = (0, 10, 20, 30)
ARRAYS = {
    "line of 3": Array.ula(3),
    "line of 4": Array.ula(4),
    "line of 9": Array.ula(9),
    "circle of 8": Array.uca(8),
    "line of 16": Array.ula(16),
    "line of 64": Array.ula(64),
}
CHANNELS = ("1 emitter", "2 emitters", "± 7°", "CDL-A", "CDL-B", "CDL-C", "CDL-D")
MAX_VALUES = 160  # trials times antennas, per 20 trials; a large array varies little


def _channel(rng: np.random.Generator, array: Array, name: str, snapshots: int) -> Samples:
    """One trial at unit power, from a random direction."""
    angle = rng.uniform(-50, 10)
    if "emitter" in name:
        angles = angle + 40 * np.arange(int(name[0]))
        symbols = gaussian(rng, (snapshots, len(angles)), 1 / len(angles))
        return np.asarray(symbols @ array.steering(angles))
    clusters = simulation.cdl(name[-1], angle) if "CDL" in name else [Cluster(angle, 7)]
    return np.asarray(draw(rng, array, clusters, 1, snapshots)[0])


def _noise(rng: np.random.Generator, kind: str, trials: int, antennas: int) -> Reals:
    if kind == "±2 dB":
        return np.asarray(10 ** (rng.uniform(-2, 2, (trials, antennas)) / 10))
    noisy = np.arange(antennas) == rng.integers(antennas, size=(trials, 1))
    return np.where(noisy, 10.0, 1.0)


def _lines(run: Run, kind: str, snapshots: int) -> Iterator[list[object]]:
    for label, array in ARRAYS.items():
        trials = max(2, min(run.trials, run.trials * MAX_VALUES // 20 // array.antennas))
        line: list[object] = [label]
        for name in CHANNELS:
            rng, losses = run.rng("unequal", kind, snapshots, label, name), []
            channels = np.stack([_channel(rng, array, name, snapshots) for _ in range(trials)])
            for snr_db in SNRS_DB:
                noise_var = _noise(rng, kind, trials, array.antennas) * 10 ** (-snr_db / 10)
                z = channels + gaussian(rng, channels.shape) * np.sqrt(noise_var)[:, None]
                unknown, told = (run.estimate(z, array, given) for given in (None, noise_var))
                loss = ratio_db(energy(unknown.channel - channels), energy(told.channel - channels))
                losses.append(f"{loss:z.1f}")
            line.append(" / ".join(losses))
        yield line


def report(run: Run) -> None:
    snrs = " / ".join(map(str, SNRS_DB))
    for kind, snapshots in (("±2 dB", 100), ("±2 dB", 1000), ("one antenna +10 dB", 100)):
        title = f"Unequal noise, {kind}, {snapshots} snapshots: dB lost at SNRs of {snrs} dB"
        print_table(title, ["array", *CHANNELS], _lines(run, kind, snapshots))
