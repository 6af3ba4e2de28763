"""The textbook estimators that "auto" is measured against. z is (trials, snapshots, antennas)."""

import numpy as np
from common import Reals, Samples
from gnuradio import rrmimo

_SCAN_DEG = np.arange(-90, 90, 0.02)


def wiener(z: Samples, covariance: Samples, noise_var: float) -> Samples:
    """LMMSE for a channel covariance: one for all trials, or one for each."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 0)[..., None, :]
    weighted = z @ vectors.conj() * (values / (values + noise_var))
    return np.asarray(weighted @ np.swapaxes(vectors, -1, -2))


def sample_covariance(z: Samples) -> Samples:
    """Each trial's sample covariance, of shape (trials, antennas, antennas)."""
    return np.asarray(np.swapaxes(z, -1, -2).astype(complex) @ z.conj() / z.shape[-2])


def sample_mmse(z: Samples, noise_var: float) -> Samples:
    """LMMSE for the sample covariance minus the noise."""
    left, values, right = np.linalg.svd(z.astype(complex), full_matrices=False)
    gains = np.maximum(0, 1 - noise_var * z.shape[-2] / np.maximum(values**2, 1e-300))
    return np.asarray(left * (values * gains)[..., None, :] @ right)


def _peak_deg(vectors: Samples, array: rrmimo.Array) -> Reals:
    waves = array.steering(_SCAN_DEG).conj().T
    return _SCAN_DEG[[np.argmax(np.sum(np.abs(rows @ waves) ** 2, axis=0)) for rows in vectors]]


def beam_scan_deg(z: Samples, array: rrmimo.Array) -> Reals:
    """The peak of the delay-and-sum beam's power."""
    return _peak_deg(np.linalg.qr(z, mode="r"), array)


def _signal_space(z: Samples) -> Samples:
    return np.asarray(np.linalg.eigh(sample_covariance(z))[1][..., -1])


def music_deg(z: Samples, array: rrmimo.Array) -> Reals:
    """MUSIC for one source."""
    return _peak_deg(_signal_space(z)[:, None, :], array)


def esprit_deg(z: Samples) -> Reals:
    """ESPRIT for one source, on a linear array with half-wavelength spacing."""
    vector = _signal_space(z)
    step = np.angle(np.sum(vector[:, 1:] * vector[:, :-1].conj(), axis=1))
    return np.asarray(np.degrees(np.arcsin(-step / np.pi)))
