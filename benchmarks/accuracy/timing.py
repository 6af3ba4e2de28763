"""The CPU time, on one thread, of choosing a model and of tracking a channel."""

import time
from collections.abc import Iterator

import numpy as np
import tracking
from common import Run, draw, gaussian, print_table
from gnuradio.rrmimo import Array, Cluster, simulation

NOISE_VAR = 1 / 80


def _choice_lines(run: Run) -> Iterator[list[object]]:
    line = Array.ula(64)
    cases = [
        *((f"line of {size}", Array.ula(size), 10, 1.0) for size in (8, 64, 256, 1024)),
        ("line of 64", line, 100, 1.0),
        ("line of 64", line, 1000, 1.0),
        ("line of 64, noise unknown", line, 10, None),
        ("line of 64, unequal noise", line, 10, np.linspace(0.5, 1.5, 64)),
        ("circle of 64", Array.uca(64), 10, 1.0),
        ("8 by 8", Array.ura(8, 8), 10, 1.0),
    ]
    for name, array, snapshots, levels in cases:
        row: list[object] = [name, snapshots]
        for clusters in ([Cluster(20, 5)], [Cluster(0, 15)], simulation.cdl("C")):
            rng = run.rng("timing", name, snapshots)
            channels = draw(rng, array, clusters, 9 if array.antennas <= 64 else 1, snapshots)
            times = []
            noise_var = NOISE_VAR * (1.0 if levels is None else levels)
            for z in channels + gaussian(rng, channels.shape) * np.sqrt(noise_var):
                start = time.thread_time()
                run.estimate(z, array, None if levels is None else noise_var)
                times.append(time.thread_time() - start)
            row.append(1e3 * float(np.median(times)))
        yield row


def _tracking_lines(run: Run) -> Iterator[list[object]]:
    times: dict[str, list[object]] = {}
    noise_var = 1e-3
    for antennas in (8, 64):
        rng, array = run.rng("tracking time", antennas), Array.ula(antennas)
        for frames, changing in ((20_000, False), (2_000, True)):
            for name, channels, _ in tracking.scenes(rng, array, frames):
                if ("moving" in name or "Doppler" in name) != changing:
                    continue
                z = np.asarray(channels + gaussian(rng, channels.shape, noise_var), np.complex64)
                tracker = tracking.new_tracker(run, array)
                noise = tracking.jittered(rng, noise_var, z.shape)
                start = time.thread_time()
                tracker.push(z, noise)
                times.setdefault(name, [name, frames]).append(
                    1e6 * (time.thread_time() - start) / frames
                )
    yield from times.values()


def report(run: Run) -> None:
    header = ["array", "snapshots", "± 5°", "± 15°", "CDL-C"]
    print_table("Choosing and applying a model: ms", header, _choice_lines(run))
    header = ["channel at 30 dB", "frames", "M = 8", "M = 64"]
    print_table("Tracking, choices included: µs per frame", header, _tracking_lines(run))
