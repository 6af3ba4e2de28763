"""The emitter finder on random bands, FM from under a stronger station, and false alarms."""

import argparse
import sys
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import Array
from gnuradio.rrmimo.listening.emitters import EmitterKernel

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.emitter_cases import CASES, apart
from support.emitters import (
    RATE,
    Sent,
    angle_errors,
    noise,
    received_quality_db,
    through_receiver,
    two_stations,
)

FIRST_SEED = 2000  # the thresholds were chosen on lower ones
NOISE_SAMPLES, NOISE_CHUNK, OVERLAP = 10**8, 1 << 20, 1 << 14


def band_row(name: str, draws: int) -> str:
    """How often the list is exactly right, and then each draw's largest error of angle."""
    worst, warned = [], 0
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        samples, array, rate, sent = CASES[name](np.random.default_rng(seed))
        found = rrmimo.find_emitters(samples, array, rate)
        warned += bool(found.warnings)
        if errors := angle_errors(found.emitters, sent):
            worst.append(max(errors))
    cells = draws, len(worst), sum(error < 1 for error in worst), f"{np.median(worst):.2f}", warned
    return f"| {name} | {' | '.join(map(str, cells))} |"


def fm_qualities_db(stronger_db: float, phase_deg: float, seed: int) -> list[float]:
    """The weaker station's tone after a stock receiver: tuned, and from one antenna."""
    rng, array = np.random.default_rng(seed), Array.ula(4)
    weak_deg, strong_deg = apart(rng, 2, 20)
    weak, strong = Sent(0, 160e3, weak_deg, 15), Sent(0, 160e3, strong_deg, 15 + stronger_db)
    samples = two_stations(rng, array, weak, strong)
    samples *= np.exp(1j * np.radians(phase_deg) * rng.uniform(-1, 1, array.antennas))
    tuned = rrmimo.tune_emitter(samples, array, RATE, 0, weak_deg)
    return [
        received_quality_db(gr.top_block(), blocks.vector_source_c(stream), rate)
        for stream, rate in ((tuned.samples, tuned.sample_rate), (samples[:, 0], RATE))
    ]


def false_emitters(antennas: int, shaped: bool) -> int:
    """In NOISE_SAMPLES of each antenna."""
    rng, kernel = np.random.default_rng(FIRST_SEED), EmitterKernel(Array.ula(antennas), RATE)
    gains = np.float32(10 ** rng.uniform(-0.15, 0.15, antennas))
    offsets = 3 * noise(rng, antennas)
    white = noise(rng, NOISE_CHUNK, antennas)
    for _ in range(-(-NOISE_SAMPLES // (NOISE_CHUNK - 2 * OVERLAP))):
        # The chunks overlap, or the filter would leave a splice, which is no noise, between them.
        fresh = noise(rng, NOISE_CHUNK - 2 * OVERLAP, antennas)
        samples = white = np.concatenate([white[-2 * OVERLAP :], fresh])
        if shaped:
            samples = through_receiver(rng, white * gains, dc_db=-np.inf) + offsets
        kernel.push(list(samples[OVERLAP:-OVERLAP].T))
    kernel.finish()
    return len(kernel.emitters())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=40, help="of each band; five times as many "
                        "of the first, and a quarter as many of the long ones")  # fmt: skip
    draws = parser.parse_args().draws

    print(
        "| band | draws | list right | and all within 1° | median of the worst error, ° | warned |"
    )
    print("|---|---|---|---|---|---|")
    for index, name in enumerate(CASES):
        long = any(words in name for words in ("1 s", "20 MS/s", "64 antennas"))
        print(
            band_row(name, max(draws // 4, 1) if long else draws * (1 if index else 5)), flush=True
        )

    print("\n| the other is stronger by | phases off by | tone, dB: worst | median | one antenna |")
    print("|---|---|---|---|---|")
    for stronger_db, phase_deg in ((6, 0), (20, 0), (40, 0), (20, 5)):
        seeds = range(FIRST_SEED, FIRST_SEED + max(draws // 4, 1))
        tuned, single = np.transpose([fm_qualities_db(stronger_db, phase_deg, s) for s in seeds])
        cells = " | ".join(f"{v:.0f}" for v in (min(tuned), np.median(tuned), np.median(single)))
        print(f"| {stronger_db} dB | {phase_deg}° | {cells} |", flush=True)

    print("\n| 1e8 samples per antenna of | antennas | emitters reported |\n|---|---|---|")
    for antennas, shaped in ((2, False), (4, False), (4, True)):
        name = "noise with a slope, roll-off, DC and unequal gains" if shaped else "white noise"
        print(f"| {name} | {antennas} | {false_emitters(antennas, shaped)} |", flush=True)


if __name__ == "__main__":
    main()
