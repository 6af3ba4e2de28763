"""The interface of `estimate`: shapes, scale, noise, masks and errors."""

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Estimator, estimate
from gnuradio.rrmimo.estimation import METHODS

from support import paper

ARRAY = Array.ula(32)
CHANNEL, Z = paper.observe(1, (10, 32), 0.1, (25, 5))


def test_each_leading_index_is_a_link_of_its_own():
    z = np.stack([paper.observe(n, (10, 32), 0.1, (15 * n - 40, 4))[1] for n in range(6)])
    noise_var = np.linspace(0.05, 0.2, 6)
    fit = estimate(z.reshape(2, 3, 10, 32), ARRAY, noise_var.reshape(2, 3, 1), "dct")
    assert fit.channel.shape == (2, 3, 10, 32)
    assert fit.channel.dtype == np.complex64
    assert fit.aoa_deg == pytest.approx(np.arange(-40, 40, 15).reshape(2, 3), abs=2)
    assert fit.noise_var == pytest.approx(noise_var.reshape(2, 3))
    alone = estimate(z[4], ARRAY, noise_var[4], "dct")
    np.testing.assert_array_equal(fit.channel[1, 1], alone.channel)
    assert (fit.rank[1, 1], fit.support[1, 1]) == (alone.rank, alone.support)


def test_one_link_gives_plain_values():
    fit = estimate(Z, ARRAY, 0.1, "dct")
    assert isinstance(fit.aoa_deg, float)
    assert (fit.model, fit.warnings, fit.support) == ("dct", (), tuple(range(fit.rank)))
    assert fit.spread_deg == pytest.approx(5, abs=1)


def test_one_snapshot_and_no_links_keep_their_shapes():
    assert estimate(Z[0], ARRAY, 0.1, "dct").channel.shape == (32,)
    assert estimate(np.empty((0, 10, 32)), ARRAY, 0.1).aoa_deg.shape == (0,)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-30, 1e-6, 1e6, 1e30])
@pytest.mark.parametrize("known", [True, False])
def test_scaling_the_input_only_scales_the_output(method, scale, known):
    plain = estimate(Z, ARRAY, 0.1 if known else None, method)
    scaled = estimate(Z * scale, ARRAY, 0.1 * scale**2 if known else None, method)
    np.testing.assert_allclose(scaled.channel.astype(complex) / scale, plain.channel, atol=3e-3)
    assert scaled.rank == plain.rank
    assert scaled.aoa_deg == pytest.approx(plain.aoa_deg, abs=0.01)
    assert scaled.noise_var / scale**2 == pytest.approx(plain.noise_var, rel=1e-3)


def test_noise_that_is_not_given_is_estimated():
    channel, z = paper.observe(2, (20, 10, 32), 0.1, (25, 5))
    fit = estimate(z, ARRAY, method="dct")
    assert fit.noise_var.mean() == pytest.approx(0.1, rel=0.1)
    told = estimate(z, ARRAY, 0.1, "dct")
    assert paper.nmse_db(fit.channel, channel) < paper.nmse_db(told.channel, channel) + 0.2


def test_noise_that_cannot_be_told_from_the_channel_gives_least_squares_and_a_warning():
    z = paper.gaussian(np.random.default_rng(3), (10, 32)).astype(np.complex64)
    fit = estimate(z, ARRAY, method="dct")
    np.testing.assert_array_equal(fit.channel, z)
    assert (fit.model, fit.rank) == ("ls", 32)
    assert fit.warning_codes[0] == "noise_unknown"
    assert estimate(z, ARRAY, method="dct", rank=4).rank == 4


@pytest.mark.parametrize("method", METHODS)
def test_a_noiseless_channel_comes_back(method):
    assert paper.nmse_db(estimate(CHANNEL, ARRAY, 0, method).channel, CHANNEL) < -50


@pytest.mark.parametrize("method", ["dct", "polynomial", "dft"])
def test_a_fit_with_unequal_noise_and_a_mask_is_weighted_least_squares(method):
    noise_var = np.random.default_rng(4).uniform(0.01, 1, 32)
    usable = ~np.isin(np.arange(32), [0, 13])
    z = np.where(usable, Z, np.nan)
    fit = estimate(z, ARRAY, noise_var, method, usable=usable, rank=7, aoa_deg=25)

    columns = (paper.steering(32, 25)[:, None] * paper.lowpass_columns(method, 32, 7))[usable]
    weights = noise_var[usable, None] ** -0.5
    solution = np.linalg.lstsq(weights * columns, weights * Z.T[usable], rcond=None)[0]
    np.testing.assert_allclose(fit.channel[:, usable], (columns @ solution).T, atol=1e-5)
    assert not fit.channel[:, ~usable].any()


