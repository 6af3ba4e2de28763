"""Measures the Wi-Fi and pilot listeners through a channel in NumPy, as Markdown tables."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo.listening.pilot import PilotKernel
from gnuradio.rrmimo.listening.wifi import WifiKernel
from markdown_table import print_table

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import listening as air
from support.listening import WIFI_RATE, line

Rows = Iterator[list[Any]]
SNRS_DB = np.arange(-13.0, 36.0)
ANTENNAS, METHODS = (1, 4, 8), ("ls", "auto")


def captures(folder: Path | None) -> Iterator[tuple[str, Any, int]]:
    """Each capture's name, its samples at unit power, and the frames that it holds."""
    paths = sorted(folder.glob("*.sc16")) if folder else []
    if not paths:
        sys.exit("this table needs --captures: a folder of one-antenna .sc16 files at 20 MS/s")
    for path in paths:
        samples = np.fromfile(path, "<i2").astype(np.float32).view(np.complex64)
        count = rrmimo.listen_wifi(samples, None, WIFI_RATE).decoded
        yield path.stem, np.pad(air.at_unit_power(samples), 200), count


def two_paths(rng: np.random.Generator, delay_s: float) -> list[tuple[float, float, complex]]:
    """An echo 3 to 9 dB down, and 25 to 60 degrees towards the other side."""
    aoa = rng.uniform(-50, 50)
    gain = 10 ** (rng.uniform(-9, -3) / 20) * np.exp(2j * np.pi * rng.random())
    return [(aoa, 0, 1), (aoa - np.sign(aoa) * rng.uniform(25, 60), delay_s, gain)]


def echoes(options: argparse.Namespace) -> Rows:
    """The captures on 8 antennas at 12 dB."""
    yield ["echo, ns", "frames", "missed", "false", "decoded, %", "worst angle error, °"]
    for delay_ns in (25, 50, 100, 200, 400, 600):
        rng = np.random.default_rng(delay_ns)
        frames = missed = false = decoded = 0
        errors = []
        for _, signal, count in [*captures(options.captures)] * options.trials:
            paths = two_paths(rng, delay_ns * 1e-9)
            samples = air.with_noise(rng, air.arrive(signal, 8, 12, paths))
            found = rrmimo.listen_wifi(samples, line(8), WIFI_RATE)
            frames, decoded = frames + count, decoded + found.decoded
            missed += max(count - len(found.bursts), 0)
            false += max(len(found.bursts) - count, 0)
            errors += [abs(s.aoa_deg - paths[0][0]) for s in found.senders if s.address]
        yield [delay_ns, frames, missed, false, 100 * decoded / frames, max(errors)]


def _curves(options: argparse.Namespace) -> dict[tuple[str, int, str], Any]:
    """The share of each capture's frames that decode, at SNRS_DB up to where all do."""
    curves = {}
    for name, signal, count in captures(options.captures):
        for antennas in ANTENNAS:
            rng = np.random.default_rng(antennas)
            heard = [
                air.arrive(signal, antennas, 0, two_paths(rng, 150e-9))
                for _ in range(options.trials)
            ]
            for method in METHODS:
                shares = curves[name, antennas, method] = np.full(len(SNRS_DB), np.nan)
                for index, snr_db in enumerate(SNRS_DB):
                    noisy = (air.with_noise(rng, 10 ** (snr_db / 20) * one) for one in heard)
                    runs = (
                        rrmimo.listen_wifi(samples, line(antennas), WIFI_RATE, method=method)
                        for samples in noisy
                    )
                    shares[index] = np.mean([run.decoded for run in runs]) / count
                    if shares[index] == 1:
                        break
    return curves


def _threshold_db(shares: Any, wanted: float) -> float:
    """Where a curve last rises through `wanted`."""
    low = np.flatnonzero(shares < wanted)[-1]
    if low + 1 == len(shares):
        return np.nan
    return float(np.interp(wanted, shares[low : low + 2], SNRS_DB[low : low + 2]))


