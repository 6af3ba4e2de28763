"""Held models: error on later frames, after a jump, and while a user moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import peers
from channels import CLUSTERS, NOISE_VARS, describe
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
)
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, _native, simulation
from numpy.typing import NDArray


@dataclass(frozen=True)
class Track:
    """The tracker's results, with one value per frame."""

    z: Samples
    error: Reals
    ls_error: Reals
    chose: NDArray[np.bool_]
    aoa_deg: Reals


def new_tracker(run: Run, array: Array) -> _native.estimation.ModelTracker:
    return _native.estimation.ModelTracker(
        array._kernel(), rrmimo.Estimator(run.method).kernel(array)
    )


def jittered(rng: np.random.Generator, noise_var: float, shape: tuple[int, ...]) -> Reals:
    """Noise variances as a receiver estimates them, with slowly changing errors of 3% RMS."""
    held = 1 + 0.03 * rng.standard_normal((shape[0] // 16 + 1, shape[1]))
    return np.asarray(noise_var * np.repeat(held, 16, axis=0)[: shape[0]], np.float32)


def track(
    run: Run, rng: np.random.Generator, array: Array, channels: Samples, noise_var: float
) -> Track:
    z = channels + gaussian(rng, channels.shape, noise_var)
    estimate, chose, _, aoa_deg = new_tracker(run, array).push(z, jittered(rng, noise_var, z.shape))
    return Track(z, energy(estimate - channels), energy(z - channels), chose, aoa_deg)


def _held_lines(run: Run) -> Iterator[list[object]]:
    """Frames 10 to 19 use a model chosen from 10 frames; frames 20 to 39 use one from 20."""
    for antennas in (8, 16, 32, 64, 128):
        lines = []
        for cluster, noise_var in product(CLUSTERS, NOISE_VARS):
            rng, array = run.rng("held", antennas, cluster, noise_var), Array.ula(antennas)
            covariance = simulation.ensemble_covariance(array, cluster)
            error, bound = np.zeros((2, 40))
            for channels in draw(rng, array, [cluster], run.trials * max(2, 128 // antennas), 40):
                found = track(run, rng, array, channels, noise_var)
                error += found.error
                bound += energy(peers.wiener(found.z, covariance, noise_var) - channels)
            gaps = [ratio_db(error[part], bound[part]) for part in (np.s_[10:20], np.s_[20:])]
            lines.append((f"{describe([cluster])}, noise 1/{1 / noise_var:g}", *gaps))
        if run.every_case:
            yield from ([f"M = {antennas}, {name}", *gaps] for name, *gaps in lines)
        else:
            yield [f"M = {antennas}, worst", max(x[1] for x in lines), max(x[2] for x in lines)]


def _jump_lines(run: Run) -> Iterator[list[object]]:
    before, after = 150, 40
    for antennas, noise_var in product((8, 16, 64), (1 / 8, 1 / 800)):
        rng, array = run.rng("jump", antennas, noise_var), Array.ula(antennas)
        old, new = Cluster(-10, 5), Cluster(20, 5)
        covariance = simulation.ensemble_covariance(array, new)
        error, ls_error, bound = np.zeros((3, after))
        angles = []
        for _ in range(2 * run.trials):
            start = before + int(rng.integers(64))
            parts = draw(rng, array, [old], 1, start)[0], draw(rng, array, [new], 1, after)[0]
            found = track(run, rng, array, np.concatenate(parts), noise_var)
            error += found.error[start:]
            ls_error += found.ls_error[start:]
            bound += energy(peers.wiener(found.z[start:], covariance, noise_var) - parts[1])
            angles.append(found.aoa_deg[start + 19] - new.aoa_deg)
        yield [
            f"M = {antennas}, noise 1/{1 / noise_var:g}",
            float(10 * np.log10(np.max(error / ls_error))),
            ratio_db(error[19:24], bound[19:24]),
            float(np.sqrt(np.mean(np.square(angles)))),
        ]


def doppler(
    rng: np.random.Generator, array: Array, cluster: Cluster, frames: int, cycles: float
) -> Samples:
    """Twenty fixed rays, with Doppler shifts of up to `cycles` per frame."""
    rays = array.steering(cluster.aoa_deg + cluster.spread_deg * rng.uniform(-1, 1, 20))
    turns = np.outer(np.arange(frames), cycles * np.cos(rng.uniform(0, 2 * np.pi, 20)))
    return np.asarray(gaussian(rng, (20,), 1 / 20) * np.exp(2j * np.pi * turns) @ rays)


def moving(rng: np.random.Generator, array: Array, aoa_deg: Reals, spread_deg: float) -> Samples:
    """A block-fading cluster at each frame's angle, or a direct ray if the spread is zero."""
    if spread_deg == 0:
        phases = np.exp(2j * np.pi * rng.uniform(size=(len(aoa_deg), 1)))
        return np.asarray(phases * array.steering(aoa_deg))
    rays = array.steering(aoa_deg[:, None] + spread_deg * rng.uniform(-1, 1, (len(aoa_deg), 20)))
    return np.asarray(np.sum(gaussian(rng, (len(aoa_deg), 20, 1), 1 / 20) * rays, axis=1))


def scenes(
    rng: np.random.Generator, array: Array, frames: int
) -> Iterator[tuple[str, Samples, Reals | None]]:
    """Name, channels and, where there is one, each frame's true angle."""
    still = np.full(frames, 20.0)
    errors = simulation.antenna_errors(array.antennas, 1, 180, int(rng.integers(2**32)))
    fixed = doppler(rng, array, Cluster(20, 5), frames, 0)
    fixed = fixed * np.exp(2j * np.pi * rng.uniform(size=(frames, 1)))
    yield "block fading, ± 5°", moving(rng, array, still, 5), still
    yield "line of sight", moving(rng, array, still, 0), still
    yield "static, ± 5°", fixed, None
    yield "static, uncalibrated", fixed * errors, None
    yield "block fading, uncalibrated", moving(rng, array, still, 5) * errors, None
    yield "uncorrelated", gaussian(rng, fixed.shape), None
    for cycles in (0.001, 0.02):
        channels = doppler(rng, array, Cluster(20, 5), frames, cycles)
        yield f"Doppler {cycles:g} a frame, ± 5°", channels, still
    for spread, rate in ((0, 0.002), (0, 0.02), (5, 0.02)):
        path = rate * (np.arange(frames) - frames / 2)
        name = f"± {spread}°" if spread else "line of sight"
        yield f"{name}, moving {rate:g}° a frame", moving(rng, array, path, spread), path


def _scene_lines(run: Run) -> Iterator[list[object]]:
    frames = 3000
    for antennas, snr_db in ((16, 10), *([(8, 28), (64, 40)] if run.every_case else [])):
        rng, array = run.rng("scenes", antennas, snr_db), Array.ula(antennas)
        for name, channels, truth in scenes(rng, array, frames):
            found = track(run, rng, array, channels, 10 ** (-snr_db / 10))
            off = "" if truth is None else np.percentile(np.abs(found.aoa_deg - truth), 99)
            gain = ratio_db(found.ls_error, found.error)
            yield [f"M = {antennas}, {snr_db} dB, {name}", gain, off, int(found.chose.sum())]


def _measured_lines(run: Run) -> Iterator[list[object]]:
    """Chooses a model from ten subcarriers across the band, and applies it to the others."""
    error, ls_error = [], []
    rng = run.rng("held measured")
    for channels in run.measured_channels() * max(1, run.trials // 10):
        z = channels + gaussian(rng, channels.shape)
        outside = np.arange(len(z)) % 11 != 0
        tracker = new_tracker(run, MEASURED_ARRAY)
        tracker.push(z[~outside], np.ones(64))
        estimate = _native.estimation.Projector(tracker.model).apply(z[outside])
        error.append(energy(estimate - channels[outside]))
        ls_error.append(energy((z - channels)[outside]))
    if error:
        yield ["outside the window", ratio_db(np.array(ls_error), np.array(error))]


def report(run: Run) -> None:
    header = ["one cluster", "frames 10 to 19", "frames 20 to 39"]
    print_table("Held models: dB above the bound", header, _held_lines(run))
    header = ["subcarriers", "dB better than LS"]
    print_table("A held model on the measured set, noise 1", header, _measured_lines(run))
    header = ["± 5°", "worst frame, dB above LS", "20 frames on, dB above the bound", "angle error"]
    print_table("After a jump of 30°", header, _jump_lines(run))
    header = ["channel", "dB better than LS", "99% of angle errors under", "choices"]
    print_table("Over 3000 frames", header, _scene_lines(run))
