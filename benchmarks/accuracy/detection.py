"""False alarms and detections of the detection test, and the angles of several emitters."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from common import Run, Samples, gaussian, print_table
from gnuradio.rrmimo import Array

LINE, CIRCLE = Array.ula(4), Array.uca(5)
# 7 m by 3 m at 920 MHz
STREWN = Array.from_positions(np.random.default_rng(0).uniform(0, (21.5, 9.2), (42, 2)))
BATCH_VALUES = 1 << 20

Draw = Callable[[np.random.Generator, tuple[int, int, int]], Samples]


def _filtered(band: float, centre: float = 0.0) -> Draw:
    """Noise of unit power in this share of the sampled band, cut from a longer run."""

    def draw(rng: np.random.Generator, shape: tuple[int, int, int]) -> Samples:
        trials, snapshots, antennas = shape
        inside = np.abs(np.fft.fftfreq(4 * snapshots) - centre) <= band / 2
        spectrum = np.zeros((trials, antennas, len(inside)), complex)
        spectrum[..., inside] = gaussian(rng, (trials, antennas, inside.sum()))
        noise = np.fft.ifft(spectrum, norm="forward")[..., :snapshots] / np.sqrt(inside.sum())
        return np.asarray(noise.swapaxes(1, 2), np.complex64)

    return draw


def _unequal(rng: np.random.Generator, shape: tuple[int, int, int]) -> Samples:
    return gaussian(rng, shape) * 10 ** rng.uniform(-0.5, 0.5, (shape[0], 1, shape[2]))


def _stepping(rng: np.random.Generator, shape: tuple[int, int, int]) -> Samples:
    return gaussian(rng, shape) * np.where(np.arange(shape[1]) < shape[1] // 20, 10, 1)[:, None]


# The name, the array, the snapshots, the noise, the emitter's SNR in dB, and the draws per trial.
CASES: tuple[tuple[str, Array, int, Draw, float, int], ...] = (
    ("line of 4, 1 snapshot", LINE, 1, gaussian, 20, 1000),
    ("line of 4, 10 snapshots", LINE, 10, gaussian, 6, 1000),
    ("42 strewn, 1 snapshot", STREWN, 1, gaussian, 0, 25),
    ("line of 4, 1024 snapshots", LINE, 1024, gaussian, -10, 100),
    ("the same, levels up to ± 10 dB", LINE, 1024, _unequal, -3, 100),
    ("the same, 20 dB more for 5% of the time", LINE, 1024, _stepping, -7, 100),
    ("circle of 5, 1024 snapshots, 10% of the band", CIRCLE, 1024, _filtered(0.1, 0.2), -3, 100),
    ("the same, 1.25% of the band", CIRCLE, 1024, _filtered(0.0125), 3, 100),
    ("the same, 0.3% of the band", CIRCLE, 1024, _filtered(0.003), 10, 100),
)


def _detection_lines(run: Run) -> Iterator[list[object]]:
    for name, array, snapshots, noise, snr_db, per_trial in CASES:
        rng, draws = run.rng(name), run.trials * per_trial
        batch = max(1, BATCH_VALUES // (snapshots * array.antennas))
        alarms = 0
        for first in range(0, draws, batch):
            z = noise(rng, (min(batch, draws - first), snapshots, array.antennas))
            alarms += int(np.sum(run.estimate(z, array).detected))
        z = noise(rng, (5 * run.trials, snapshots, array.antennas))
        # The emitter has a constant envelope, and passes through the noise's filter.
        signal = noise(rng, (len(z), snapshots, 1))
        z += 10 ** (snr_db / 20) * signal / np.abs(signal) * array.steering(20)
        found = np.mean(run.estimate(z, array).detected)
        yield [name, f"{alarms} of {draws}", f"{snr_db:g}", f"{found:.0%}"]


def _emitter_lines(run: Run) -> Iterator[list[object]]:
    scenes = (((0, 0), (40, -3)), ((25, 0), (-40, -1)), ((0, 0), (40, -3), (-45, -6)))
    arrays = (("line of 4", LINE), ("circle of 5", CIRCLE))
    for (label, array), scene, snr_db in product(arrays, scenes, (0, 20)):
        angles, levels_db = np.transpose(scene)
        name = f"{label}, " + " and ".join(f"{angle}°" for angle in angles) + f", {snr_db} dB"
        rng, shape = run.rng(name), (2 * run.trials, 2000)
        signals = gaussian(rng, (*shape, len(scene))) * 10 ** ((snr_db + levels_db) / 20)
        z = signals @ array.steering(angles) + gaussian(rng, (*shape, array.antennas))
        fit = run.estimate(z, array)
        counted = np.mean([len(clusters) == len(scene) for clusters in fit.clusters])
        error = float(np.sqrt(np.mean((fit.aoa_deg - angles[0]) ** 2)))
        medians = (float(np.median(values)) for values in (fit.aoa_std_deg, fit.fit_quality))
        yield [name, f"{counted:.0%}", error, *medians]


def report(run: Run) -> None:
    header = ["noise", "false alarms", "emitter's SNR, dB", "detected"]
    print_table("Detection", header, _detection_lines(run))
    header = ["emitters", "all found", "RMS error", "aoa_std_deg", "fit_quality"]
    print_table("Several emitters", header, _emitter_lines(run))
