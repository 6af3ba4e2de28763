"""An estimator in ten lines. Try it with `rrmimo demo --method own_estimator.py:subspace`."""

import numpy as np
from gnuradio import rrmimo


def subspace(snapshots: np.ndarray, array: rrmimo.Array, noise_var: float | None) -> rrmimo.Model:
    """Keeps the sample eigenvectors that stand above the noise, with Wiener weights."""
    count, antennas = snapshots.shape
    vectors, singular_values, _ = np.linalg.svd(snapshots.T, full_matrices=False)
    noise_var = noise_var or 0.0  # if it is unknown, keep everything: that is least squares
    noise_edge = noise_var * (1 + np.sqrt(antennas / count)) ** 2  # Marchenko and Pastur
    power = singular_values**2 / count - noise_edge
    keep = power > 0
    return rrmimo.Model(basis=vectors[:, keep], gains=power[keep] / (power[keep] + noise_var))
