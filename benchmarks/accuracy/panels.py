"""Angles and channel errors on upright panels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from common import Reals, Run, Samples, draw, energy, gaussian, print_table, ratio_db
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, simulation

PANELS = {"2 x 4": Array.panel(2, 4), "4 x 8": Array.panel(4, 8)}
SCAN_STEP_DEG = 0.5
TRIALS_FACTOR = 10
BOUND_DRAWS = 2000  # that give the bound its covariance; the exact integral takes far longer
BLAME = {"phase_mismatch", "geometry_mismatch"}

Scene = Callable[[np.random.Generator, float, float], list[Cluster]]


def _path(aoa: float, elevation: float, power: float = 1, shape: str = "direct") -> Cluster:
    return Cluster(aoa, power=power, shape=shape, elevation_deg=elevation)


def _with_echoes(rng: np.random.Generator, aoa: float, elevation: float) -> list[Cluster]:
    """Six fading echoes from anywhere in front, together 5 dB below the direct path."""
    echoes = [_path(*rng.uniform((-80, -40), (80, 40)), 0.05, "uniform") for _ in range(6)]
    return [_path(aoa, elevation), *echoes]


SCENES: dict[str, Scene] = {
    "one path": lambda rng, aoa, el: [_path(aoa, el)],
    "±5° by ±3°": lambda rng, aoa, el: [Cluster(aoa, 5, elevation_deg=el, elevation_spread_deg=3)],
    "±20° by ±10°": lambda rng, aoa, el: [
        Cluster(aoa, 20, elevation_deg=el, elevation_spread_deg=10)
    ],
    "a path and echoes": _with_echoes,
    "two, 30° above each other": lambda rng, aoa, el: [
        _path(aoa, el),
        _path(aoa, el - 30 * np.sign(el), 0.4, "uniform"),
    ],
}


@dataclass(frozen=True)
class Case:
    """`error_deg` is each antenna's RMS phase error; its gain has 1 dB for every 10 degrees."""

    panel: str
    scene: str
    snapshots: int
    snr_db: float
    error_deg: float = 0

    def draw(self, run: Run) -> tuple[Reals, list[list[Cluster]], Samples, Samples]:
        """The true directions, (trials, 2), and each trial's clusters, channels and snapshots."""
        rng, array = run.rng("panels", self), PANELS[self.panel]
        truth = rng.uniform((-50, -30), (50, 30), (TRIALS_FACTOR * run.trials, 2))
        scenes = [SCENES[self.scene](rng, *direction) for direction in truth]
        channels = np.concatenate([draw(rng, array, one, 1, self.snapshots) for one in scenes])
        gain_db, phase = rng.normal(size=(2, len(truth), 1, array.antennas)) * self.error_deg
        channels = channels * 10 ** (gain_db / 10 / 20) * np.exp(1j * np.radians(phase))
        return truth, scenes, channels, channels + gaussian(rng, channels.shape, self.noise_var)

    @property
    def noise_var(self) -> float:
        """For channels of unit power."""
        return float(10 ** (-self.snr_db / 10))

    def labels(self) -> list[str]:
        """The first cells of its row."""
        return [self.panel, self.scene, str(self.snapshots), f"{self.snr_db:g}"]


HEADINGS = ("panel", "channel", "snapshots", "SNR (dB)")


def beam_scan(array: Array, z: Samples) -> Reals:
    """(trials, 2): the peak of a plain scan over the angles and elevations in front."""
    axis = np.arange(-90, 90, SCAN_STEP_DEG)
    directions = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    beams = array.steering(*directions.T).conj().T
    factors = (np.linalg.qr(one.astype(np.complex64), mode="r") for one in z)
    return np.array([directions[np.sum(np.abs(f @ beams) ** 2, axis=0).argmax()] for f in factors])


def _pair(values: Sequence[float] | Reals, spec: str = ".2f") -> str:
    return " / ".join(format(value, spec) for value in values)


def _angle_rows(run: Run, cases: Sequence[Case]) -> Iterator[list[str]]:
    for case in cases:
        truth, _, _, z = case.draw(run)
        fit = run.estimate(z, PANELS[case.panel], case.noise_var)
        seen = np.asarray(fit.detected)
        errors = (np.column_stack([fit.aoa_deg, fit.elevation_deg]) - truth)[seen]
        stated = np.column_stack([fit.aoa_std_deg, fit.elevation_std_deg])[seen]
        scanned = (beam_scan(PANELS[case.panel], z) - truth)[seen]
        yield [
            *case.labels(),
            f"{case.error_deg:g}°",
            _pair(np.sqrt(np.mean(errors**2, axis=0))),
            _pair(np.sqrt(np.mean(scanned**2, axis=0))),
            _pair(np.mean(np.abs(errors) < 2 * stated, axis=0), ".0%"),
            f"{np.mean([bool(BLAME.intersection(codes)) for codes in fit.warning_codes]):.0%}",
        ]


def _channel_rows(run: Run, cases: Sequence[Case]) -> Iterator[list[object]]:
    for case in cases:
        _, scenes, channels, z = case.draw(run)
        array, bound = PANELS[case.panel], []
        for clusters, snapshots in zip(scenes, z, strict=True):
            examples = simulation.draw_channels(array, clusters, BOUND_DRAWS, len(bound))
            covariance = examples.T.astype(complex) @ examples.conj() / BOUND_DRAWS
            noisy = covariance + case.noise_var * np.eye(array.antennas)
            bound.append(snapshots @ np.linalg.solve(noisy, covariance).T)
        estimates = (
            z,
            rrmimo.estimate(z, array, case.noise_var, "dct").channel,
            run.estimate(z, array, case.noise_var).channel,
            run.estimate(z, array).channel,
            np.array(bound),
        )
        errors = (ratio_db(energy(one - channels), energy(channels)) for one in estimates)
        yield [*case.labels(), *(f"{error:.1f}" for error in errors)]


def report(run: Run) -> None:
    """Prints the tables of docs/panels.md."""
    one, narrow, wide, echoes, two = SCENES
    sound = [Case("4 x 8", one, snapshots, 10) for snapshots in (1, 10)]
    sound += [Case("4 x 8", scene, 10, 10) for scene in (narrow, wide, echoes, two)]
    sound += [Case("2 x 4", scene, 10, 10) for scene in (one, narrow, wide, echoes)]
    faulty = [
        Case("2 x 4", scene, snapshots, 20, error_deg)
        for scene in (one, echoes)
        for snapshots, error_deg in ((1, 10), (100, 10), (100, 20))
    ]
    print_table(
        "Panels: RMS error of the angle / the elevation, in degrees",
        run.named([*HEADINGS, "antenna errors", "auto", "beam scan", "within 2 std", "warned"]),
        _angle_rows(run, sound + faulty),
    )
    cases = [
        Case(panel, scene, snapshots, snr_db)
        for panel, scenes in (("4 x 8", (one, narrow, wide, echoes)), ("2 x 4", (narrow,)))
        for scene in scenes
        for snapshots, snr_db in ((1, 0), (10, 10))
    ]
    print_table(
        "Panels: channel error (NMSE, dB)",
        run.named([*HEADINGS, "LS", "DCT", "auto", "auto, noise unknown", "bound"]),
        _channel_rows(run, cases),
    )
