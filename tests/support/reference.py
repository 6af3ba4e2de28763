"""A calibration signal, as channels with known errors would deliver it."""

import numpy as np

from support.air import gaussian


def band_noise(rng, samples, band=0.7):
    """Unit-power noise that fills this share of the sampled band, and repeats without a seam."""
    inside = np.abs(np.fft.fftfreq(samples)) < band / 2
    return np.fft.ifft(np.fft.fft(gaussian(rng, samples)) * inside) / np.sqrt(inside.mean())


def distort(signal, gain_db=0.0, phase_deg=0.0, delay=0.0):
    """(channels, samples): the signal through each channel, delayed in the frequency domain."""
    gain_db, phase_deg, delay = (np.reshape(x, (-1, 1)) for x in (gain_db, phase_deg, delay))
    frequency = np.fft.fftfreq(np.shape(signal)[-1])
    late = np.fft.ifft(np.fft.fft(signal) * np.exp(-2j * np.pi * frequency * delay))
    return late * 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


def wrapped(degrees):
    return (np.asarray(degrees) + 180) % 360 - 180


def column(calibration, name):
    return np.array([getattr(channel, name) for channel in calibration.channels])
