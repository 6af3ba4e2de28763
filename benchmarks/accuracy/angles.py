"""Angle error compared with beam scan, MUSIC and ESPRIT, and the rate of geometry warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import peers
from channels import describe
from common import MEASURED_ARRAY, Reals, Run, Samples, draw, gaussian, print_table
from gnuradio.rrmimo import Array, Cluster, simulation

NOISE_VAR = 0.1


@dataclass(frozen=True)
class Case:
    """Noisy snapshots (trials, snapshots, antennas), and each trial's true angle."""

    name: str
    array: Array
    z: Samples
    noise_var: float | None
    aoa_deg: Reals


def _case(
    run: Run,
    label: str,
    antennas: int,
    scenes: Sequence[Sequence[Cluster]],
    phase_deg: float = 0,
    snapshots: int = 10,
    noise_var: float = NOISE_VAR,
) -> Case:
    """The first cluster of each scene is the dominant one."""
    name = f"M = {antennas}, {label}" + (f", phase errors {phase_deg:g}°" if phase_deg else "")
    rng, array = run.rng(name), Array.ula(antennas)
    each = -(-run.trials * (4 if snapshots <= 10 else 1) // len(scenes))
    z = np.concatenate([draw(rng, array, scene, each, snapshots) for scene in scenes])
    z *= np.exp(1j * np.radians(phase_deg) * rng.standard_normal((len(z), 1, antennas)))
    truth = np.repeat([float(scene[0].aoa_deg) for scene in scenes], each)
    return Case(name, array, z + gaussian(rng, z.shape, noise_var), noise_var, truth)


def cases(run: Run) -> Iterator[Case]:
    angles = (-45, -20, 0, 10, 35)
    for profile, antennas, phase_deg in product("DE", (4, 8, 16), (0, 20, 40)):
        scenes = [simulation.cdl(profile, angle) for angle in angles]
        yield _case(run, f"CDL-{profile}", antennas, scenes, phase_deg)
    for shape, spread, antennas in product(("uniform", "laplacian"), (7.2, 15), (8, 16, 64)):
        scenes = [[Cluster(angle, spread, shape=shape)] for angle in angles]
        yield _case(run, f"{shape} ± {spread:g}°", antennas, scenes)
    pair = [Cluster(40, 10), Cluster(-15, 2, power=0.4)]
    yield _case(run, f"{describe(pair)} at -4 dB", 32, [pair])
    rays = [[Cluster(angle, shape="direct")] for angle in angles]
    yield _case(run, "one ray, 1 snapshot, 28 dB", 8, rays, snapshots=1, noise_var=10**-2.8)
    raw = _case(run, "emitter at -10 dB, 4000 samples, noise unknown", 8, rays, 0, 4000, 10)
    yield Case(raw.name, raw.array, raw.z, None, raw.aoa_deg)


def _rms(values: Reals) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _error_lines(run: Run) -> Iterator[list[object]]:
    for case in cases(run):
        fit = run.estimate(case.z, case.array, case.noise_var)
        found = (
            peers.beam_scan_deg(case.z, case.array),
            peers.music_deg(case.z, case.array),
            peers.esprit_deg(case.z),
            fit.aoa_deg,
        )
        covered = np.mean(np.abs(fit.aoa_deg - case.aoa_deg) <= 2 * fit.aoa_std_deg)
        errors = [_rms(angles - case.aoa_deg) for angles in found]
        yield [case.name, *errors, _rms(fit.aoa_std_deg), f"{covered:.0%}"]


def fault_cases(run: Run) -> Iterator[Case]:
    """Faulty arrays, which should give a warning, then fault-free arrays, which should not."""
    if windows := [channel[::11] for channel in run.measured_channels()]:
        z = np.stack(windows * -(-run.trials // len(windows)))
        for noise_var in (1, 0.01):
            noisy = z + gaussian(run.rng("measured"), z.shape, noise_var)
            yield Case(f"measured, noise {noise_var:g}", MEASURED_ARRAY, noisy, noise_var, z.real)
    angles = (-50, -25, 15, 40)
    rays = [[Cluster(angle, shape="direct")] for angle in angles]
    for antennas in (8, 16, 64):
        rng = run.rng("faults", antennas)
        # A swap of two antennas that see the same phase changes nothing.
        for label, least_deg in (("any two cables", 0), ("two cables over 30° apart", 30)):
            case = _case(run, f"one ray, {label} swapped", antennas, rays)
            for z, wave in zip(case.z, case.array.steering(case.aoa_deg), strict=True):
                apart = np.abs(np.angle(np.outer(wave, wave.conj()), deg=True))
                pair = rng.choice(np.argwhere(np.triu(apart >= least_deg, 1)))
                z[:, pair] = z[:, pair[::-1]]
            yield case
        for count in (1, antennas // 2):
            case = _case(run, f"one ray, {count} turned by 90°", antennas, rays)
            for z in case.z:
                z[:, rng.choice(antennas, count, replace=False)] *= 1j
            yield case
    for antennas in (3, 4):
        case = _case(run, "one ray, random phases, 2000 snapshots", antennas, rays, 0, 2000)
        turns = run.rng("phases", antennas).random((len(case.z), 1, antennas))
        case.z[:] *= np.exp(2j * np.pi * turns)
        yield case
    yield _case(run, "sound: one ray", 2, rays)
    for antennas in (8, 64):
        yield _case(run, "sound: one ray", antennas, rays, phase_deg=3)
        yield _case(run, "sound: ± 15°", antennas, [[Cluster(angle, 15)] for angle in angles])
        for profile in "ABCDE":
            yield _case(run, f"sound: CDL-{profile}", antennas, [simulation.cdl(profile)])


def _fault_lines(run: Run) -> Iterator[list[object]]:
    for case in fault_cases(run):
        fits = [run.estimate(z, case.array, case.noise_var) for z in case.z]
        mismatches = {"phase_mismatch", "geometry_mismatch"}
        warned = np.mean([bool(mismatches & set(fit.warning_codes)) for fit in fits])
        yield [case.name, f"{warned:.0%}", float(np.median([fit.fit_quality for fit in fits]))]


def report(run: Run) -> None:
    header = ["channel", "beam scan", "MUSIC", "ESPRIT", "auto", "its aoa_std_deg", "within 2 std"]
    print_table("RMS angle error in degrees", run.named(header), _error_lines(run))
    print_table("Geometry warnings", ["channel", "warned", "fit_quality"], _fault_lines(run))