def thresholds(options: argparse.Namespace) -> Rows:
    """The SNR per antenna at which 90% of a capture's frames decode."""
    curves = _curves(options)
    names = list(dict.fromkeys(name for name, _, _ in curves))
    yield [
        "capture",
        "method",
        *(f"{count} antenna" + "s" * (count > 1) for count in ANTENNAS),
        "gain of 8",
    ]
    for name in names:
        for method in METHODS:
            needed = [_threshold_db(curves[name, count, method], 0.9) for count in ANTENNAS]
            yield [name, f"`{method}`", *needed, needed[0] - needed[-1]]
    if options.plot:
        _plot(curves, names, options.plot)


def _plot(curves: dict[tuple[str, int, str], Any], names: list[str], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 1.2 + 2.2 * -(-len(names) // 2)), layout="constrained")
    panels = figure.subplots(-(-len(names) // 2), 2, sharex=True, sharey=True, squeeze=False)
    for name, axes in zip(names, panels.flat, strict=False):
        for colour, count in enumerate(ANTENNAS):
            for method, style, text in (("auto", "-", "ours"), ("ls", "--", "least squares")):
                label = f"{count} antenna{'s' * (count > 1)}, {text}"
                axes.plot(
                    SNRS_DB, 100 * curves[name, count, method], f"C{colour}{style}", label=label
                )
        axes.set_title(name)
        axes.grid(alpha=0.3)
    for axes in panels[-1]:
        axes.set_xlabel("SNR per antenna (dB)")
    for axes in panels[:, 0]:
        axes.set_ylabel("frames decoded (%)")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="upper center", ncols=3)
    figure.get_layout_engine().set(rect=(0, 0, 1, 0.9))
    figure.savefig(path, dpi=100)


def pilots(options: argparse.Namespace) -> Rows:
    """On 8 antennas, from 20 degrees, with offsets of up to 5 turns over the pilot."""
    rng = np.random.default_rng(0)
    sequences = {"QPSK, 1024 samples": air.qpsk(rng, 1024), "SRS, 1096 samples": rrmimo.nr_srs()}
    yield ["pilot", "SNR, dB", "sent", "found", "on time", "within 1°", "RMS error, °", "bound, °"]
    for name, pilot in sequences.items():
        for snr_db in (-12, -18, -21):
            sent, timed, errors = 0, 0, []
            for _ in range(options.trials):
                samples, starts, _ = air.occurrences(rng, pilot, 50, 8, snr_db)
                bursts = rrmimo.listen_pilot(samples, line(8), 1e6, pilot).bursts
                sent += len(starts)
                timed += sum(np.abs(starts - burst.sample).min() <= 2 for burst in bursts)
                errors += [burst.aoa_deg - 20 for burst in bursts]
            energy = len(pilot) * 10 ** (snr_db / 10)
            bound = np.degrees(np.sqrt(6 / (energy * 8 * 63)) / np.pi / np.cos(np.radians(20)))
            within = int(np.sum(np.abs(errors) < 1))
            rms = np.sqrt(np.nanmean(np.square(errors)))
            yield [name, snr_db, sent, len(errors), timed, within, rms, bound]


def false_alarms(options: argparse.Namespace) -> Rows:
    """In noise with a DC offset."""
    yield ["antennas", "samples per antenna", "Wi-Fi frames", "pilots"]
    rng, chunk = np.random.default_rng(0), 1 << 16
    pilot = air.qpsk(rng, 1024)
    for antennas in ANTENNAS:
        kernels = [WifiKernel(line(antennas), WIFI_RATE), PilotKernel(line(antennas), 1e6, pilot)]
        for _ in range(-(-int(options.noise_samples) // chunk)):
            streams = list(air.noise(rng, antennas, chunk) + np.complex64(3))
            for kernel in kernels:
                kernel.push(streams)
        for kernel in kernels:
            kernel.finish()
        yield [antennas, f"{options.noise_samples:.0e}", *(k.report()["bursts"] for k in kernels)]


def main() -> None:
    tables = {table.__name__: table for table in (echoes, thresholds, pilots, false_alarms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="append", choices=tables, help="default: all")
    parser.add_argument("--trials", type=int, default=20, help="per row (20)")
    parser.add_argument("--captures", type=Path, help="a folder of .sc16 files at 20 MS/s")
    parser.add_argument("--plot", type=Path, help="draw the frames decoded against the SNR")
    parser.add_argument("--noise-samples", type=float, default=1e8, help="(1e8)")
    options = parser.parse_args()
    for name in options.table or tables:
        print_table(tables[name](options))


if __name__ == "__main__":
    main()
