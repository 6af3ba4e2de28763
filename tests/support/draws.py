"""Seeded channels and noise, and the errors of their estimates."""

import numpy as np
from gnuradio.rrmimo import simulation

from support.air import gaussian


def draw(array, clusters, noise_var, links, snapshots=10, seed=0):
    """Channels and their noisy snapshots, both (links, snapshots, antennas)."""
    shape = (links, snapshots, array.antennas)
    channels = simulation.draw_channels(array, clusters, links * snapshots, seed).reshape(shape)
    return channels, noisy(channels, noise_var, seed)


def noisy(channels, noise_var, seed=0):
    rng = np.random.default_rng([seed, 1])
    return (channels + np.sqrt(noise_var) * gaussian(rng, *channels.shape)).astype(np.complex64)


def lmmse(z, covariance, noise_var):
    total = covariance + np.diag(np.broadcast_to(noise_var, len(covariance)))
    return z @ (covariance @ np.linalg.inv(total)).T


def excess_db(estimate, reference, channels):
    """How much more the estimate errs than the reference."""
    errors = [np.sum(np.abs(found - channels) ** 2, dtype=float) for found in (estimate, reference)]
    return 10 * np.log10(errors[0] / errors[1])


def measured_channels(shared_data):
    """(6, subcarriers, antennas), each at unit power."""
    paths = sorted((shared_data / "kuleuven-ula64").glob("channel_*.npy"))
    channels = np.stack([np.load(path).T for path in paths])
    return channels / np.sqrt(np.mean(np.abs(channels) ** 2, axis=(1, 2), keepdims=True))
