"""Bursts through a channel in plain NumPy, for the listeners' tests and benchmark."""

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo.simulation.wifi_mac import data_frame

WIFI_RATE = 20e6
SENDER, OTHER = "02:00:5e:10:00:01", "02:00:5e:10:00:02"
TWO_PATHS = ((20, 0, 1), (-35, 150e-9, 0.5j))  # angle, delay and gain


def line(antennas):
    return rrmimo.Array.ula(antennas) if antennas > 1 else None


def response(antennas, aoa_deg):
    return np.exp(-1j * np.pi * np.arange(antennas) * np.sin(np.radians(aoa_deg)))


def noise(rng, *shape):
    values = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(0.5))
    return values.view(np.complex64)[..., 0]


def qpsk(rng, length):
    return np.exp(0.5j * np.pi * rng.integers(0, 4, length))


def frame(rng, sender=SENDER, length=110, **coding):
    psdu = data_frame(sender, payload=rng.bytes(length))
    seed = int(rng.integers(1, 128))
    return rrmimo.wifi_frame(psdu, **(coding or {"rate_mbps": 12}), scrambler_seed=seed)


def spaced(bursts, pause=400):
    """One after another with pauses before, between and after; and where each starts."""
    starts = np.cumsum([pause, *(len(burst) + pause for burst in bursts)])
    signal = np.zeros(starts[-1], complex)
    for start, burst in zip(starts, bursts, strict=False):
        signal[start : start + len(burst)] = burst
    return signal, starts[:-1]


def at_unit_power(capture):
    """While its frames are on the air."""
    envelope = np.convolve(np.abs(capture) ** 2, np.ones(32), "same")
    return capture / np.sqrt(np.mean(np.abs(capture[envelope > envelope.max() / 8]) ** 2))


def arrive(signal, antennas, snr_db, paths=((20, 0, 1),), offset_hz=0.0, rate=WIFI_RATE):
    """(samples, antennas), with no noise. The paths together have `snr_db` if `signal` has 0 dB."""
    spectrum, hz = np.fft.fft(signal), np.fft.fftfreq(len(signal), 1 / rate)
    heard = sum(
        gain
        * np.outer(
            np.fft.ifft(spectrum * np.exp(-2j * np.pi * hz * delay_s)), response(antennas, aoa)
        )
        for aoa, delay_s, gain in paths
    )
    scale = np.sqrt(10 ** (snr_db / 10) / sum(abs(gain) ** 2 for _, _, gain in paths))
    return scale * heard * np.exp(2j * np.pi * offset_hz / rate * np.arange(len(signal)))[:, None]


def with_noise(rng, heard, dc_db=10.0):
    """Adds noise of unit power, and a DC offset with its own phase on each antenna."""
    offsets = 10 ** (dc_db / 20) * np.exp(2j * np.pi * rng.random(heard.shape[1]))
    return (heard + noise(rng, *heard.shape) + offsets).astype(np.complex64)


def faster(signal, ratio):
    """The same band-limited signal, with `ratio` times the samples."""
    spectrum, half = np.fft.fft(signal), len(signal) // 2
    wide = np.zeros(round(len(signal) * ratio), complex)
    half = min(half, len(wide) // 2)
    wide[:half], wide[-half:] = spectrum[:half], spectrum[-half:]
    return np.fft.ifft(wide) * len(wide) / len(signal)


def occurrences(rng, pilot, count, antennas, snr_db, aoa_deg=20, turns=5.0):
    """The pilot at random times, delays, phases and offsets, in noise; its starts and offsets."""
    length, margin = len(pilot), 32
    starts = 3 * length * np.arange(count) + rng.integers(margin, length + margin, count)
    cycles = rng.uniform(-turns, turns, count) / length
    heard = np.zeros((3 * length * count + 2 * margin, antennas), complex)
    padded = np.pad(pilot / np.sqrt(np.mean(np.abs(pilot) ** 2)), margin)
    for start, offset in zip(starts, cycles, strict=True):
        path = (aoa_deg, rng.uniform(-0.5, 0.5), np.exp(2j * np.pi * rng.random()))
        heard[start - margin :][: len(padded)] += arrive(
            padded, antennas, snr_db, [path], offset, 1
        )
    return with_noise(rng, heard), starts, cycles
