"""The paper's estimators and algorithms, against its formulas and its results."""

import numpy as np
import pytest
import scipy.linalg
from gnuradio.rrmimo import Array, Cluster, basis, estimate, theory
from gnuradio.rrmimo.simulation import draw_channels

from support import paper

ARRAY = Array.ula(100)
NARROW, WIDE = (60, 7.2), (0, 15)
FIXED = ["dct", "polynomial", "dft"]


@pytest.mark.parametrize(("cluster", "limit_db"), [(NARROW, -25.3), (WIDE, -22.0)])
def test_the_dct_reaches_its_figures_knowing_neither_angle_nor_rank(cluster, limit_db):
    channel, z = paper.observe(1, (60, 10, 100), 1 / 80, cluster)
    assert paper.nmse_db(estimate(z, ARRAY, 1 / 80, "dct").channel, channel) <= limit_db


@pytest.mark.parametrize("aoa_deg", range(-60, 61, 15))
def test_the_angle_is_found_from_every_side(aoa_deg):
    _, z = paper.observe(100 + aoa_deg, (25, 10, 100), 1 / 80, (aoa_deg, 7.2))
    fit = estimate(z, ARRAY, 1 / 80, "dct")
    assert paper.rms_deg(fit.aoa_deg, aoa_deg) <= 1.5
    assert paper.rms_deg(fit.alignment_deg, aoa_deg) <= 1.5


@pytest.mark.parametrize("search", ["imod", "fast"])
def test_both_algorithms_reach_the_centre_of_a_known_cluster_at_every_angle(search):
    for seed, aoa_deg in enumerate(range(-80, 81, 8)):
        covariance = paper.covariance(100, aoa_deg, 7.2)
        options = {"covariance": covariance, "eta": 0.999, "search": search, "seed": seed}
        fit = estimate(ARRAY.steering(aoa_deg), ARRAY, 1, "dct", **options)
        mean_sine = np.sin(np.radians(aoa_deg)) * np.sinc(7.2 / 180)
        assert np.sin(np.radians(fit.alignment_deg)) == pytest.approx(mean_sine, abs=0.01)


def test_the_fast_search_follows_its_seed_and_estimates_as_well_as_imod():
    channel, z = paper.observe(2, (20, 10, 100), 1 / 80, NARROW)
    first, again, other = (
        estimate(z, ARRAY, 1 / 80, "dct", search="fast", seed=s) for s in (1, 1, 2)
    )
    np.testing.assert_array_equal(first.channel, again.channel)
    assert (first.alignment_deg != other.alignment_deg).all()
    imod_db = paper.nmse_db(estimate(z, ARRAY, 1 / 80, "dct").channel, channel)
    assert paper.nmse_db(first.channel, channel) < imod_db + 0.2


@pytest.mark.parametrize("search", ["imod", "fast"])
def test_one_ray_needs_one_column_even_at_high_snr(search):
    _, z = paper.observe(18, (10, 10, 100), 1e-3, (-37, 0))
    assert np.median(estimate(z, ARRAY, 1e-3, "dct", search=search).rank) == 1


@pytest.mark.parametrize(("cluster", "method"), [(NARROW, "polynomial"), (WIDE, "dct")])
@pytest.mark.parametrize("eta", [None, 0.99])
def test_imod_ends_within_five_iterations(cluster, method, eta):
    _, z = paper.observe(3, (40, 10, 100), 1 / 80, cluster)
    iterations = estimate(z, ARRAY, 1 / 80, method, eta=eta).iterations
    assert iterations.min() >= 1
    assert np.mean(iterations <= 5) >= 0.95


@pytest.mark.parametrize("method", FIXED)
@pytest.mark.parametrize("spacing", [0.3, 0.5, 0.8])
def test_a_given_order_gets_the_angle_of_greatest_likelihood(method, spacing):
    z = paper.gaussian(np.random.default_rng(4), (6, 3, 16))
    columns = paper.lowpass_columns(method, 16, 5)

    def kept(link, angles_deg):
        aligned = link[:, None] * paper.steering(16, angles_deg, spacing).conj()
        return np.sum(np.abs(aligned @ columns.conj()) ** 2, axis=(0, 2))

    fit = estimate(z, Array.ula(16, spacing), 1, method, rank=5)
    for link, angle_deg in zip(z, fit.alignment_deg, strict=True):
        assert kept(link, [angle_deg]) >= 0.9999 * kept(link, np.linspace(-90, 90, 3601)).max()


