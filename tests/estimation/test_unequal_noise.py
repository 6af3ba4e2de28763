"""Noise that differs between the antennas, and is not given."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, simulation

from support.air import gaussian
from support.draws import draw, excess_db, noisy


def variances(antennas, snr_db, kind="2 dB"):
    levels_db = {
        "2 dB": np.linspace(-2, 2, antennas),
        "8 dB": np.linspace(-8, 8, antennas),
        "one": 10.0 * (np.arange(antennas) == 0),
    }[kind]
    return 10 ** ((np.random.default_rng(antennas).permutation(levels_db) - snr_db) / 10)


def emitters(array, angles, trials, snapshots=100):
    symbols = gaussian(np.random.default_rng(0), trials, snapshots, len(angles))
    return symbols @ array.steering(angles)


def loss_db(array, channels, noise_var, method="auto"):
    z = noisy(channels, noise_var)
    unknown, told = (rrmimo.estimate(z, array, given, method) for given in (None, noise_var))
    return excess_db(unknown.channel, told.channel, channels)


@pytest.mark.parametrize("snapshots", [100, 4000])
@pytest.mark.parametrize("snr_db", [0, 20])
def test_one_emitter_on_nine_receivers_has_rank_1(snr_db, snapshots):
    array, noise_var = Array.ula(9), variances(9, snr_db)
    fit = rrmimo.estimate(noisy(emitters(array, [20], 10, snapshots), noise_var), array)
    assert list(fit.rank) == [1] * 10
    np.testing.assert_allclose(fit.noise_var, noise_var.mean(), rtol=0.15)
    np.testing.assert_allclose(fit.aoa_deg, 20, atol=0.7)


@pytest.mark.parametrize("kind", ["2 dB", "8 dB", "one"])
@pytest.mark.parametrize(
    ("array", "angles", "snr_db"),
    [
        (Array.ula(4), [20], 20),
        (Array.uca(5), [100], 15),
        (Array.ula(8), [-40, 25], 10),
        (Array.ura(4, 4), [-60, 0, 120], 0),
        (Array.ula(64), [20, 30], -5),
    ],
    ids=["4", "circle", "8", "square", "64"],
)
def test_emitters_lose_little(array, angles, snr_db, kind):
    channels = emitters(array, angles, max(1, 100 // array.antennas))
    assert loss_db(array, channels, variances(array.antennas, snr_db, kind)) < 1


def test_an_emitter_on_three_antennas_loses_little():
    assert loss_db(Array.ula(3), emitters(Array.ula(3), [20], 40), variances(3, 30)) < 1


def test_every_antenna_of_a_large_array_gets_its_own_variance():
    array, noise_var = Array.ula(170), np.where(np.arange(170) == 165, 10, 0.1)
    assert loss_db(array, emitters(array, [20], 1), noise_var) < 1


def test_an_uncalibrated_array_with_a_dead_antenna_loses_little():
    array = Array.ula(8)
    channels = emitters(array, [20], 10) * simulation.antenna_errors(8, 1, 180)
    live = np.arange(8) != 3
    assert loss_db(array, channels * live, variances(8, 10) * live) < 1


@pytest.mark.parametrize("method", ["auto", "dct", "klt", "mmse"])
@pytest.mark.parametrize("snr_db", [0, 20])
def test_a_cluster_loses_little_by_any_method(method, snr_db):
    array = Array.ula(16)
    channels, _ = draw(array, Cluster(20, 7), 0, 6, 100)
    assert loss_db(array, channels, variances(16, snr_db), method) < 1


@pytest.mark.parametrize(("antennas", "snapshots"), [(16, 2000), (32, 300)])
@pytest.mark.parametrize("profile", "ACD")
def test_rich_multipath_loses_little(profile, antennas, snapshots):
    array = Array.ula(antennas)
    channels, _ = draw(array, simulation.cdl(profile), 0, 2, snapshots)
    assert loss_db(array, channels, variances(antennas, 5)) < 1


def test_a_very_noisy_antenna_does_not_disturb_the_angle():
    array, noise_var = Array.ula(6), np.array([100, 1, 1, 1, 1, 1])
    z = noisy(emitters(array, [20], 20, 400), noise_var)
    errors = [rrmimo.estimate(z, array, given).aoa_deg - 20 for given in (None, noise_var)]
    assert np.linalg.norm(errors[0]) < 1.2 * np.linalg.norm(errors[1])


@pytest.mark.parametrize("antennas", [4, 8, 16])
@pytest.mark.parametrize("snapshots", [100, 1000])
def test_echoes_on_antennas_of_unequal_gain_are_not_taken_for_noise(antennas, snapshots):
    array, rng = Array.ula(antennas), np.random.default_rng(0)
    scenes = [simulation.cdl(profile, aoa_deg) for profile in "ABCD" for aoa_deg in (-50, 0, 35)]
    scenes.append([Cluster(aoa_deg) for aoa_deg in (-40, 0, 35)])
    channels = np.concatenate([draw(array, scene, 0, 2, snapshots)[0] for scene in scenes])
    channels = channels * 10 ** (rng.standard_normal((len(channels), 1, antennas)) / 20)
    z = noisy(channels, 1e-4)
    assert excess_db(rrmimo.estimate(z, array).channel, z, channels) < 0.2


def test_a_wide_cluster_s_weakest_components_are_not_taken_for_unequal_noise():
    array = Array.ula(32)
    channels, _ = draw(array, Cluster(10, 5, shape="laplacian"), 0, 12, 100)
    assert loss_db(array, channels, 1e-4) < 1


def test_echoes_from_all_around_a_large_array_are_not_taken_for_noise():
    array = Array.ula(64)
    scenes = [simulation.cdl("B", aoa_deg) for aoa_deg in range(-60, 61, 20)]
    channels = np.concatenate([draw(array, scene, 0, 1, 100)[0] for scene in scenes])
    z = noisy(channels, 1e-4)
    assert excess_db(rrmimo.estimate(z, array).channel, z, channels) < 0.2
