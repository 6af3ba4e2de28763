"""The wideband estimator's channel error, beside other estimators and the bound."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from common import MEASURED_ARRAY, Reals, Run, Samples, gaussian, print_table
from gnuradio.rrmimo import Array, Cluster, estimate_wideband, simulation

SPREADS_NS = (30, 100, 300)
SNRS_DB = (-10, 0, 10)
MAX_COMMON_DELAY_S = 500e-9
MAX_TIMING_OFFSET_S = 200e-9
PREFIX_SHARE = 1 / 8  # of the symbol
COMB = 4
MEASURED_SPACING_HZ = 200e3


@dataclass(frozen=True)
class Setup:
    """An array, and subcarriers that lie evenly about an empty centre."""

    name: str
    array: Array
    subcarriers: int
    spacing_hz: float

    @property
    def hz(self) -> Reals:
        """The subcarriers' frequencies."""
        half = self.subcarriers // 2
        return np.asarray(np.r_[-half:0, 1 : half + 1] * self.spacing_hz)


SETUPS = (
    Setup("line of 32, 192 subcarriers", Array.ula(32), 192, 78125),
    Setup("line of 16, 600 subcarriers", Array.ula(16), 600, 30e3),
    Setup("line of 8, 256 subcarriers", Array.ula(8), 256, 60e3),
    Setup("panel of 4 by 8, 192 subcarriers", Array.panel(4, 8), 192, 78125),
    Setup("circle of 16, 192 subcarriers", Array.uca(16), 192, 78125),
)


@dataclass(frozen=True)
class Case:
    """A CDL profile, turned so that its clusters lie off the array's own beams."""

    setup: Setup
    profile: str
    spread_ns: float

    def clusters(self) -> tuple[Cluster, ...]:
        """With the profile's delays and elevations."""
        return simulation.cdl(
            self.profile, 13 * "ABCDE".index(self.profile) - 23, self.spread_ns * 1e-9
        )

    def draw(self, rng: np.random.Generator, snapshots: int) -> Samples:
        """Snapshots with independent rays, and one common delay."""
        hz = self.setup.hz
        channel = simulation.draw_channels(
            self.setup.array, self.clusters(), snapshots, int(rng.integers(2**32)), hz
        )
        return np.asarray(channel * delayed(hz, rng.uniform(0, MAX_COMMON_DELAY_S))[:, None])


def delayed(hz: Reals, delays_s: Reals | float) -> Samples:
    """(..., subcarriers), the response to each delay."""
    return np.asarray(np.exp(-2j * np.pi * np.multiply.outer(delays_s, hz)))


def db(power: Reals | float) -> float:
    """The mean, in dB."""
    return float(10 * np.log10(np.mean(power)))


@functools.cache
def _factors(array: Array, clusters: tuple[Cluster, ...]) -> list[Samples]:
    """For each cluster, U with U U^H its covariance over the antennas."""
    total = sum(cluster.power for cluster in clusters)
    factors = []
    for cluster in clusters:
        values, vectors = np.linalg.eigh(simulation.ensemble_covariance(array, cluster))
        values *= cluster.power / total
        factors.append(vectors[:, values > 1e-7] * np.sqrt(values[values > 1e-7]))
    return factors


@functools.cache
def _modes(case: Case, comb: int) -> tuple[Reals, Reals]:
    """The joint covariance's eigenvalues on the pilots, and each mode's energy on the grid."""
    factors = _factors(case.setup.array, Case(case.setup, case.profile, 0).clusters())
    owners = np.repeat(np.arange(len(factors)), [factor.shape[1] for factor in factors])
    columns = np.hstack(factors)
    taps = delayed(case.setup.hz, np.array([cluster.delay_s for cluster in case.clusters()]))

    def gram(responses: Samples) -> Samples:
        over_delay = (responses.conj() @ responses.T)[np.ix_(owners, owners)]
        return np.asarray(columns.conj().T @ columns * over_delay)

    values, vectors = np.linalg.eigh(gram(taps[:, ::comb]))
    return values.clip(0), np.sum(vectors.conj() * (gram(taps) @ vectors), axis=0).real


