"""The paper's channel and estimator in plain NumPy, to hold the kernels against."""

import numpy as np
import scipy.fft
import scipy.linalg

from support import air


def steering(antennas, aoa_deg, spacing=0.5):
    sines = np.sin(np.radians(np.asarray(aoa_deg)))[..., None]
    return np.exp(-2j * np.pi * spacing * np.arange(antennas) * sines)


def gaussian(rng, shape, variance=1.0):
    return np.sqrt(variance) * air.gaussian(rng, *np.atleast_1d(shape))


def channels(rng, shape, *clusters):
    """(..., antennas) on a line: 20 rays for each (mean, spread), drawn anew each snapshot."""
    *leading, antennas = shape
    total = np.zeros(shape, complex)
    for mean, spread in clusters:
        sines = np.sin(np.radians(rng.uniform(mean - spread, mean + spread, (*leading, 20))))
        rays = gaussian(rng, sines.shape, 1 / (20 * len(clusters)))
        step = np.exp(-1j * np.pi * sines)
        for antenna in range(antennas):
            total[..., antenna] += rays.sum(axis=-1)
            rays = rays * step
    return total


def observe(seed, shape, noise_var, *clusters):
    """Channels, and the same with noise."""
    rng = np.random.default_rng(seed)
    channel = channels(rng, shape, *clusters)
    return channel, channel + gaussian(rng, shape, noise_var)


def covariance(antennas, mean, spread):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    return scipy.linalg.toeplitz(weights / 2 @ steering(antennas, mean + spread * nodes))


def gram_polynomials(antennas, count):
    """From Legendre polynomials, whose QR is accurate up to about 4 sqrt(antennas) of them."""
    q, r = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, antennas), count - 1))
    return q * np.sign(np.diag(r))


def lowpass_columns(kind, antennas, count):
    if kind == "dct":
        return scipy.fft.dct(np.eye(antennas), norm="ortho", axis=0)[:count].T
    if kind == "polynomial":
        return gram_polynomials(antennas, count)
    frequencies = np.arange(count) - (count - 1) // 2
    return scipy.linalg.dft(antennas, "sqrtn")[:, frequencies]


def project(z, columns, aoa_deg=0.0):
    aligned = steering(len(columns), aoa_deg)[:, None] * columns
    return z @ aligned.conj() @ aligned.T


def nmse_db(estimate, channel):
    return 10 * np.log10(np.sum(np.abs(estimate - channel) ** 2) / np.sum(np.abs(channel) ** 2))


def rms_deg(angles_deg, true_deg):
    return np.sqrt(np.mean(((np.asarray(angles_deg) - true_deg + 180) % 360 - 180) ** 2))