@pytest.mark.parametrize("method", [*FIXED, "klt"])
@pytest.mark.parametrize("lpm", [True, False])
def test_the_simulated_error_at_a_known_angle_follows_the_formula(method, lpm):
    covariance = paper.covariance(32, 40, 10)
    channel, z = paper.observe(5, (6000, 32), 0.05, (40, 10))
    aoa_deg = 40 if lpm else None
    options = {"covariance": covariance}
    if method != "klt":
        options |= {"lpm": lpm, "aoa_deg": aoa_deg}
    spectrum = theory.spectrum(covariance, Array.ula(32), method, aoa_deg)
    for rank in (3, 9, 20):
        fit = estimate(z, Array.ula(32), 0.05, method, rank=rank, **options)
        support = rank if method == "klt" else fit.support
        wanted_db = theory.error(spectrum, support, 0.05).nmse_db
        assert paper.nmse_db(fit.channel, channel) == pytest.approx(wanted_db, abs=0.2)


@pytest.mark.parametrize("method", FIXED)
def test_a_given_angle_and_order_give_the_papers_projection(method):
    _, z = paper.observe(6, (4, 100), 0.1, NARROW)
    wanted = paper.project(z, paper.lowpass_columns(method, 100, 14), 58)
    fit = estimate(z, ARRAY, method=method, rank=14, aoa_deg=58)
    np.testing.assert_allclose(fit.channel, wanted, atol=1e-5)


def test_the_regular_estimator_keeps_the_strongest_run_of_columns():
    _, z = paper.observe(7, (10, 100), 0.1, (30, 5))
    columns = paper.lowpass_columns("dct", 100, 100)
    energy = np.sum(np.abs(z @ columns) ** 2, axis=0)
    first = np.convolve(energy, np.ones(20), "valid").argmax()
    fit = estimate(z, ARRAY, 0.1, "dct", rank=20, lpm=False)
    assert fit.support == tuple(range(first, first + 20))
    np.testing.assert_allclose(fit.channel, paper.project(z, columns[:, fit.support]), atol=1e-5)


def test_an_estimated_order_follows_eta_or_else_twice_the_noise():
    _, z = paper.observe(8, (10, 100), 1 / 8, WIDE)
    energy = np.mean(np.abs(z @ paper.lowpass_columns("dct", 100, 100)) ** 2, axis=0)
    share = np.cumsum(energy - 1 / 8) / np.sum(energy - 1 / 8)
    assert estimate(z, ARRAY, 1 / 8, "dct", aoa_deg=0, eta=0.9).rank == np.argmax(share > 0.9) + 1
    assert (
        estimate(z, ARRAY, 1 / 8, "dct", aoa_deg=0).rank == np.cumsum(energy - 2 / 8).argmax() + 1
    )


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_mmse_with_a_given_covariance_is_the_wiener_filter(dtype):
    covariance = 3 * paper.covariance(100, *NARROW)
    noise_var = np.linspace(0.05, 0.5, 100)
    _, z = paper.observe(9, (2, 100), 0.1, NARROW)
    wanted = covariance @ np.linalg.solve(covariance + np.diag(noise_var), z.T)
    fit = estimate(z, ARRAY, noise_var, "mmse", covariance=covariance.astype(dtype))
    np.testing.assert_allclose(fit.channel, wanted.T, atol=2e-4)


@pytest.mark.parametrize("snapshots", [5, 40])
def test_mmse_and_klt_can_estimate_the_covariance(snapshots):
    _, z = paper.observe(10, (snapshots, 16), 0.2, (20, 10))
    left, values, right = scipy.linalg.svd(z, full_matrices=False)
    gains = np.maximum(1 - 0.2 * snapshots / values**2, 0)
    fit = estimate(z, Array.ula(16), 0.2, "mmse")
    np.testing.assert_allclose(fit.channel, left * (gains * values) @ right, atol=1e-5)
    fit = estimate(z, Array.ula(16), 0.2, "klt", rank=3)
    np.testing.assert_allclose(fit.channel, left[:, :3] * values[:3] @ right[:3], atol=1e-5)


def test_an_estimated_klt_finds_the_number_of_rays():
    rng = np.random.default_rng(11)
    z = paper.gaussian(rng, (10, 20, 3)) @ paper.steering(100, [-30, 5, 50])
    assert (estimate(z + paper.gaussian(rng, z.shape), ARRAY, 1, "klt").rank == 3).all()


