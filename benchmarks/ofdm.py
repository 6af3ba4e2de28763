"""Compares the OFDM receiver with an ideal one, through a channel in NumPy, as Markdown tables."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import rrmimo
from markdown_table import print_table

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import ofdm_air
from support.graphs import receive
from support.ofdm_air import Source, clustered, link_of, over_the_air, paths

FRAMES = 20
Rows = Iterator[list[Any]]


def at_the_limits(link: rrmimo.Link, users: list[Source], seed: int, **more: Any) -> Any:
    """With the receiver's offsets at their limits, and random signs and start."""
    random = np.random.default_rng([seed, 2])
    offset, ppm = random.choice([-1, 1], 2) * [2, 20]
    start = int(random.integers(link.frame_samples))
    return over_the_air(link, users, FRAMES, seed, start=start, offset=offset, ppm=ppm, **more)


def losses_db(link: rrmimo.Link, made: Any, **options: Any) -> Any:
    """Each user's EVM above the ideal combiner's, from the first frame; NaN if a frame is lost."""
    got = receive(link, made.samples, **options)
    if any(user["frames"] != FRAMES for user in got.report["users"]):
        return np.full(link.users, np.nan)
    return ofdm_air.evm_db(got, made) - ofdm_air.ideal_evm_db(link, made)


def multipath(trials: int) -> Rows:
    link = link_of(16, 4)
    yield ["CDL", "SNR, dB", "ideal EVM, dB", "mean loss", "worst loss", "`dct`", "`ls`"]
    for snr_db in (0, 15):
        for profile in "ABC":
            ideal, losses = [], []
            for seed in range(trials):
                users = ofdm_air.four_users(profile, snr_db, seed)
                made = at_the_limits(link, users, seed, fading=seed % 2 == 1)
                ideal.append(ofdm_air.ideal_evm_db(link, made))
                losses.append([losses_db(link, made, method=m) for m in ("auto", "dct", "ls")])
            means = np.mean(losses, axis=(0, 2))
            worst = np.max(losses, axis=(0, 2))[0]
            yield [profile, snr_db, np.mean(ideal), means[0], worst, *means[1:]]


def unequal(trials: int) -> Rows:
    link = link_of(16, 4)
    yield ["users' SNR, dB", "worst loss of the weakest", "worst loss of the others"]
    for levels in ([0, 20, 20, 20], [10, 30, 10, 10], [15, 35, 35, 35]):
        losses = np.array(
            [
                losses_db(link, at_the_limits(link, ofdm_air.four_users("B", levels, seed), seed))
                for seed in range(trials)
            ]
        )
        weak = np.equal(levels, min(levels))
        yield [", ".join(map(str, levels)), losses[:, weak].max(), losses[:, ~weak].max()]


def sizes(trials: int) -> Rows:
    yield ["FFT, prefix, subcarriers", "ideal EVM, dB", "worst loss"]
    for size in ((64, 16, 52), (256, 32, 192), (1024, 72, 600), (4096, 288, 3300)):
        link, ideal, losses = link_of(4, 1, *size), [], []
        for seed in range(max(trials // 4, 1)):
            made = at_the_limits(link, [Source(clustered("C", 10, 30e-9), 15)], seed)
            ideal.append(ofdm_air.ideal_evm_db(link, made))
            losses.append(losses_db(link, made))
        yield [", ".join(map(str, size)), np.mean(ideal), np.max(losses)]


INTERFERERS: dict[str, dict[str, Any]] = {
    "steady": {},
    "narrowband, 1 MHz": {"band": (0.1, 0.15)},
    "bursts of 150 µs every 556 µs": {"bursts": (3000, 11111)},
    "bursts of 50 µs every 1173 µs": {"bursts": (1000, 23457)},
    "with an echo": {"channel": paths((55, 0, 0), (-55, 4, -6))},
    "through CDL-C": {"channel": clustered("C", 55)},
}


def interference(trials: int) -> Rows:
    link = link_of(8, 2)
    yield [
        "interferer",
        "INR, dB",
        "trials with a lost frame",
        "mean loss",
        "worst loss",
        "not rejected",
    ]
    cases = [(name, inr_db) for name in INTERFERERS for inr_db in (20, 35)]
    for name, inr_db in [("none", None), *cases]:
        losses, plain = [], []
        for seed in range(trials):
            angles = np.add([-20, 20, 55], np.random.default_rng(seed).uniform(-8, 8, 3))
            # Half of the trials have a line of sight, and half CDL-C.
            channels = [clustered("C", a) if seed % 2 else paths((a, 0, 0)) for a in angles[:2]]
            users = [Source(channels[0], 15, 0, 0.005), Source(channels[1], 15, 7.3, -0.005)]
            given = {"channel": paths((angles[2], 0, 0))} | INTERFERERS.get(name, {})
            others = [] if inr_db is None else [Source(level_db=inr_db, **given)]
            made = at_the_limits(link, users, seed, interferers=others)
            losses.append(losses_db(link, made))
            plain.append(losses_db(link, made, reject_interference=False))
        lost = int(np.isnan(losses).any(axis=1).sum())
        yield [name, inr_db or "", lost, np.nanmean(losses), np.nanmax(losses), np.nanmean(plain)]


def nearby(trials: int) -> Rows:
    yield ["antennas", "interferer's distance, °", "worst angle error, °", "worst loss"]
    for antennas, apart_deg in ((8, 30), (8, 7), (8, 3), (2, 60)):
        link, errors, losses = link_of(antennas, 1), [], []
        for seed in range(trials):
            aoa_deg = np.random.default_rng(seed).uniform(-30, 0)
            others = [Source(paths((aoa_deg + apart_deg, 0, 0)), 35)]
            users = [Source(paths((aoa_deg, 0, 0)), 15)]
            made = at_the_limits(link, users, seed, interferers=others)
            errors.append(receive(link, made.samples).report["users"][0]["aoa_deg"] - aoa_deg)
            losses.append(losses_db(link, made))
        yield [antennas, apart_deg, np.abs(errors).max(), np.max(losses)]


def acquisition(trials: int) -> Rows:
    link = link_of(8, 1)
    yield ["SNR, dB", f"frames received, of {trials * FRAMES}"]
    for snr_db in (-6, -9, -12):
        made = (
            at_the_limits(link, [Source(clustered("C", 10), snr_db)], seed, fading=True)
            for seed in range(trials)
        )
        yield [snr_db, sum(receive(link, one.samples).report["frames"] for one in made)]


def main() -> None:
    made = (multipath, unequal, sizes, interference, nearby, acquisition)
    tables = {table.__name__: table for table in made}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="append", choices=tables, help="default: all")
    parser.add_argument("--trials", type=int, default=8, help="per row (8)")
    options = parser.parse_args()
    for name in options.table or tables:
        print_table(tables[name](options.trials))


if __name__ == "__main__":
    main()
