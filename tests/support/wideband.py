"""Wideband channels of clusters in plain NumPy, with the estimator that knows their covariance."""

import numpy as np

from support.air import gaussian, plane_wave

HZ = np.r_[-48:0, 1:49] * 156.25e3
# Azimuth, elevation, half-width in both, delay and power. Two lie inside one resolution cell.
CLUSTERS = [
    (12, -8, 4, 310e-9, 0.45),
    (-31, 10, 7, 345e-9, 0.3),
    (48, 0, 3, 520e-9, 0.2),
    (-5, 20, 5, 930e-9, 0.05),
]


def db(values):
    return 10 * np.log10(np.mean(values))


def error_db(estimate, channel):
    return db(np.abs(estimate - channel) ** 2)


def delayed(hz, delays_s):
    """(..., subcarriers, 1)."""
    return np.exp(-2j * np.pi * np.multiply.outer(delays_s, hz))[..., None]


def rays(array, hz=HZ):
    """(subcarriers, antennas, rays), whose gains are independent and of unit variance."""
    random, columns = np.random.default_rng(0), []
    for aoa_deg, elevation_deg, spread_deg, delay_s, power in CLUSTERS:
        for across, up in random.uniform(-spread_deg, spread_deg, (20, 2)):
            wave = plane_wave(array, aoa_deg + across, elevation_deg + up)
            columns.append(np.sqrt(power / 20) * delayed(hz, delay_s) * wave)
    return np.stack(columns, axis=-1)


def fading(array, snapshots, noise_var, seed=0, hz=HZ):
    """The channel and its measurement, each (snapshots, subcarriers, antennas)."""
    random, columns = np.random.default_rng(seed), rays(array, hz)
    channel = np.moveaxis(columns @ gaussian(random, columns.shape[-1], snapshots), -1, 0)
    return channel, channel + np.sqrt(noise_var) * gaussian(random, *channel.shape)


def lmmse(array, z, noise_var, hz=HZ):
    """The estimate from the values of z that are not NaN, given the true covariance."""
    columns, known = rays(array, hz), ~np.isnan(z[0])
    seen = columns[known]
    system = seen.conj().T @ seen + noise_var * np.eye(seen.shape[1])
    return np.moveaxis(columns @ np.linalg.solve(system, seen.conj().T @ z[:, known].T), -1, 0)
