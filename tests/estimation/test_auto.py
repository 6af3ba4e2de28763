"""The default estimator against LMMSE with the true covariance, and against least squares."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, _native, simulation
from hypothesis import given, settings
from hypothesis import strategies as st

from support.air import gaussian
from support.draws import draw, excess_db, lmmse, measured_channels, noisy

TWO_CLUSTERS = [Cluster(60, 7.2), Cluster(15, 15)]
OVERLAPPING = [Cluster(-30, 7.2), Cluster(-45, 15)]


def above_bound_db(array, clusters, noise_var, links, snapshots=10, told=True):
    channels, z = draw(array, clusters, noise_var, links, snapshots)
    bound = lmmse(z, simulation.ensemble_covariance(array, clusters), noise_var)
    fit = rrmimo.estimate(z, array, noise_var if told else None)
    return excess_db(fit.channel, bound, channels)


@pytest.mark.parametrize("noise_var", [1 / 8, 1 / 800])
@pytest.mark.parametrize("cluster", [Cluster(60, 2), Cluster(-25, 15)], ids=["narrow", "wide"])
@pytest.mark.parametrize(
    ("antennas", "snapshots", "links", "limit_db"),
    [(32, 10, 40, 0.5), (32, 2, 300, 1.0), (8, 10, 100, 0.8), (8, 2, 400, 2.0), (127, 10, 4, 0.5)],
)
def test_one_cluster_is_near_the_bound(antennas, snapshots, links, limit_db, cluster, noise_var):
    assert above_bound_db(Array.ula(antennas), cluster, noise_var, links, snapshots) < limit_db


@pytest.mark.parametrize("clusters", [TWO_CLUSTERS, OVERLAPPING], ids=["apart", "overlapping"])
@pytest.mark.parametrize("told", [True, False])
def test_two_clusters_are_near_the_bound(clusters, told):
    assert above_bound_db(Array.ula(100), clusters, 1 / 80, 5, told=told) < 0.8


@pytest.mark.parametrize(("noise_var", "limit_db"), [(1, 1.3), (0.1, 0.8)])
@pytest.mark.parametrize("profile", "ABCDE")
def test_cdl_channels_are_near_the_bound(profile, noise_var, limit_db):
    assert above_bound_db(Array.ula(64), simulation.cdl(profile), noise_var, 12) < limit_db


@pytest.mark.parametrize(
    "array",
    [
        Array.uca(24),
        Array.ura(4, 6),
        Array.ula(24, 0.8),
        Array.ula(24, 0.2),
        Array.from_positions(np.delete(np.arange(30) / 2, [3, 11, 12, 20])[::-1]),
        Array.from_positions(np.random.default_rng(0).uniform(0, 12, 24)),
        Array.from_positions(np.random.default_rng(0).uniform(0, 4, (24, 2))),
    ],
    ids=["circle", "rectangle", "sparse", "dense", "gaps", "uneven", "scattered"],
)
def test_any_geometry_is_near_the_bound(array):
    assert above_bound_db(array, Cluster(40, 6), 1 / 80, 25) < 0.5


@pytest.mark.parametrize(("antennas", "snapshots"), [(16, 3000), (300, 10)])
def test_many_snapshots_or_antennas_are_near_the_bound(antennas, snapshots):
    assert above_bound_db(Array.ula(antennas), Cluster(10, 5), 0.01, 1, snapshots) < 0.2


@pytest.mark.parametrize("antennas", [7, 16, 29, 45, 67])
@pytest.mark.parametrize(
    "clusters",
    [Cluster(20, 3), Cluster(0, 40), [*TWO_CLUSTERS, Cluster(-40, 3)]],
    ids=["narrow", "wide", "three"],
)
def test_the_order_of_the_antennas_changes_nothing(antennas, clusters):
    # Only a line in order has Toeplitz covariances, so the two share little arithmetic.
    array, order = Array.ula(antennas), np.random.default_rng(0).permutation(antennas)
    channels, z = draw(array, clusters, 0.01, 4)
    plain = rrmimo.estimate(z, array, 0.01)
    shuffled = rrmimo.estimate(z[..., order], Array.from_positions(order / 2), 0.01)
    np.testing.assert_allclose(shuffled.aoa_deg, plain.aoa_deg, atol=0.01)
    assert abs(excess_db(shuffled.channel, plain.channel[..., order], channels[..., order])) < 0.05


@pytest.mark.parametrize(
    "array", [Array.uca(6), Array.uca(26), Array.ura(5, 7)], ids=["six", "circle", "rectangle"]
)
def test_an_array_s_symmetry_changes_nothing(array):
    noise_var = np.geomspace(0.003, 0.03, array.antennas)
    channels, z = draw(array, simulation.cdl("C"), noise_var, 4)
    skewed = np.array(array.positions)
    skewed[0] += 1e-7
    plain = rrmimo.estimate(z, Array.from_positions(skewed), noise_var)
    symmetric = rrmimo.estimate(z, array, noise_var)
    np.testing.assert_allclose(symmetric.fit_quality, plain.fit_quality, atol=1e-3)
    assert abs(excess_db(symmetric.channel, plain.channel, channels)) < 0.01


@pytest.mark.parametrize("noise_var", [1e-2, 1e-6])
@pytest.mark.parametrize("array", [Array.ula(150), Array.uca(45)], ids=["line", "circle"])
def test_a_basis_is_orthonormal_where_many_weights_are_almost_equal(array, noise_var):
    _, z = draw(array, Cluster(0, 60), noise_var, 1, snapshots=200)
    options, variances = rrmimo.Estimator().kernel(array), [noise_var] * array.antennas
    basis = _native.estimation.choose_model(array._kernel(), z[0], options, variances).basis
    assert basis.shape[1] > array.antennas / 3
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(basis.shape[1]), atol=1e-5)


def test_unequal_noise_and_a_dead_antenna_cost_no_more_than_they_must():
    array, cluster = Array.ula(32), Cluster(20, 5)
    noise_var = np.geomspace(0.003, 0.3, 32)
    channels, z = draw(array, cluster, noise_var, 20)
    z[..., 7] = 0
    live = np.arange(32) != 7
    covariance = simulation.ensemble_covariance(array, cluster)[np.ix_(live, live)]
    bound = lmmse(z[..., live], covariance, noise_var[live])
    fit = rrmimo.estimate(z, array, noise_var)
    assert excess_db(fit.channel[..., live], bound, channels[..., live]) < 0.5
    assert not fit.channel[..., 7].any()


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(("noise_var", "gain_db"), [(1, 7), (0.1, 5)])
def test_a_measured_array_gains_through_the_learned_subspace(shared_data, noise_var, gain_db, told):
    channels = np.tile(measured_channels(shared_data)[:, ::11], (3, 1, 1))
    z = noisy(channels, noise_var)
    fit = rrmimo.estimate(z, Array.ula(64, 0.61), noise_var if told else None)
    assert excess_db(fit.channel, z, channels) < -gain_db
    assert all(model.startswith("learned") for model in fit.model)


@pytest.mark.parametrize("noise_var", [1, 1e-2, 1e-4])
@pytest.mark.parametrize(("antennas", "snapshots"), [(2, 1), (2, 10), (4, 2), (16, 1), (16, 10)])
def test_channels_without_structure_are_no_worse_than_least_squares(antennas, snapshots, noise_var):
    rng, array = np.random.default_rng(0), Array.ula(antennas)
    links = max(20, 1500 // (antennas * snapshots))
    cluster, _ = draw(array, Cluster(20, 10), 0, links, snapshots)
    turned = cluster * np.exp(2j * np.pi * rng.uniform(size=(links, 1, antennas)))
    for channels in (gaussian(rng, *cluster.shape), turned):
        z = noisy(channels, noise_var)
        assert excess_db(rrmimo.estimate(z, array, noise_var).channel, z, channels) < 0.2


@pytest.mark.parametrize("array", [Array.ula(8), Array.uca(6)], ids=["line", "circle"])
def test_one_snapshot_with_errors_just_above_the_noise_is_no_worse_than_least_squares(array):
    cluster, _ = draw(array, Cluster(20, 3), 0, 1000, snapshots=1)
    channels = noisy(cluster, 8e-4, seed=1)
    z = noisy(channels, 1e-4)
    assert excess_db(rrmimo.estimate(z, array, 1e-4).channel, z, channels) < 0.2


@pytest.mark.parametrize("snr_db", [40, 60, 70, 90, 130])
@pytest.mark.parametrize("array", [Array.ula(64), Array.uca(16)], ids=["line", "circle"])
def test_a_very_high_snr_does_no_harm(array, snr_db):
    channels, z = draw(array, Cluster(30, 5), 10 ** (-snr_db / 10), 5)
    fit = rrmimo.estimate(z, array, 10 ** (-snr_db / 10))
    assert excess_db(fit.channel, z, channels) < (-1 if snr_db <= 60 else 0.2)
    np.testing.assert_allclose(fit.aoa_deg, 30, atol=2)


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scaling_the_input_only_scales_the_output(scale, told):
    array = Array.ula(32)
    _, z = draw(array, TWO_CLUSTERS, 0.01, 6)
    plain = rrmimo.estimate(z, array, 0.01 if told else None)
    scaled = rrmimo.estimate(z * scale, array, 0.01 * scale**2 if told else None)
    np.testing.assert_allclose(scaled.channel / scale, plain.channel, atol=1e-4)
    np.testing.assert_allclose(scaled.aoa_deg, plain.aoa_deg, atol=1e-3)
    assert list(scaled.model) == list(plain.model)
    assert list(scaled.rank) == list(plain.rank)


@pytest.mark.parametrize(
    ("array", "cluster"), [(Array.ula(32), Cluster(0, 15)), (Array.uca(32), Cluster(100, 5))]
)
def test_the_noise_is_found_beside_a_cluster(array, cluster):
    _, z = draw(array, cluster, 0.02, 20)
    found = rrmimo.estimate(z, array).noise_var
    np.testing.assert_allclose(found, 0.02, rtol=0.3)
    assert found.mean() == pytest.approx(0.02, rel=0.07)


def test_a_chance_dip_in_the_floor_does_not_hide_the_noise():
    array = Array.ula(96)
    _, z = draw(array, Cluster(0, 15), 1 / 800, 80)
    np.testing.assert_allclose(rrmimo.estimate(z, array).noise_var, 1 / 800, rtol=0.2)


def test_peaks_no_higher_than_chance_beside_a_cluster_do_not_hide_the_noise():
    array, noise_var = Array.ula(32), 1 / 8
    specks = [Cluster(aoa_deg, power=1.5 * noise_var / 32) for aoa_deg in (-55, -30, 35, 60)]
    _, z = draw(array, [Cluster(0, 8), *specks], noise_var, 200)
    assert np.isnan(rrmimo.estimate(z, array).noise_var).mean() < 0.25


@pytest.mark.parametrize("kind", ["uncorrelated", "random phases", "CDL-B", "CDL-D"])
def test_noise_that_hides_in_the_channel_gives_least_squares_and_a_warning(kind):
    rng, array = np.random.default_rng(0), Array.ula(64)
    clusters = simulation.cdl(kind[-1]) if "CDL" in kind else Cluster(0, 15)
    _, z = draw(array, clusters, 1e-4, 6)
    if kind == "uncorrelated":
        z = gaussian(rng, *z.shape)
    if kind == "random phases":
        z = z * np.exp(2j * np.pi * rng.uniform(size=64))
    fit = rrmimo.estimate(z, array)
    np.testing.assert_allclose(fit.channel, z, rtol=1e-6)
    assert np.isnan(fit.noise_var).all()
    assert all("noise_unknown" in codes for codes in fit.warning_codes)


@pytest.mark.parametrize("snapshots", [1, 2, 10])
@pytest.mark.parametrize("antennas", [32, 128])
def test_errors_of_the_antennas_are_not_taken_for_noise(antennas, snapshots):
    array = Array.ula(antennas)
    channels, _ = draw(array, Cluster(10, 6), 0, 320 // antennas, snapshots)
    channels = channels * simulation.antenna_errors(antennas, 1, 10)
    z = noisy(channels, 1e-3)
    assert excess_db(rrmimo.estimate(z, array).channel, z, channels) < 0.2


@pytest.mark.parametrize("snapshots", [1, 2])
@pytest.mark.parametrize("profile", "AD")
def test_weak_echoes_in_few_snapshots_are_not_taken_for_noise(profile, snapshots):
    array = Array.ula(32)
    channels, z = draw(array, simulation.cdl(profile), 1e-4, 10, snapshots)
    assert excess_db(rrmimo.estimate(z, array).channel, z, channels) < 0.2


@pytest.mark.parametrize("profile", "DE")
def test_the_echoes_of_a_ray_on_an_uncalibrated_array_are_not_taken_for_noise(profile):
    array = Array.ula(64)
    channels, _ = draw(array, simulation.cdl(profile), 0, 15)
    channels = channels * simulation.antenna_errors(64, 1, 180)
    z = noisy(channels, 1e-3)
    assert excess_db(rrmimo.estimate(z, array).channel, z, channels) < 0.2


@pytest.mark.parametrize(
    ("profile", "antennas", "snapshots", "phase_deg"),
    [
        ("D", 3, 40, 0),
        ("B", 3, 100, 0),
        ("E", 4, 40, 0),
        ("D", 6, 10, 0),
        ("A", 8, 20, 0),
        ("A", 12, 10, 0),
        ("D", 16, 5, 180),
        ("A", 24, 10, 0),
        ("A", 24, 20, 180),
        ("E", 32, 3, 0),
        ("A", 32, 10, 180),
    ],
)
def test_the_echoes_on_a_small_array_are_not_taken_for_noise(
    profile, antennas, snapshots, phase_deg
):
    array = Array.ula(antennas)
    scenes = [simulation.cdl(profile, aoa_deg) for aoa_deg in range(-60, 61, 15)]
    channels = np.concatenate([draw(array, scene, 0, 12, snapshots)[0] for scene in scenes])
    channels = channels * simulation.antenna_errors(antennas, 0, phase_deg)
    z = noisy(channels, 1e-4)
    assert excess_db(rrmimo.estimate(z, array).channel, z, channels) < 0.2


@pytest.mark.parametrize("profile", "CD")
@pytest.mark.parametrize(
    "array", [Array.uca(16), Array.uca(24), Array.ura(4, 4)], ids=["16", "24", "square"]
)
def test_the_weakest_dimensions_of_a_planar_array_are_not_taken_for_noise(array, profile):
    scenes = [simulation.cdl(profile, aoa_deg) for aoa_deg in range(-60, 61, 15)]
    channels = np.concatenate([draw(array, scene, 0, 12)[0] for scene in scenes])
    z = noisy(channels, 1e-5)
    assert excess_db(rrmimo.estimate(z, array).channel, z, channels) < 0.2


@pytest.mark.parametrize(("antennas", "snapshots"), [(16, 10), (32, 20), (32, 100)])
def test_a_measured_room_s_weak_echoes_are_not_taken_for_noise(shared_data, antennas, snapshots):
    whole = measured_channels(shared_data)[:, :: 100 // snapshots]
    channels = np.concatenate(np.split(whole, 64 // antennas, axis=2))
    z = noisy(channels, 1e-4)
    assert excess_db(rrmimo.estimate(z, Array.ula(antennas, 0.61)).channel, z, channels) < 0.2


@pytest.mark.parametrize(("antennas", "snapshots"), [(4, 1000), (8, 100), (16, 10)])
def test_a_small_array_finds_the_noise_beside_a_ray(antennas, snapshots):
    array = Array.ula(antennas)
    _, z = draw(array, Cluster(20, shape="direct"), 0.1, 40, snapshots)
    assert np.mean(np.abs(rrmimo.estimate(z, array).noise_var / 0.1 - 1) < 0.3) >= 0.85


@pytest.mark.parametrize("antennas", [32, 64])
def test_the_noise_is_found_beside_a_few_components_of_any_shape(antennas):
    rng, powers = np.random.default_rng(0), np.array([0.8, 0.16, 0.04])
    channels = (gaussian(rng, 30, 10, 3) * np.sqrt(powers)) @ gaussian(rng, 30, 3, antennas)
    found = rrmimo.estimate(noisy(channels, 0.3), Array.ula(antennas)).noise_var
    assert np.mean(np.abs(found / 0.3 - 1) < 0.3) >= 0.9


@settings(max_examples=150)
@given(
    places=st.lists(st.tuples(st.integers(0, 12), st.integers(0, 2)), min_size=2, max_size=12),
    pitch=st.sampled_from([0.01, 0.5, 0.77, 3]),
    snapshots=st.sampled_from([1, 2, 5, 40, 100]),
    rank=st.sampled_from([1, 2, 40]),
    noise_var=st.sampled_from([None, 0, 1e-12, 1e-3, 1, 1e9]),
    seed=st.integers(0, 99),
)
def test_every_model_is_orthonormal_with_weights_from_0_to_1(
    places, pitch, snapshots, rank, noise_var, seed
):
    array = Array.from_positions(pitch * np.array([*places, (13, 0)]))
    rng = np.random.default_rng(seed)
    z = gaussian(rng, snapshots, rank) @ gaussian(rng, rank, array.antennas)
    variances = [] if noise_var is None else [noise_var] * array.antennas
    options = rrmimo.Estimator().kernel(array)
    model = _native.estimation.choose_model(array._kernel(), z, options, variances)
    gram = model.basis.conj().T @ model.basis
    np.testing.assert_allclose(gram, np.eye(len(gram)), atol=1e-4)
    assert ((model.gains >= 0) & (model.gains <= 1)).all()
    found = model.findings
    if not found.detected:
        assert np.isnan([found.aoa_deg, found.spread_deg, found.aoa_std_deg]).all()
        return
    assert abs(found.aoa_deg) <= 180
    assert found.spread_deg >= 0
    assert found.aoa_std_deg >= 0
    assert 0 <= found.fit_quality <= 1
