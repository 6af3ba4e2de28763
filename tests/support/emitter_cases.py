"""Random bands of each sort that the emitter finder must handle. Tests and benchmark share them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from gnuradio.rrmimo import Array

from .emitters import KINDS, RATE, Sent, band, six_emitters, through_receiver

SHAPED = tuple(kind for kind in KINDS if kind != "square_psk")


class Draw(NamedTuple):
    samples: np.ndarray
    array: Array
    rate: float
    emitters: list[Sent]


def apart(rng, count, least_deg, reach_deg=55):
    while np.diff(np.sort(angles := rng.uniform(-reach_deg, reach_deg, count))).min() < least_deg:
        pass
    return angles


def six(rng, array=None, seconds=0.2, rate=RATE, kinds=("flat",), receiver=True, **faults):
    """`faults` are `gain_db`, `noise_db` and `phase_deg`: the most by which an antenna is off."""
    array = array or Array.ula(4)
    turn = 1 if array.upright or array._kernel().broadside_deg is not None else 3
    emitters = [
        replace(
            sent,
            kind=rng.choice(kinds),
            aoa_deg=turn * sent.aoa_deg,
            elevation_deg=rng.uniform(-30, 30) * array.upright,
            frequency_hz=sent.frequency_hz * min(1, rate / RATE),
            bandwidth_hz=sent.bandwidth_hz * min(1, rate / RATE),
        )
        for sent in six_emitters(rng)
    ]
    off = {
        name: rng.uniform(-1, 1, array.antennas) * faults.get(name, 0)
        for name in ("gain_db", "noise_db", "phase_deg")
    }
    samples = band(rng, array, emitters, seconds, rate, 10 ** (off["noise_db"] / 20))
    samples *= 10 ** (off["gain_db"] / 20) * np.exp(1j * np.radians(off["phase_deg"]))
    return Draw(through_receiver(rng, samples) if receiver else samples, array, rate, emitters)


def drawn(rng, array, emitters, seconds=0.2, noise_std=1):
    return Draw(band(rng, array, emitters, seconds, RATE, noise_std), array, RATE, emitters)


def strong(rng, kind):
    """One emitter at 40 to 60 dB, anywhere, the centre included."""
    centre = rng.choice([0 if kind != "tone" else 5e3, rng.uniform(-300e3, 300e3)])
    sent = Sent(centre, rng.uniform(12.5e3, 200e3), rng.uniform(-60, 60), rng.uniform(40, 60), kind)
    return drawn(rng, Array.ula(4), [sent])


def shared(rng, array, count, overlapping=False, kinds=("flat", "fm", "psk")):
    """Emitters at 5 to 30 dB on one frequency, or of several widths that overlap."""
    centre, width = rng.uniform(-200e3, 200e3), rng.uniform(25e3, 150e3)
    emitters = [
        Sent(
            centre + overlapping * rng.uniform(-0.5, 0.5) * width,
            width * (rng.uniform(0.3, 1.5) if overlapping else 1),
            aoa_deg,
            rng.uniform(5, 30),
            rng.choice(kinds),
            rng.uniform(-20, 20) * array.upright,
        )
        for aoa_deg in apart(rng, count, 80 / max(count, 4) if count < 6 else 10)
    ]
    return drawn(rng, array, emitters)


def echoed(rng, antennas, delay):
    """Two emitters, each with an echo 3 to 10 dB down and up to `delay` samples late."""
    emitters = []
    for centre in (-200e3, 150e3):
        aoa_deg, echo_deg = apart(rng, 2, 20)
        gain = 10 ** (rng.uniform(-10, -3) / 20) * np.exp(2j * np.pi * rng.uniform())
        echo = (echo_deg, gain, rng.uniform(0, delay))
        kind = rng.choice(["flat", "fm", "psk"])
        emitters.append(
            Sent(centre, rng.uniform(25e3, 150e3), aoa_deg, rng.uniform(10, 40), kind, echo=echo)
        )
    return drawn(rng, Array.ula(antennas), emitters)


def crowded(rng, noise_db=0):
    """Twelve emitters fill 99% of the band. Neighbours are 10 degrees apart or more."""
    while np.abs(np.diff(angles := rng.uniform(-60, 60, 12))).min() < 10:
        pass
    edges = np.cumsum([-495e3, *(30e3 + 630e3 * rng.dirichlet(np.ones(12)))])
    emitters = [
        Sent((low + high) / 2, high - low, aoa_deg, rng.uniform(3, 30))
        for low, high, aoa_deg in zip(edges, edges[1:], angles, strict=False)
    ]
    return drawn(
        rng, Array.ula(4), emitters, noise_std=10 ** (rng.uniform(-1, 1, 4) * noise_db / 20)
    )


def keyed(rng):
    """Six emitters, each on for a part of a second."""
    emitters = [
        replace(sent, on=(start := rng.uniform(0, 0.7), start + rng.uniform(0.2, 1 - start)))
        for sent in six_emitters(rng)
    ]
    return drawn(rng, Array.ula(4), emitters, seconds=1)


CASES = {
    "six emitters": six,
    "for 0.05 s": partial(six, seconds=0.05),
    "for 1 s": partial(six, seconds=1),
    "each on for a part of 1 s": keyed,
    "of all modulations": partial(six, kinds=SHAPED),
    "of all modulations, for 1 s": partial(six, kinds=SHAPED, seconds=1),
    "with unfiltered PSK among them": partial(six, kinds=KINDS),
    "at 0.25 MS/s": partial(six, rate=0.25e6),
    "at 2.4 MS/s": partial(six, rate=2.4e6),
    "at 20 MS/s, for 0.05 s": partial(six, rate=20e6, seconds=0.05),
    "gains off by up to 3 dB": partial(six, gain_db=3, kinds=SHAPED),
    "noise off by up to 3 dB": partial(six, noise_db=3, kinds=SHAPED),
    "phases off by up to 10°, gains by 1 dB": partial(six, phase_deg=10, gain_db=1, kinds=SHAPED),
    "2 antennas": partial(six, array=Array.ula(2)),
    "16 antennas": partial(six, array=Array.ula(16), kinds=SHAPED),
    "64 antennas, for 0.05 s": partial(six, array=Array.ula(64), seconds=0.05),
    "a circle of 5": partial(six, array=Array.uca(5), kinds=SHAPED),
    "a panel of 2 by 4": partial(six, array=Array.panel(2, 4), kinds=SHAPED),
    **{f"one at 40 to 60 dB: {kind}": partial(strong, kind=kind) for kind in KINDS},
    "2 at one frequency": partial(shared, array=Array.ula(4), count=2),
    "3 at one frequency": partial(shared, array=Array.ula(4), count=3),
    "3 that overlap": partial(shared, array=Array.ula(4), count=3, overlapping=True),
    "7 at one frequency, 8 antennas": partial(shared, array=Array.ula(8), count=7),
    "4 at one frequency, a circle of 5": partial(shared, array=Array.uca(5), count=4),
    "3 at one frequency, a panel of 2 by 4": partial(shared, array=Array.panel(2, 4), count=3),
    "echoes with no delay": partial(echoed, antennas=4, delay=0),
    "echoes up to 10 samples late": partial(echoed, antennas=4, delay=10),
    "those on 8 antennas": partial(echoed, antennas=8, delay=10),
    "twelve that fill the band": crowded,
    "those, with noise off by up to 3 dB": partial(crowded, noise_db=3),
}
