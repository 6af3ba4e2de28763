"""Angles, their uncertainty, and the warnings that come with them."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, simulation

from support.air import gaussian
from support.draws import draw, measured_channels, noisy
from support.reference import wrapped

SCAN_DEG = np.arange(-90, 90, 0.05)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def scan_peak_deg(vectors, array):
    waves = array.steering(SCAN_DEG).conj().T
    return SCAN_DEG[[np.argmax(np.sum(np.abs(rows @ waves) ** 2, axis=0)) for rows in vectors]]


def doubts_geometry(fit):
    mismatches = {"phase_mismatch", "geometry_mismatch"}
    return np.array([bool(mismatches & set(codes)) for codes in fit.warning_codes])


@pytest.mark.parametrize("phase_deg", [0, 40])
@pytest.mark.parametrize("antennas", [4, 16])
@pytest.mark.parametrize("profile", "DE")
def test_a_strong_ray_is_found_as_well_as_by_a_beam_scan(profile, antennas, phase_deg):
    array = Array.ula(antennas)
    _, z = draw(array, simulation.cdl(profile, 20), 0.1, 40)
    z *= np.exp(1j * np.radians(np.random.default_rng(0).normal(0, phase_deg, (40, 1, antennas))))
    found = rrmimo.estimate(z, array, 0.1).aoa_deg
    assert rms(found - 20) < 1.05 * rms(scan_peak_deg(z, array) - 20)


@pytest.mark.parametrize("shape", ["uniform", "laplacian"])
def test_a_wide_cluster_is_found_better_than_by_music(shape):
    array = Array.ula(32)
    _, z = draw(array, Cluster(30, 15, shape=shape), 0.1, 40)
    music = scan_peak_deg(np.linalg.svd(z, full_matrices=False)[2][:, :1], array)
    fit = rrmimo.estimate(z, array, 0.1)
    assert rms(fit.aoa_deg - 30) < rms(music - 30)
    assert np.median(fit.spread_deg) == pytest.approx(15, rel=0.05 if shape == "uniform" else 0.35)


@pytest.mark.parametrize("snapshots", [4, 10])
@pytest.mark.parametrize("shape", ["uniform", "laplacian"])
def test_the_uncertainty_of_a_wide_cluster_covers_its_error(shape, snapshots):
    array = Array.ula(64)
    _, z = draw(array, Cluster(-10, 15, shape=shape), 0.1, 150, snapshots)
    fit = rrmimo.estimate(z, array, 0.1)
    assert np.mean(abs(fit.aoa_deg + 10) < 2 * fit.aoa_std_deg) > 0.85
    assert rms(fit.aoa_std_deg) < 1.6 * rms(fit.aoa_deg + 10)


def test_a_cluster_that_looks_like_a_ray_in_two_snapshots_is_not_given_a_rays_uncertainty():
    array = Array.ula(16)
    _, z = draw(array, Cluster(10, 12), 0.1, 300, snapshots=2)
    fit = rrmimo.estimate(z, array, 0.1)
    assert np.mean(abs(fit.aoa_deg - 10) < 2 * fit.aoa_std_deg) > 0.85


def test_the_strongest_cluster_wins_over_the_highest_peak():
    array = Array.ula(64)
    _, z = draw(array, [Cluster(40, 10), Cluster(-15, 1, power=0.4)], 0.1, 10)
    fit = rrmimo.estimate(z, array, 0.1)
    found = np.array([clusters[:2] for clusters in fit.clusters])
    np.testing.assert_allclose(found[..., 0], [[40, -15]] * 10, atol=1)
    np.testing.assert_allclose(found[..., 2].mean(axis=0), [1 / 1.4, 0.4 / 1.4], atol=0.07)


@pytest.mark.parametrize("aoa_deg", [-60, 0, 37])
def test_one_snapshot_of_a_ray_reaches_the_cramer_rao_bound_and_says_so(aoa_deg):
    array, noise_var = Array.ula(8), 10**-2.8
    _, z = draw(array, Cluster(aoa_deg, shape="direct"), noise_var, 200, snapshots=1)
    bound = np.degrees(np.sqrt(6 * noise_var / (8 * 63)) / (np.pi * np.cos(np.radians(aoa_deg))))
    fit = rrmimo.estimate(z, array, noise_var)
    assert rms(fit.aoa_deg - aoa_deg) == pytest.approx(bound, rel=0.15)
    assert rms(fit.aoa_std_deg) == pytest.approx(bound, rel=0.25)


@pytest.mark.parametrize(
    ("array", "aoa_deg"),
    [
        (Array.uca(16), 180),
        (Array.uca(8), -100),
        (Array.ura(4, 4), 135),
        (Array.from_positions(np.outer(np.arange(16) / 2, [0.8, 0.6])), 70),
        (Array.from_positions(np.column_stack([np.arange(16) / 2, np.arange(16) % 3 / 300])), -40),
    ],
    ids=["behind", "circle", "square", "tilted line", "surveyed line"],
)
@pytest.mark.parametrize("spread_deg", [0, 10])
def test_other_geometries_give_the_angle(array, aoa_deg, spread_deg):
    _, z = draw(array, Cluster(aoa_deg, spread_deg), 0.01, 10)
    fit = rrmimo.estimate(z, array, 0.01)
    assert rms(wrapped(fit.aoa_deg - aoa_deg)) < 0.3 + spread_deg / 5
    assert not any(fit.warnings)


@pytest.mark.parametrize("noise_var", [10, 0.001])
def test_raw_samples_of_an_unknown_emitter_give_its_angle(noise_var):
    array = Array.ula(8)
    signal = gaussian(np.random.default_rng(0), 5000, 1)
    fit = rrmimo.estimate(noisy(signal * array.steering(-23.0), noise_var), array)
    assert fit.aoa_deg == pytest.approx(-23, abs=0.5)
    assert fit.noise_var == pytest.approx(noise_var, rel=0.03)
    assert not fit.warnings


@pytest.mark.parametrize("method", ["auto", "dct"])
def test_a_floor_that_may_be_echoes_does_not_cast_doubt_on_the_geometry(method):
    array = Array.ula(8)
    _, z = draw(array, Cluster(20, shape="direct"), 0.3, 40)
    fit = rrmimo.estimate(z, array, method=method)
    assert np.isnan(fit.noise_var).all()
    assert doubts_geometry(fit).mean() <= 0.1
    assert np.median(fit.fit_quality) > 0.9


@pytest.mark.parametrize("snapshots", [1, 10, 500])
@pytest.mark.parametrize("antennas", [8, 32])
@pytest.mark.parametrize("fault", ["none", "swapped", "one turned", "half turned"])
def test_wrong_cabling_draws_a_warning(fault, antennas, snapshots):
    array = Array.ula(antennas)
    _, z = draw(array, Cluster(25, shape="direct"), 0.01, 5, snapshots)
    if fault == "swapped":
        z[..., [2, 3]] = z[..., [3, 2]]
    z[..., {"one turned": np.s_[5:6], "half turned": np.s_[::2]}.get(fault, np.s_[:0])] *= 1j
    fit = rrmimo.estimate(z, array, 0.01)
    assert (doubts_geometry(fit) == (fault != "none")).all()
    assert ((fit.fit_quality > 0.98) == (fault == "none")).all()


def test_one_turned_channel_among_very_many_draws_a_warning():
    array = Array.ula(256)
    _, z = draw(array, Cluster(25, shape="direct"), 0.1, 2)
    z[1, :, 77] *= 1j
    assert list(doubts_geometry(rrmimo.estimate(z, array, 0.1))) == [False, True]


@pytest.mark.parametrize("clusters", [Cluster(0, 15), simulation.cdl("C"), simulation.cdl("D")])
def test_multipath_on_a_sound_array_draws_none(clusters):
    _, z = draw(Array.ula(32), clusters, 0.01, 10)
    assert not doubts_geometry(rrmimo.estimate(z, Array.ula(32), 0.01)).any()


@pytest.mark.parametrize("snapshots", [1, 2])
def test_fading_in_few_snapshots_is_not_taken_for_wrong_phases(snapshots):
    _, z = draw(Array.ula(48), Cluster(-20, 12), 0.01, 20, snapshots)
    assert doubts_geometry(rrmimo.estimate(z, Array.ula(48), 0.01)).mean() <= 0.1


@pytest.mark.parametrize("snapshots", [1, 10, 1000])
def test_two_antennas_give_the_angle_of_a_ray_and_no_warning(snapshots):
    _, z = draw(Array.ula(2), Cluster(25, shape="direct"), 1e-3, 10, snapshots)
    fit = rrmimo.estimate(z, Array.ula(2), 1e-3)
    np.testing.assert_allclose(fit.aoa_deg, 25, atol=2)
    assert not any(fit.warnings)


@pytest.mark.parametrize("snapshots", [1, 2])
@pytest.mark.parametrize("array", [Array.ula(3), Array.uca(3), Array.uca(4), Array.ura(2, 2)])
def test_one_ray_on_a_very_small_array_draws_none(array, snapshots):
    rays = array.steering(np.linspace(-50, 50, 40))[:, None].repeat(snapshots, axis=1)
    assert not doubts_geometry(rrmimo.estimate(noisy(rays, 1e-3), array, 1e-3)).any()


@pytest.mark.parametrize("noise_var", [1, 0.01])
def test_two_antennas_find_an_emitter_in_unknown_noise(noise_var):
    _, z = draw(Array.ula(2), Cluster(20, shape="direct"), noise_var, 10, 1024)
    fit = rrmimo.estimate(z, Array.ula(2))
    np.testing.assert_allclose(fit.aoa_deg, 20, atol=2.5)
    assert not any("angle" in " ".join(warnings) for warnings in fit.warnings)


@pytest.mark.parametrize("subcarriers", [np.s_[:], np.s_[::11]])
def test_the_measured_uncalibrated_array_draws_a_warning(shared_data, subcarriers):
    fit = rrmimo.estimate(measured_channels(shared_data)[:, subcarriers], Array.ula(64, 0.61))
    assert doubts_geometry(fit).all()
    assert (fit.fit_quality < 0.7).all()


def test_a_grating_lobe_is_named():
    array = Array.ula(16, 1.0)
    _, z = draw(array, Cluster(20, shape="direct"), 0.01, 1)
    (warning,) = rrmimo.estimate(z[0], array, 0.01).warnings
    assert "ambiguous: -41 degrees" in warning  # asin(sin(20 degrees) - 1)


def test_a_squares_other_end_is_named():
    array = Array.ura(4, 4)
    _, z = draw(array, Cluster(90, shape="direct"), 0.01, 1)
    fit = rrmimo.estimate(z[0], array, 0.01)
    (warning,) = fit.warnings
    assert f"ambiguous: {-round(fit.aoa_deg)} degrees" in warning
    assert abs(fit.aoa_deg) == pytest.approx(90, abs=0.5)


@pytest.mark.parametrize(
    ("array", "aliases"),
    [
        (Array.ura(2, 2), True),
        (Array.ura(4, 4), True),
        (Array.ura(4, 4, 1.0), True),
        (Array.uca(4, 0.8), True),
        (Array.from_positions([[0, 0], [1.003, 0], [1.999, 0], [3.002, 0]]), True),
        (Array.ura(4, 4, 0.4), False),
        (Array.uca(8), False),
    ],
)
def test_the_wrong_lobe_of_any_array_comes_with_a_warning(array, aliases):
    reach = 180 if np.ptp(array.positions[:, 1]) else 60
    angles = np.linspace(-reach, reach, 240, endpoint=False)
    rays = array.steering(angles)[:, None].repeat(10, axis=1)
    fit = rrmimo.estimate(noisy(rays, 0.1), array, 0.1)
    wrong = abs(wrapped(fit.aoa_deg - angles)) > 20
    warned = np.array(["angle_ambiguous" in codes for codes in fit.warning_codes])
    assert wrong.any() == warned.any() == aliases
    assert warned[wrong].all()


def test_an_angle_at_the_wrong_end_of_a_line_comes_with_a_warning():
    array = Array.ula(16)
    _, z = draw(array, Cluster(88, shape="direct"), 0.1, 40, snapshots=1)
    fit = rrmimo.estimate(z, array, 0.1)
    flipped = fit.warnings[fit.aoa_deg < 0]
    assert len(flipped) > 5
    assert all("other end" in " ".join(warnings) for warnings in flipped)


@pytest.mark.parametrize(("snapshots", "noise_var"), [(10, 1.0), (10, None), (1024, None)])
def test_noise_alone_gives_no_angle(snapshots, noise_var):
    z = gaussian(np.random.default_rng(0), 10, snapshots, 16)
    fit = rrmimo.estimate(z, Array.ula(16), noise_var)
    assert all(codes[0] == "no_direction" for codes in fit.warning_codes)
    assert np.isnan([fit.aoa_deg, fit.aoa_std_deg, fit.spread_deg]).all()
    assert not fit.detected.any()
    assert not any(fit.clusters)


def emitters(array, angles, levels_db, snapshots=2000, draws=5, errors=1):
    """Independent Gaussian signals in unit noise."""
    rng = np.random.default_rng(0)
    signals = gaussian(rng, draws, snapshots, len(angles)) * 10 ** (np.array(levels_db) / 20)
    return noisy(signals @ array.steering(angles) * errors, 1)


@pytest.mark.parametrize("snr_db", [3, 20, 40])
@pytest.mark.parametrize(
    ("array", "angles", "levels_db"),
    [
        (Array.ula(4), [0, 40], [0, -3]),
        (Array.ula(4), [25, -40], [0, -1]),
        (Array.ula(4), [0, 40, -45], [0, -3, -6]),
        (Array.ula(3), [-30, 30], [0, -3]),
        (Array.ula(16), [10, 20], [0, -8]),
        (Array.uca(5), [170, -110], [0, -3]),
    ],
)
def test_separate_emitters_are_each_found_strongest_first(array, angles, levels_db, snr_db):
    fit = rrmimo.estimate(emitters(array, angles, np.add(levels_db, snr_db)), array)
    found, powers = np.array(list(fit.clusters)), 10 ** (np.array(levels_db) / 10)
    np.testing.assert_allclose(found[..., 0], [angles] * 5, atol=1.5)
    np.testing.assert_allclose(found[..., 2], [powers / powers.sum()] * 5, atol=0.05)
    assert (abs(fit.aoa_deg - angles[0]) < 4 * fit.aoa_std_deg).all()
    assert (fit.aoa_std_deg < 0.5).all()
    assert (fit.fit_quality > 0.95).all()
    assert not doubts_geometry(fit).any()


def test_two_emitters_on_an_array_with_the_errors_of_a_calibration_are_two():
    array, rng = Array.ula(4), np.random.default_rng(1)
    errors = np.exp(rng.normal(0, 0.05, (40, 1, 4, 2)) @ [1, 1j])  # 0.4 dB and 3 degrees
    fit = rrmimo.estimate(emitters(array, [0, 40], [20, 17], 500, 40, errors), array)
    assert all(len(clusters) == 2 for clusters in fit.clusters)
    assert (abs(fit.aoa_deg) < np.maximum(2, 3 * fit.aoa_std_deg)).all()
    assert not doubts_geometry(fit).any()


@pytest.mark.parametrize("snapshots", [30, 2000])
@pytest.mark.parametrize("array", [Array.ula(3), Array.ula(4), Array.uca(3), Array.ula(16)])
def test_random_phases_draw_a_warning_unless_they_mimic_a_direction(array, snapshots):
    errors = np.exp(2j * np.pi * np.random.default_rng(1).random((40, 1, array.antennas)))
    fit = rrmimo.estimate(emitters(array, [20], [20], snapshots, 40, errors), array)
    beams = (errors[:, 0] * array.steering(20)) @ array.steering(np.arange(-180, 180, 0.1)).conj().T
    mimics = abs(beams).max(axis=1) / array.antennas > np.cos(np.radians(6))
    assert doubts_geometry(fit)[~mimics].all()


def test_wrong_phases_under_two_emitters_draw_a_warning():
    array = Array.ula(4)
    fit = rrmimo.estimate(emitters(array, [20, -30], [20, 17], errors=[1, 1j, 1, 1]), array)
    assert doubts_geometry(fit).all()


@pytest.mark.parametrize("snapshots", [1, 10, 40])
@pytest.mark.parametrize("antennas", [4, 8])
def test_rich_multipath_on_a_small_sound_array_seldom_draws_a_warning(antennas, snapshots):
    array = Array.ula(antennas)
    z = np.concatenate([draw(array, simulation.cdl(p), 0.1, 100, snapshots)[1] for p in "ABCDE"])
    assert doubts_geometry(rrmimo.estimate(z, array, 0.1)).mean() < 0.01


def test_the_uncertainty_covers_echoes_from_all_around():
    array, clusters = Array.ula(8), simulation.cdl("B")
    strongest = max(clusters, key=lambda cluster: cluster.power).aoa_deg
    fit = rrmimo.estimate(draw(array, clusters, 0.1, 200)[1], array, 0.1)
    assert np.mean(abs(fit.aoa_deg - strongest) > 3 * fit.aoa_std_deg) < 0.02


@pytest.mark.parametrize("aoa_deg", [75, 85])
def test_the_uncertainty_covers_the_error_towards_endfire(aoa_deg):
    array = Array.ula(4, 0.4)
    fit = rrmimo.estimate(emitters(array, [aoa_deg], [0], 100, 300), array, 1)
    assert np.mean(abs(fit.aoa_deg - aoa_deg) > 3 * fit.aoa_std_deg) < 0.015
