"""Compares the receiver with an ideal one that knows channels and offsets, as Markdown tables."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, Link, Scene, User
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import air
from support.graphs import receive, simulate

TRIALS = 50
FRAMES = 60
SETTLED = 20  # frames
NOISE_VAR = 1e-4  # the scene's default


def at_the_limits(link: Link, snr_db: list[float], spread_deg: float, seed: int) -> Scene:
    """A scene with every offset at its specified limit, and random signs, angles and start."""
    rng = np.random.default_rng(seed)
    symbol_rate = link.sample_rate / link.samples_per_symbol
    shares = rng.permutation([-1, 1, rng.uniform(-1, 1)]) * (link.users > 1)
    angles = rng.permutation([-40, 0, 40]) + rng.uniform(-10, 10, 3)
    users = [
        User(
            Cluster(angles[k], spread_deg, shape="uniform" if spread_deg else "direct"),
            snr_db=snr_db[k],
            doppler_hz=None if spread_deg else 0,
            delay_symbols=3.75 * shares[k] + rng.uniform(-0.25, 0.25),
            cfo_hz=0.002 * symbol_rate * shares[k - 1],
        )
        for k in range(link.users)
    ]
    return Scene(
        users,
        seed,
        start_samples=int(rng.integers(20, 3 * link.frame_samples)),
        cfo_hz=0.03 * symbol_rate * rng.choice([-1, 1]),
        clock_ppm=20.0 * rng.choice([-1, 1]),
    )


def evm_loss_db(link: Link, symbols: NDArray[Any], truth: NDArray[Any]) -> NDArray[Any]:
    """Each user's EVM in dB above ideal MMSE combining; `truth` holds the true frame items."""
    sent = np.tile([rrmimo.known_symbols(link, user) for user in range(link.users)], len(truth))
    bound = air.mmse_evm_db(truth["channel"], NOISE_VAR)
    return np.asarray(air.evm_db(symbols[:, -sent.shape[1] :], sent) - bound)


def limits(snr_db: list[float], spread_deg: float) -> str:
    """One table row, with the worst values over all trials and users."""
    link, rows = Link(Array.ula(8), len(snr_db)), []
    for seed in range(TRIALS):
        made = simulate(link, at_the_limits(link, snr_db, spread_deg, seed), FRAMES)
        got = receive(link, made.samples)
        present = got.frames["users"]["present"].all(axis=1)
        missed = FRAMES - len(present) + present.argmax()
        errors = [
            abs(got.frames["users"][name][-1] - made.truth["users"][name][-1]).max()
            for name in ("aoa_deg", "snr_db", "cfo_hz")
        ]
        loss = evm_loss_db(link, got.symbols, made.truth[SETTLED:]).max()
        rows.append([missed, FRAMES - missed - present.sum(), loss, *errors])
    missed, lost, loss, angle, snr, cfo = np.max(rows, axis=0)
    channel = f"fading, ±{spread_deg}°" if spread_deg else "direct"
    return (
        f"| {', '.join(map(str, snr_db))} | {channel} "
        f"| {missed:.0f} | {lost:.0f} | {loss:.2f} | {angle:.2f} | {snr:.2f} "
        f"| {cfo * link.samples_per_symbol / link.sample_rate:.1e} |"
    )


def acquired(snr_db: float) -> int:
    """The number of trials in which a single user is detected within five frames."""
    link = Link(Array.ula(8))
    sources = (
        rrmimo.channel_source(link, at_the_limits(link, [snr_db], 0, seed), 5)
        for seed in range(TRIALS)
    )
    return sum(receive(link, source).report["frames"] > 0 for source in sources)


def false_frames(samples: int) -> int:
    """The number of frames falsely detected in noise, for three users on 8 antennas."""
    link = Link(Array.ula(8), 3)
    frames = -(-samples // link.frame_samples)
    scene = Scene([User(Cluster(0), silent=[(0, frames)])] * 3)
    return int(receive(link, rrmimo.channel_source(link, scene, frames)).report["frames"])


def main() -> None:
    print(
        "| users' SNR, dB | channel | frames before lock | frames lost after lock | EVM loss, dB "
        "| angle error, ° | SNR error, dB | carrier error / symbol rate |\n" + "|---" * 8 + "|"
    )
    for spread_deg in (0, 10):
        for snr_db in ([10], [10, 30, 20]):
            print(limits(list(snr_db), spread_deg), flush=True)

    print(f"\n| SNR, dB | found within 5 frames, of {TRIALS} |\n|---|---|")
    for weak_db in (-5, -8, -11):
        print(f"| {weak_db} | {acquired(weak_db)} |", flush=True)

    print("\n| estimator | worst EVM loss of 4 users on 16 antennas at 10 dB |\n|---|---|")
    link = Link(Array.ula(16), 4)
    made = simulate(link, Scene.default(link), 1000)
    for method in ("auto", "dct", "ls"):
        loss = evm_loss_db(link, receive(link, made.samples, method=method).symbols, made.truth)
        print(f"| {method} | {loss.max():.2f} |", flush=True)

    print(f"\nFrames found in 1e8 samples of noise on each of 8 antennas: {false_frames(10**8)}")


if __name__ == "__main__":
    main()
