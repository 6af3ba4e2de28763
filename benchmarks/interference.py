"""The single-carrier receiver beside interferers and echoes, and false frames, as tables."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import Array, Cluster, Interferer, Link, Ofdm, Scene, User

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.graphs import receive, simulate
from support.interference import Crowd, bursts, carrier, narrowband, white

TRIALS = 20
FRAMES = 60
SETTLED = 10  # frames

# Each has its interferers' INR and signal, and arguments of Crowd.
CASES: dict[str, tuple[list[tuple[float, Any]], dict[str, Any]]] = {
    "none": ([], {}),
    **{f"white, {inr_db} dB": ([(inr_db, white)], {}) for inr_db in (0, 20, 35, 45)},
    "QPSK carrier, 35 dB": ([(35, carrier)], {}),
    "10% of the band, 35 dB": ([(35, narrowband(0.1, 0.1))], {}),
    "1% of the band, 35 dB": ([(35, narrowband(0.1, 0.01))], {}),
    "bursts of 0.7 frames in 2.4, 35 dB": ([(35, bursts(1500, 5000))], {}),
    "three: 35, 20 and 10 dB": ([(35, white), (20, white), (10, white)], {}),
    "an echo of each user": ([], {"echoes": 2}),
    "those echoes, and 35 dB": ([(35, white)], {"echoes": 2}),
    "35 dB, 4 antennas": ([(35, white)], {"antennas": 4}),
    "35 dB, 64 antennas": ([(35, white)], {"antennas": 64}),
}


def placed(count: int, seed: int) -> list[float]:
    """Random angles within ±65°, whose sines are at least 0.2 apart: 11.5° at broadside."""
    random = np.random.default_rng(seed)
    while np.diff(np.sort(sines := random.uniform(-0.9, 0.9, count))).min() < 0.2:
        pass
    return list(np.degrees(np.arcsin(sines)))


def trial(name: str, seed: int) -> list[float]:
    """Frames before lock and lost after it, two EVM losses, and the errors of angles and SNR."""
    sources, options = CASES[name]
    echoes = options.get("echoes", 0)
    angles = placed(2 + echoes + len(sources), seed)
    interferers = [(at, *each) for at, each in zip(angles[2 + echoes :], sources, strict=True)]
    options = options | {"echoes": angles[2 : 2 + echoes], "frames": FRAMES, "seed": seed}
    crowd = Crowd(interferers, angles[:2], **options)
    got = receive(crowd.link, crowd.samples)
    present = got.frames["users"]["present"].all(axis=1)
    missed = FRAMES - len(present) + present.argmax()
    users, found = got.report["users"], [each["aoa_deg"] for each in got.report["interferers"]]
    return [
        missed,
        FRAMES - missed - present.sum(),
        crowd.loss_db(got, SETTLED).max(),
        crowd.loss_db(receive(crowd.link, crowd.samples, reject_interference=False), SETTLED).max(),
        max(abs(user["aoa_deg"] - at) for user, at in zip(users, angles, strict=False)),
        max(abs(user["snr_db"] - 15) for user in users),
        max((min(abs(np.subtract(found or [999], at))) for at, *_ in interferers), default=0),
        abs(len(found) - len(interferers)),
    ]


def false_frames(interferers: list[Interferer], samples: int, waveform: Ofdm | None) -> int:
    """The frames that are found with no user, for two users on 8 antennas."""
    link = Link(Array.ula(8), 2, waveform=waveform)
    frames = -(-samples // link.frame_samples)
    scene = Scene([User(Cluster(0), silent=[(0, frames)])] * 2, interferers=interferers)
    return int(receive(link, rrmimo.channel_source(link, scene, frames)).report["frames"])


def speed(antennas: int, interferers: list[Interferer]) -> float:
    """MS/s per antenna and second of processor time, with one thread; the best of five runs."""
    link = Link(Array.ula(antennas), 2)
    users = [User(Cluster(angle, 5), snr_db=15) for angle in (-20, 25)]
    samples = simulate(link, Scene(users, interferers=interferers), 64).samples
    count, times = 2**27 // antennas, []
    for _ in range(5):
        top, receiver = gr.top_block(), rrmimo.receiver(link, threads=1)
        for port, row in enumerate(samples[:, : 64 * link.frame_samples]):
            source = blocks.vector_source_c(row, True)
            top.connect(source, blocks.head(gr.sizeof_gr_complex, count), (receiver, port))
        for user in range(link.users):
            top.connect((receiver, user), blocks.null_sink(gr.sizeof_gr_complex))
        start = time.process_time()
        top.run()
        times.append(time.process_time() - start)
    return count / min(times) / 1e6


def main() -> None:
    print(
        "| interference | frames before lock | frames lost after lock | EVM loss, dB | not rejected"
        " | user's angle error, ° | SNR error, dB | interferer's angle error, ° | miscounted |\n"
        + "|---" * 9
        + "|"
    )
    for name in CASES:
        missed, lost, *errors, miscounted = np.max([trial(name, s) for s in range(TRIALS)], axis=0)
        cells = " | ".join(f"{error:.2f}" for error in errors)
        print(f"| {name} | {missed:.0f} | {lost:.0f} | {cells} | {miscounted:.0f} |", flush=True)

    print("\n| 1e8 samples of | frames found, single carrier | OFDM |\n|---|---|---|")
    for name, interferers in {
        "noise": [],
        "a steady interferer": [Interferer(40, 35)],
        "bursts": [Interferer(40, 35, burst_s=0.1e-3, period_s=0.77e-3)],
        "a narrowband interferer": [Interferer(40, 35, frequency_hz=50e3, bandwidth_hz=10e3)],
    }.items():
        found = [false_frames(interferers, 10**8, waveform) for waveform in (None, Ofdm())]
        print(f"| {name} | {found[0]} | {found[1]} |", flush=True)

    print("\n| antennas | MS/s with no interferer | with one |\n|---|---|---|")
    for antennas in (8, 64):
        rates = speed(antennas, []), speed(antennas, [Interferer(50, 35)])
        print(f"| {antennas} | {rates[0]:.1f} | {rates[1]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
