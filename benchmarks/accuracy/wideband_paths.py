"""The errors of the wideband estimator's paths and delay spread."""

from collections.abc import Iterator

import numpy as np
from common import Run, gaussian, print_table
from gnuradio.rrmimo import Array, estimate_wideband
from wideband import SETUPS, SNRS_DB, SPREADS_NS, Case, delayed

NOISE_VAR = 0.1
HZ = SETUPS[0].hz


def _path_line(
    run: Run, array: Array, steps: list[tuple[float, float]], snapshots: int
) -> list[object]:
    """Paths of equal power and random phases, each `steps` (degrees, ns) from a random one."""
    rng = run.rng("wideband paths", array.antennas, steps, snapshots)
    errors, counts = [], []
    for _ in range(10 * run.trials):
        aoa_deg, delay_ns = (np.array(steps) + rng.uniform([-50, 0], [40, 1000])).T
        elevation_deg = np.full(len(steps), rng.uniform(-30, 30) if array.upright else 0)
        gains = np.exp(2j * np.pi * rng.random((snapshots, 1, len(steps)))) / np.sqrt(len(steps))
        channel = gains * delayed(HZ, delay_ns * 1e-9).T @ array.steering(aoa_deg, elevation_deg)
        z = channel + gaussian(rng, channel.shape, NOISE_VAR)
        found = np.array(estimate_wideband(z, array, HZ, NOISE_VAR).paths) * [1, 1e9, 1, 1]
        counts.append(len(found))
        for truth in zip(aoa_deg, delay_ns, elevation_deg, strict=True):
            off = np.abs(found[:, [0, 1, 3]] - truth)
            errors.append(off[np.argmin(off[:, 0] + off[:, 1] / 5)])
    worst = np.max(errors, axis=0)
    right = f"{np.mean(np.equal(counts, len(steps))):.1%}"
    return [snapshots, right, worst[0], worst[2] if array.upright else "", worst[1]]


def _path_lines(run: Run) -> Iterator[list[object]]:
    for name, array, steps in (
        ("line of 32, 10° and 50 ns apart", Array.ula(32), [(0.0, 0.0), (10, 50)]),
        ("line of 8, 10° and 50 ns apart", Array.ula(8), [(0, 0), (10, 50)]),
        ("line of 32, one angle, 50 ns apart", Array.ula(32), [(0, 0), (0, 50)]),
        ("panel of 4 by 8, one path", Array.panel(4, 8), [(0, 0)]),
    ):
        for snapshots in (1, 10):
            yield [name, *_path_line(run, array, steps, snapshots)]


def _spread_lines(run: Run) -> Iterator[list[object]]:
    for spread_ns in SPREADS_NS:
        row: list[object] = [spread_ns]
        for snr_db in SNRS_DB:
            rng, noise_var = run.rng("delay spread", spread_ns, snr_db), 10 ** (-snr_db / 10)
            cases = [Case(SETUPS[0], profile, spread_ns) for profile in "ABCDE"]
            channels = np.stack([case.draw(rng, 10) for case in cases * (run.trials // 2)])
            z = channels + gaussian(rng, channels.shape, noise_var)
            found = estimate_wideband(z, SETUPS[0].array, HZ, noise_var).delay_spread_s * 1e9
            row.append("{1:.0f} ({0:.0f} to {2:.0f})".format(*np.quantile(found, [0.1, 0.5, 0.9])))
        yield row


def report(run: Run) -> None:
    header = ["paths at 10 dB", "snapshots", "right count", "azimuth, °", "elevation, °"]
    print_table("Wideband paths: largest errors", [*header, "delay, ns"], _path_lines(run))
    header = ["true", *(f"{snr_db} dB" for snr_db in SNRS_DB)]
    print_table("Delay spread from 10 snapshots: ns", header, _spread_lines(run))
