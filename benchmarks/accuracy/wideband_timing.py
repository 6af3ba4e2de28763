"""The CPU time, on one thread, and the memory of choosing and applying a wideband model."""

import functools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy.fft
from common import Run, Samples, gaussian, print_table
from gnuradio.rrmimo import Array, WidebandModel, estimate, estimate_wideband
from wideband import Case, Setup, delayed

ARRAY = Array.ula(64)
SNAPSHOTS = 10
REPEATS = 7


def _milliseconds(*calls: Callable[[], object]) -> list[float]:
    """The shortest time of each. They take turns, so that other load affects them alike."""
    times = np.empty((REPEATS, len(calls)))
    for repeat, which in np.ndindex(*times.shape):
        start = time.thread_time()
        calls[which]()
        times[repeat, which] = time.thread_time() - start
    return [float(shortest) for shortest in 1e3 * times.min(axis=0)]


def _there_and_back(z: Samples) -> None:
    scipy.fft.ifft2(scipy.fft.fft2(z), overwrite_x=True)


def _choice_lines(run: Run) -> Iterator[list[object]]:
    setup = Setup("", ARRAY, 192, 78125)
    cases = [*((profile, 100, 0) for profile in "ABCDE"), ("C", 300, 10), ("B", 300, 10)]
    for profile, spread_ns, snr_db in [*cases, ("A", 300, 20)]:
        rng, noise_var = run.rng("wideband time", profile, snr_db), 10 ** (-snr_db / 10)
        channel = Case(setup, profile, spread_ns).draw(rng, SNAPSHOTS)
        z = (channel + gaussian(rng, channel.shape, noise_var)).astype(np.complex64)
        model = WidebandModel(z, ARRAY, setup.hz, noise_var)
        ours, flat, applying, fft = _milliseconds(
            functools.partial(estimate_wideband, z, ARRAY, setup.hz, noise_var),
            functools.partial(estimate, z[:, 0], ARRAY, noise_var),
            functools.partial(model.apply, z, 1e-9),
            functools.partial(_there_and_back, z),
        )
        name = f"CDL-{profile}, {spread_ns} ns, {snr_db} dB"
        per_grid_us = [round(1e3 * ms / SNAPSHOTS) for ms in (applying, fft)]
        yield [name, round(ours), flat, round(ours / flat), *per_grid_us, applying / fft]


def _wide_channel(subcarriers: int, dense: bool) -> tuple[Setup, Samples]:
    setup, rng = Setup("", ARRAY, subcarriers, 30e3), np.random.default_rng(subcarriers)
    if dense:
        delays_s = np.arange(0, 2.3e-6, 1 / (subcarriers * setup.spacing_hz))
        taps = gaussian(rng, (SNAPSHOTS, len(delays_s), ARRAY.antennas), 1 / len(delays_s))
        channel = delayed(setup.hz, delays_s).T @ taps
    else:
        channel = Case(setup, "C", 100).draw(rng, SNAPSHOTS)
    return setup, (channel + gaussian(rng, channel.shape)).astype(np.complex64)


def _peak_megabytes(subcarriers: int, dense: bool) -> float:
    """What one estimate adds to this process's memory, at its peak."""

    def status(key: str) -> float:
        return int(Path("/proc/self/status").read_text().split(key)[1].split()[0]) / 1024

    setup, z = _wide_channel(subcarriers, dense)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = status("VmRSS:")
    estimate_wideband(z, ARRAY, setup.hz, 1)
    return status("VmHWM:") - before


def _scaling_lines() -> Iterator[list[object]]:
    for subcarriers in (192, 400, 800, 1650, 3300):
        row: list[object] = [subcarriers]
        for dense in (False, True):
            setup, z = _wide_channel(subcarriers, dense)
            ours, applying = _milliseconds(
                functools.partial(estimate_wideband, z, ARRAY, setup.hz, 1),
                functools.partial(WidebandModel(z, ARRAY, setup.hz, 1).apply, z),
            )
            # A new process, which maps each large block anew and so hides none in freed memory.
            command = ["env", "MALLOC_MMAP_THRESHOLD_=65536", sys.executable, __file__]
            memory = subprocess.check_output([*command, str(subcarriers), str(int(dense))])
            row += [round(ours), round(1e3 * applying / SNAPSHOTS), round(float(memory))]
        yield row


def report(run: Run) -> None:
    header = ["channel", "estimate, ms", "flat, ms", "ratio", "apply, µs", "FFTs, µs", "ratio"]
    print_table("Wideband time at 64 antennas and 192 subcarriers", header, _choice_lines(run))
    each = ["estimate, ms", "apply, µs", "memory, MB"]
    header = ["subcarriers", *(f"{kind}: {cell}" for kind in ("CDL-C", "dense") for cell in each)]
    print_table("Wideband time and memory at 64 antennas", header, _scaling_lines())


if __name__ == "__main__":
    print(_peak_megabytes(int(sys.argv[1]), sys.argv[2] == "1"))