def bound_db(case: Case, noise_var: float, comb: int = 1) -> float:
    """The NMSE of LMMSE with the true joint covariance and the true common delay."""
    values, energies = _modes(case, comb)
    size = case.setup.subcarriers * case.setup.array.antennas
    return db(np.sum(energies / (1 + values / noise_var)) / size)


def prefix_window(setup: Setup, z: Samples, noise_var: float) -> Samples:
    """The Wiener filter for delays spread evenly over the prefix, on each antenna alone."""
    lags = np.subtract.outer(setup.hz, setup.hz) * PREFIX_SHARE / setup.spacing_hz
    covariance = np.sinc(lags) * np.exp(-1j * np.pi * lags)
    return np.asarray(np.linalg.solve(covariance + noise_var * np.eye(len(lags)), covariance) @ z)


@functools.cache
def _errors(run: Run, case: Case, snapshots: int, snr_db: float, variant: str) -> tuple[float, ...]:
    """The NMSE of one variant, the predicted one, least squares' and the bound, in dB."""
    setup, noise_var = case.setup, 10 ** (-snr_db / 10)
    rng = run.rng("wideband", setup.name, case.profile, case.spread_ns, snapshots, snr_db)
    other = run.rng("wideband variant", setup.name, case.profile, case.spread_ns, snr_db)
    comb = COMB if variant == "comb" else 1
    errors = []
    for _ in range(max(2, run.trials // (2 if snapshots == 1 else 10))):
        channel = case.draw(rng, snapshots)
        if variant in ("offsets", "static"):
            offsets_s = other.uniform(-1, 1, snapshots) * MAX_TIMING_OFFSET_S
            turns = delayed(setup.hz, offsets_s) * np.exp(2j * np.pi * other.random((snapshots, 1)))
            channel = channel[: 1 if variant == "static" else None] * turns[..., None]
        if variant == "uncalibrated":
            channel = channel * np.exp(2j * np.pi * other.random(setup.array.antennas))
        z = channel + gaussian(rng, channel.shape, noise_var)
        z[:, np.arange(setup.subcarriers) % comb > 0] = np.nan
        if variant == "window":
            estimate, predicted = prefix_window(setup, z, noise_var), np.nan
        else:
            given = None if variant == "unknown" else noise_var
            fit = estimate_wideband(
                z, setup.array, setup.hz, given, "dct" if variant == "dct" else "auto"
            )
            estimate, predicted = fit.channel, float(fit.error_var)
        errors.append([np.mean(np.abs(estimate - channel) ** 2), predicted, noise_var])
    return *map(db, np.transpose(errors)), bound_db(case, noise_var, comb)


def _table(run: Run, setup: Setup, snapshots: int, variant: str) -> Reals:
    """(profiles, spreads, SNRs, the four values of _errors)."""
    cases = itertools.product("ABCDE", SPREADS_NS, SNRS_DB)
    rows = [_errors(run, Case(setup, p, ns), snapshots, snr, variant) for p, ns, snr in cases]
    return np.reshape(rows, (5, len(SPREADS_NS), len(SNRS_DB), 4))


def _nmse_lines(run: Run) -> Iterator[list[object]]:
    for snapshots in (10, 1):
        window, dct, ours = (_table(run, SETUPS[0], snapshots, v) for v in ("window", "dct", ""))
        columns = [ours[..., 2], window[..., 0], dct[..., 0], ours[..., 0], ours[..., 3]]
        values = np.stack([*columns, ours[..., 0] - ours[..., 3]], axis=-1)
        for k, snr_db in enumerate(SNRS_DB):
            yield [snapshots, "A to E", snr_db, *values[:, :, k].mean(axis=(0, 1))]
        for k, profile in enumerate("ABCDE"):
            yield [snapshots, profile, 0, *values[k, :, SNRS_DB.index(0)].mean(axis=0)]


def _gap_lines(run: Run) -> Iterator[list[object]]:
    for setup, snapshots in itertools.product(SETUPS, (10, 1)):
        tables = [_table(run, setup, snapshots, variant) for variant in ("", "comb", "unknown")]
        gaps = [table[..., 0] - table[..., 3] for table in tables]
        over_ls = max((table[..., 0] - table[..., 2]).max() for table in tables)
        predicted = tables[0][..., 1] - tables[0][..., 0]
        span = f"{predicted.min():+.1f} to {predicted.max():+.1f}"
        yield [setup.name, snapshots, *(gap.mean() for gap in gaps), gaps[0].max(), over_ls, span]


def _packet_lines(run: Run) -> Iterator[list[object]]:
    for name, variant in (
        ("fading, aligned", ""),
        ("fading, with phase and timing offsets", "offsets"),
        ("the same in every snapshot, with those offsets", "static"),
        ("fading, with a random phase on each antenna", "uncalibrated"),
    ):
        yield [name, *_table(run, SETUPS[0], 10, variant)[..., 0].mean(axis=(0, 1))]


def _against_ls(
    run: Run, name: str, draw: Callable[[np.random.Generator], Samples]
) -> list[object]:
    setup = SETUPS[0]
    row: list[object] = [name]
    for known, snr_db in itertools.product((True, False), (-10, 10, 30)):
        rng, noise_var = run.rng("wideband white", name, snr_db), 10 ** (-snr_db / 10)
        channel = np.stack([draw(rng) for _ in range(run.trials)])
        noise = gaussian(rng, channel.shape, noise_var)
        fit = estimate_wideband(
            channel + noise, setup.array, setup.hz, noise_var if known else None
        )
        row.append(db(np.abs(fit.channel - channel) ** 2) - db(np.abs(noise) ** 2))
    return row


def _white_lines(run: Run) -> Iterator[list[object]]:
    setup = SETUPS[0]
    size, antennas = setup.subcarriers, setup.array.antennas
    half = delayed(setup.hz, np.arange(size // 2) / size / setup.spacing_hz).T / np.sqrt(size / 2)
    draws: dict[str, Callable[[np.random.Generator], Samples]] = {
        "white in both axes, 1 snapshot": lambda rng: gaussian(rng, (1, size, antennas)),
        "white in both axes, 10 snapshots": lambda rng: gaussian(rng, (10, size, antennas)),
        "white over the subcarriers, from one angle": lambda rng: (
            gaussian(rng, (1, size, 1)) * setup.array.steering(20)
        ),
        "white over the antennas, in half of all delays": lambda rng: (
            half @ gaussian(rng, (1, size // 2, antennas))
        ),
    }
    for name, draw in draws.items():
        yield _against_ls(run, name, draw)


def _measured_lines(run: Run) -> Iterator[list[object]]:
    channels = np.repeat(run.measured_channels(), run.trials, axis=0)[:, None]
    hz = np.arange(channels.shape[2]) * MEASURED_SPACING_HZ
    for snr_db in SNRS_DB:
        noise_var = 10 ** (-snr_db / 10)
        z = channels + gaussian(run.rng("wideband measured", snr_db), channels.shape, noise_var)
        estimates = [
            z,
            run.estimate(z, MEASURED_ARRAY, noise_var).channel,
            estimate_wideband(z, MEASURED_ARRAY, hz, noise_var, "dct").channel,
            estimate_wideband(z, MEASURED_ARRAY, hz, noise_var).channel,
            estimate_wideband(z, MEASURED_ARRAY, hz).channel,
        ]
        yield [snr_db, *(db(np.abs(estimate - channels) ** 2) for estimate in estimates)]


def report(run: Run) -> None:
    header = ["snapshots", "CDL", "SNR", "LS", "prefix window", "paper", "auto", "bound", "gap"]
    print_table(f"Wideband NMSE, {SETUPS[0].name}: dB", header, _nmse_lines(run))
    header = ["setup", "snapshots", "mean gap", "every fourth pilot", "noise unknown", "worst gap"]
    header += ["worst against LS", "predicted less real error"]
    print_table("Wideband gap to the bound: dB", header, _gap_lines(run))
    header = ["channel", *(f"{snr_db} dB" for snr_db in SNRS_DB)]
    print_table("Wideband NMSE of 10 packets: dB", header, _packet_lines(run))
    header = ["channel", "-10 dB", "10 dB", "30 dB", "noise unknown, -10 dB", "10 dB", "30 dB"]
    print_table("Wideband NMSE against least squares: dB", header, _white_lines(run))
    if run.measured_channels():
        header = ["SNR", "LS", "subcarriers as snapshots", "paper", "auto", "auto, noise unknown"]
        print_table("Wideband NMSE of the measured channels: dB", header, _measured_lines(run))