@pytest.mark.parametrize("clusters", [[NARROW, (15, 15)], [(-30, 7.2), (-45, 15)]])
@pytest.mark.parametrize("lpm", [True, False])
def test_the_dft_gains_on_both_two_cluster_examples(clusters, lpm):
    channel, z = paper.observe(12, (30, 10, 100), 1 / 8, *clusters)
    fit = estimate(z, ARRAY, 1 / 8, "dft", lpm=lpm)
    assert paper.nmse_db(z, channel) - paper.nmse_db(fit.channel, channel) >= 2.5


def test_separate_clusters_get_separate_runs_and_an_angle_and_a_spread_each():
    _, z = paper.observe(13, (30, 10, 100), 1 / 8, NARROW, (15, 15))
    fit = estimate(z, ARRAY, 1 / 8, "dft", lpm=False)
    for support in fit.support:  # column k looks towards the sine k / 50
        assert {*range(2, 24), *range(41, 46)} <= set(support)
        assert len(set(support) & set(range(60, 90))) <= 2
    found = np.array([sorted(clusters[:2]) for clusters in fit.clusters])
    assert paper.rms_deg(found[:, 0, 0], 15) <= 2
    assert paper.rms_deg(found[:, 1, 0], 60) <= 2
    assert found[:, :, 1].mean(axis=0) == pytest.approx([15, 7.2], abs=1)


SCATTERED = np.random.default_rng(0).uniform(0, 4, (48, 2))
PLANAR = [Array.uca(48), Array.ura(6, 8, 0.4), Array.from_positions(SCATTERED)]


@pytest.mark.parametrize("array", PLANAR, ids=["circle", "rectangle", "scattered"])
@pytest.mark.parametrize("aoa_deg", [-110, 35, 180])
@pytest.mark.parametrize("search", ["imod", "fast"])
def test_alignment_compacts_the_energy_all_round_a_planar_array(array, aoa_deg, search):
    channel = draw_channels(array, Cluster(aoa_deg, 7.2), 60, seed=14).reshape(6, 10, -1)
    z = channel + paper.gaussian(np.random.default_rng(15), channel.shape, 1 / 8)
    fit = estimate(z, array, 1 / 8, "dct", search=search)
    assert paper.nmse_db(z, channel) - paper.nmse_db(fit.channel, channel) > 6
    assert paper.rms_deg(fit.alignment_deg, aoa_deg) < 4
    assert paper.rms_deg(fit.aoa_deg, aoa_deg) < 2
    unaligned = np.abs(channel @ basis("dct", array)[:, : fit.rank.max()]) ** 2
    assert unaligned.sum() < 0.5 * np.sum(np.abs(channel) ** 2)


@pytest.mark.parametrize("turn_deg", [0, 40, 90])
def test_a_line_may_be_turned_and_its_antennas_come_in_any_order(turn_deg):
    _, z = paper.observe(16, (10, 24), 0.1, (25, 5))
    order = np.random.default_rng(17).permutation(24)
    axis = [np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))]
    fit = estimate(z[:, order], Array.from_positions(np.outer(order / 2, axis) + 3), 0.1, "dct")
    wanted = estimate(z, Array.ula(24), 0.1, "dct")
    np.testing.assert_allclose(fit.channel, wanted.channel[:, order], atol=1e-2)
    assert fit.alignment_deg == pytest.approx(wanted.alignment_deg + turn_deg, abs=0.1)


@pytest.mark.parametrize("search", ["imod", "fast"])
@pytest.mark.parametrize("aoa_deg", [30, 150])
def test_a_surveyed_line_is_aligned_to_the_side_that_the_source_is_on(search, aoa_deg):
    """Errors of 0.008 wavelengths make the mirror image's response wrong by -21 dB."""
    across = 0.008 * np.tile([1, -1, -1, 1], 8)  # it neither shifts nor tilts the line
    array = Array.from_positions(np.column_stack([np.arange(32) / 2, across]))
    ray = array.steering(aoa_deg)
    fit = estimate(ray, array, 1e-6, "dct", rank=1, search=search)
    assert fit.aoa_deg == pytest.approx(30, abs=0.3)  # the reported angle is always in front
    if search == "imod":  # the fast search stays at the first of the two peaks that it finds
        assert np.mean(np.abs(fit.channel - ray) ** 2) < 1e-5
