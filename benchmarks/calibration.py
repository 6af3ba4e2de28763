"""The calibration's accuracy and the calibrator's speed, as Markdown tables."""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.calibration.record import Channel

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.air import gaussian
from support.reference import band_noise, column, distort, wrapped

ANTENNAS = 8
SAMPLES = 32768


def accuracy(snr_db: float, trials: int = 30) -> tuple[float, ...]:
    """RMS gain, phase and delay errors relative to antenna 0, and CPU seconds per measurement."""
    rng = np.random.default_rng(0)
    errors, seconds = [], 0.0
    for _ in range(trials):
        truth = rng.uniform(-1, 1, (3, ANTENNAS)) * [[2], [180], [4]]
        samples = distort(band_noise(rng, SAMPLES), *truth)
        samples += gaussian(rng, ANTENNAS, SAMPLES) * 10 ** (-snr_db / 20)
        seconds -= time.thread_time()
        calibration = rrmimo.Calibration.measure(samples)
        seconds += time.thread_time()
        names = ("gain_db", "phase_deg", "delay_samples")
        error = np.array([column(calibration, name) for name in names]) - truth
        errors.append(wrapped(error[:, 1:] - error[:, :1]))
    return (*np.sqrt(np.mean(np.square(errors), axis=(0, 2))), seconds / trials)


def speed(delay: float, count: int = 30_000_000) -> float:
    """Samples per CPU second, summed over antennas. The time includes the sources and sinks."""
    channels = [Channel("good", 1, 10 * i, delay * (i > 0)) for i in range(ANTENNAS)]
    link = rrmimo.Link(rrmimo.Array.ula(ANTENNAS))
    block, graph = rrmimo.calibrator(link, rrmimo.Calibration(channels)), gr.top_block()
    head, sink = blocks.head(gr.sizeof_gr_complex, count), blocks.null_sink(gr.sizeof_gr_complex)
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), head)
    for port in range(ANTENNAS):
        graph.connect(head, (block, port), (sink, port))
    began = time.process_time()
    graph.run()
    return ANTENNAS * count / (time.process_time() - began)


def main() -> None:
    print("| SNR | gain | phase | delay | time |\n|---|---|---|---|---|")
    for snr_db in (20, 10, 0):
        gain, phase, delay, seconds = accuracy(snr_db)
        print(
            f"| {snr_db} dB | {gain:.3f} dB | {phase:.2f}° | {delay:.4f} samples "
            f"| {seconds * 1e3:.0f} ms |"
        )
    print("\n| delays | million samples per second |\n|---|---|")
    for name, delay in (("none", 0), ("whole", 3), ("fractional", 0.3)):
        print(f"| {name} | {speed(delay) / 1e6:.0f} |")


if __name__ == "__main__":
    main()
