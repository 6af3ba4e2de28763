"""Upright arrays, and their responses from the formula in the manual."""

import numpy as np
from gnuradio.rrmimo import Array
from scipy.spatial.transform import Rotation


def places(array):
    return np.column_stack([array.positions, array.heights])


def turned(array, axes, degrees):
    return Array(Rotation.from_euler(axes, degrees, degrees=True).apply(places(array)))


def wave(array, aoa_deg, elevation_deg):
    aoa, elevation = np.broadcast_arrays(np.radians(aoa_deg), np.radians(elevation_deg))
    level = np.cos(elevation)
    towards = np.stack([-np.sin(aoa) * level, np.cos(aoa) * level, np.sin(elevation)], axis=-1)
    return np.exp(2j * np.pi * towards @ places(array).T)


def received(array, sources, snapshots, seed=0, noise_var=1.0):
    """Noisy and true channels of independently fading (aoa_deg, elevation_deg, snr_db) sources."""
    rng = np.random.default_rng(seed)
    aoa_deg, elevation_deg, snr_db = np.transpose(sources)
    fading = rng.normal(size=(snapshots, len(sources), 2)) @ [1, 1j]
    fading *= 10 ** (snr_db / 20) / np.sqrt(np.mean(np.abs(fading) ** 2, axis=0))
    channel = fading @ wave(array, aoa_deg, elevation_deg)
    noise = rng.normal(size=(*channel.shape, 2)) @ [1, 1j]
    return channel + np.sqrt(noise_var / 2) * noise, channel


SHAPES = {
    "panel": Array.panel(4, 8),
    "small panel": Array.panel(2, 4),
    "turned": turned(Array.panel(4, 4), "z", 20),
    "tilted": turned(Array.panel(4, 4), "xz", (-10, -15)),
    "mast": Array.panel(8, 1),
    "stacked circles": Array(np.tile(Array.uca(8).positions, (3, 1)), np.repeat([0, 0.5, 1], 8)),
}