@pytest.mark.parametrize("fault", ["dead", "noisy"])
def test_one_bad_antenna_costs_the_others_little(fault):
    channel, z = paper.observe(5, (20, 10, 32), 0.01, (25, 5))
    healthy = estimate(z, ARRAY, 0.01, "dct").channel
    others = np.arange(32) != 11
    z[..., 11] = 0 if fault == "dead" else paper.gaussian(np.random.default_rng(6), (20, 10), 100)
    fit = estimate(z, ARRAY, 0.01 if fault == "dead" else np.where(others, 0.01, 100), "dct")
    errors = [paper.nmse_db(h[..., others], channel[..., others]) for h in (fit.channel, healthy)]
    assert errors[0] < errors[1] + 0.3
    assert ("antenna 11" in " ".join(fit.warnings[0])) == (fault == "dead")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("used", [1, 2, 3])
def test_the_fewest_antennas_give_a_finite_estimate(method, used):
    fit = estimate(Z, ARRAY, 0.1, method, usable=np.arange(32) < used)
    assert paper.nmse_db(fit.channel[:, :used], CHANNEL[:, :used]) < -6
    assert 1 <= fit.rank <= used


def test_the_dct_is_no_worse_than_least_squares_on_measured_channels(shared_data):
    files = sorted((shared_data / "kuleuven-ula64").glob("channel_*.npy"))
    channel = np.stack([np.load(file).T[first::10] for file in files for first in range(10)])
    channel /= np.sqrt(np.mean(np.abs(channel) ** 2, axis=(1, 2), keepdims=True))
    z = channel + paper.gaussian(np.random.default_rng(7), channel.shape)
    fit = estimate(z, Array.ula(64, 0.61), 1, "dct")
    assert paper.nmse_db(fit.channel, channel) <= paper.nmse_db(z, channel)


def spoilt(value):
    z = Z.copy()
    z[3, 5] = value
    return z


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"z": Z.T}, r"\(\.\.\., snapshots, 32\).*\(32, 10\); move the antenna axis"),
        ({"z": 1.0}, "must have shape"),
        ({"z": Z[:0]}, "no snapshots"),
        ({"z": "z.npy"}, "must hold numbers"),
        ({"z": spoilt(np.nan)}, "snapshot 3 holds NaN or infinity on antenna 5"),
        ({"z": spoilt(np.inf)}, "snapshot 3 holds NaN or infinity on antenna 5"),
        ({"z": spoilt(1e60)}, "too large"),
        ({"z": 0 * Z}, "all zero"),
        ({"z": [Z, 0 * Z]}, "batch entry 1: .*all zero"),
        ({"z": np.broadcast_to(Z[0], (10**8, 32))}, "limit"),
        ({"array": 32}, "rrmimo.Array"),
        ({"noise_var": -1}, "not negative"),
        ({"noise_var": -1e-60}, "not negative"),
        ({"noise_var": np.nan}, "finite"),
        ({"noise_var": np.inf}, "finite"),
        ({"noise_var": [1, 2]}, "one per antenna"),
        ({"noise_var": 1j}, "real numbers"),
        ({"usable": False}, "no antenna is usable"),
        ({"usable": np.arange(32)}, "True or False"),
        ({"method": "music"}, "auto, dct"),
        ({"rank": 33}, "32 antennas, not 33"),
        ({"rank": 0}, "rank must be"),
        ({"rank": 2.5}, "whole number"),
        ({"rnak": 3}, "one of rank, eta"),
        ({"eta": 1}, "below 1"),
        ({"eta": 0.9, "rank": 3}, "not both"),
        ({"lpm": False, "aoa_deg": 3}, "needs lpm"),
        ({"search": "fast", "aoa_deg": 3}, "no angle to search"),
        ({"method": "auto", "rank": 3}, "rank needs method dct"),
        ({"method": "mmse", "eta": 0.9}, "eta needs method"),
        ({"covariance": np.eye(4)}, "32 by 32"),
        ({"covariance": np.tri(32)}, "not Hermitian"),
        ({"covariance": np.ones((32, 32)) - 0.1 * np.eye(32)}, "semidefinite"),
        ({"covariance": -np.eye(32)}, "semidefinite"),
        ({"covariance": np.zeros((32, 32))}, "all zeros"),
        ({"covariance": np.full((32, 32), np.nan)}, "NaN"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(**{"z": Z, "array": ARRAY, "noise_var": 0.1, "method": "dct", **arguments})


def test_estimators_compare_by_value_and_keep_their_own_covariance():
    covariance = np.eye(4)
    estimator = Estimator("mmse", covariance=covariance)
    covariance[0, 0] = 2
    assert {estimator} == {Estimator("mmse", covariance=np.eye(4))}
    assert estimator != Estimator("mmse", covariance=covariance)
