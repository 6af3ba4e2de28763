"""Combining weights from a channel grid and its noise."""

import numpy as np
import pytest
from gnuradio.rrmimo._native.pipeline import combining_weights
from hypothesis import given
from hypothesis import strategies as st

from support import air


def textbook(combiner, h, covariance):
    """Unbiased weights, (users, antennas), for the channels in the columns of h."""
    matched = h.conj().T @ np.linalg.inv(covariance)
    weights = {
        "mmse": h.conj().T @ np.linalg.inv(h @ h.conj().T + covariance),
        "zf": np.linalg.solve(matched @ h, matched),
    }[combiner]
    return weights / np.diag(weights @ h)[:, None]


@pytest.mark.parametrize("combiner", ["mmse", "zf"])
@given(st.integers(1, 3), st.integers(1, 5), st.integers(0, 2), st.integers(0, 99))
def test_each_subcarrier_gets_the_textbook_weights_for_the_full_noise_covariance(
    combiner, users, subcarriers, interferers, seed
):
    random, pilot_gain = np.random.default_rng(seed), 16
    channels = air.gaussian(random, users, subcarriers, 9)
    variances, interference = random.uniform(0.01, 0.1, 9), air.gaussian(random, interferers, 9)
    usable = np.arange(9) != seed % 9
    weights = combining_weights(combiner, channels, variances, usable, pilot_gain, interference)
    covariance = pilot_gain * (np.diag(variances) + interference.T @ interference.conj())
    assert not weights[..., ~usable].any()
    for k in range(subcarriers):
        wanted = textbook(combiner, channels[:, k, usable].T, covariance[usable][:, usable])
        np.testing.assert_allclose(weights[:, k, usable], wanted, atol=2e-4)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_unknown_noise_makes_mmse_nearly_zero_forcing_at_any_scale(scale):
    channels = scale * air.gaussian(np.random.default_rng(1), 3, 8) * [[1], [0.1], [10]]
    weights = combining_weights("mmse", channels, ())
    np.testing.assert_allclose(weights @ channels.T, np.eye(3), atol=0.01)
