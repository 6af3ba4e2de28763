"""Wideband channels of a few paths in plain NumPy, as a packet receiver would measure them."""

import numpy as np

from support.air import gaussian, plane_wave

SPACING_HZ = 312.5e3
PATHS = [(20, 0, 30e-9, 0.7), (-35, 0, 260e-9, 0.3)]  # azimuth, elevation, delay and power


def packets(array, indices, snapshots, noise_var=0.01, paths=PATHS, seed=0, timing_s=0.0):
    """The channel and its measurement, each (snapshots, subcarriers, antennas).

    Each packet has a new common phase, and a timing offset of up to `timing_s` either way.
    """
    random, hz = np.random.default_rng(seed), np.asarray(indices) * SPACING_HZ
    steady = sum(
        np.sqrt(power) * np.outer(np.exp(-2j * np.pi * hz * delay_s), plane_wave(array, aoa, up))
        for aoa, up, delay_s, power in paths
    )
    offsets_s = timing_s * np.linspace(-1, 1, snapshots)
    cycles = random.random((snapshots, 1)) - np.outer(offsets_s, hz)
    channel = steady * np.exp(2j * np.pi * cycles)[..., None]
    return channel, channel + np.sqrt(noise_var) * gaussian(random, *channel.shape)
