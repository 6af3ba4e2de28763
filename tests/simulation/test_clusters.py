import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Cluster
from gnuradio.rrmimo.simulation import antenna_errors, cdl, draw_channels, ensemble_covariance
from scipy.integrate import quad
from scipy.special import j0
from scipy.stats import laplace

from support import air

SCATTERED = Array([[0, 0], [0.4, -0.3], [1.1, 0.5], [-0.7, 0.2]], [0.1, 0.1, 1.3, -0.6])


def test_rays_from_all_around_give_the_bessel_correlation():
    covariance = ensemble_covariance(Array.ula(40), Cluster(0, 180))
    assert covariance[0] == pytest.approx(j0(np.pi * np.arange(40)), abs=1e-5)


def test_a_laplacian_cluster_has_the_covariance_of_its_density():
    scale = np.radians(6) / np.sqrt(6)

    def part(f):
        def integrand(x):
            return np.exp(-abs(x) / scale) / (2 * scale) * f(-5 * np.pi * np.sin(np.pi / 6 + x))

        return quad(integrand, -2, 2, points=[0], limit=200)[0]

    covariance = ensemble_covariance(Array.ula(8), Cluster(30, 6, shape="laplacian"))
    assert covariance[5, 0] == pytest.approx(part(np.cos) + 1j * part(np.sin), abs=1e-5)


@pytest.mark.parametrize("clusters", [Cluster(40, 10), Cluster(0, 9, shape="laplacian"), cdl("D")])
def test_drawn_channels_have_the_ensemble_covariance(clusters):
    array = Array.ula(6)
    h = draw_channels(array, clusters, 6000, seed=1)
    assert h.T @ h.conj() / len(h) == pytest.approx(ensemble_covariance(array, clusters), abs=0.06)


def test_a_seed_repeats_and_another_differs():
    draws = [draw_channels(Array.ula(4), Cluster(0, 5), 3, seed) for seed in (1, 1, 2)]
    assert np.array_equal(draws[0], draws[1])
    assert not np.isin(draws[0], draws[2]).any()


@pytest.mark.parametrize("profile", "ABCDE")
def test_cdl_profiles_hold_the_standards_values(profile, shared_data):
    table = json.loads((shared_data / "cdl" / f"CDL-{profile}.json").read_text())
    clusters = cdl(profile)
    assert [c.aoa_deg for c in clusters] == pytest.approx(table["aod"])
    assert [10 * np.log10(c.power) for c in clusters] == pytest.approx(table["powers"])
    assert clusters[-1].spread_deg / np.sqrt(3) == pytest.approx(table["cASD"])
    assert (clusters[0].shape == "direct") == table["los"]


@pytest.mark.parametrize("profile", "ABCDE")
def test_cdl_profiles_keep_the_standards_delays_and_elevations(profile, shared_data):
    table = json.loads((shared_data / "cdl" / f"CDL-{profile}.json").read_text())
    clusters = cdl(profile, delay_spread_s=1e-7)
    assert [c.delay_s / 1e-7 for c in clusters] == pytest.approx(table["delays"])
    assert [90 - c.elevation_deg for c in clusters] == pytest.approx(table["zod"])
    assert clusters[-1].elevation_spread_deg / np.sqrt(3) == pytest.approx(table["cZSD"])


@pytest.mark.parametrize("profile", "ABCDE")
def test_a_cdl_profile_has_the_delay_spread_asked_for_and_without_one_is_flat(profile):
    clusters = cdl(profile, 10, 300e-9)
    variance = np.cov([c.delay_s for c in clusters], aweights=[c.power for c in clusters], ddof=0)
    assert np.sqrt(variance) == pytest.approx(300e-9, rel=0.01)
    assert cdl(profile, 10, 0) == tuple(replace(c, delay_s=0) for c in clusters)
    level = {"delay_s": 0, "elevation_deg": 0, "elevation_spread_deg": 0}
    assert cdl(profile, 10) == tuple(replace(c, **level) for c in clusters)


@pytest.mark.parametrize("array", [Array.ula(5), Array.panel(3, 5), SCATTERED])
def test_a_direct_ray_has_the_phases_of_its_direction_and_delay(array):
    frequencies = np.array([0, -7e6, 1.5e6])
    ray = Cluster(25, shape="direct", delay_s=40e-9, elevation_deg=-35)
    (h,) = draw_channels(array, ray, 1, subcarriers_hz=frequencies)
    wave = air.plane_wave(array, 25, -35)
    expected = np.outer(np.exp(-2j * np.pi * frequencies * 40e-9), wave / wave[0])
    assert h == pytest.approx(h[0, 0] * expected, abs=1e-5)
    assert abs(h[0, 0]) == pytest.approx(1, abs=1e-5)


def test_the_centre_subcarrier_is_the_flat_channel_whatever_the_delays():
    array, delayed = Array.panel(2, 3), cdl("B", delay_spread_s=1e-7)
    flat = draw_channels(array, cdl("B", delay_spread_s=0), 4, seed=3)
    assert np.array_equal(draw_channels(array, delayed, 4, seed=3), flat)
    assert draw_channels(array, delayed, 4, 3, [1e6, 0])[:, 1] == pytest.approx(flat, abs=1e-5)


def test_each_delay_keeps_its_own_angles_in_the_joint_covariance():
    array, frequencies = Array.panel(2, 2), np.array([-3e6, 0, 1e6])
    clusters = [
        Cluster(30, 10, 3, delay_s=-20e-9, elevation_deg=20, elevation_spread_deg=40),
        Cluster(-40, 20, 1, "laplacian", 150e-9, -10, 30),
    ]
    h = draw_channels(array, clusters, 8000, 1, frequencies).reshape(8000, -1)
    apart = np.subtract.outer(frequencies, frequencies)
    expected = sum(
        c.power
        / 4
        * np.kron(np.exp(-2j * np.pi * apart * c.delay_s), ensemble_covariance(array, c))
        for c in clusters
    )
    assert h.T @ h.conj() / len(h) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("shape", ["uniform", "laplacian"])
def test_the_covariance_integrates_over_azimuth_and_elevation(shape):
    offsets = np.linspace(-1, 1, 801)[1::2]  # at 400 evenly spaced quantiles
    if shape == "laplacian":
        offsets = laplace.ppf((offsets + 1) / 2, scale=1 / np.sqrt(6))
    waves = air.plane_wave(SCATTERED, 30 + 8 * offsets[:, None], 20 + 12 * offsets)
    expected = np.mean(waves[..., 2] / waves[..., 0])
    cluster = Cluster(30, 8, shape=shape, elevation_deg=20, elevation_spread_deg=12)
    assert ensemble_covariance(SCATTERED, cluster)[2, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Cluster(0, delay_s=100), "delay_s must be from -1 to 1"),
        (lambda: Cluster(0, elevation_deg=91), "elevation_deg must be from -90 to 90"),
        (lambda: Cluster(0, shape="direct", elevation_spread_deg=1), "no elevation_spread_deg"),
        (lambda: cdl("A", delay_spread_s=-1e-9), "delay_spread_s must be from 0"),
        (lambda: draw_channels(SCATTERED, Cluster(0), 1, 0, []), "number of subcarriers"),
        (lambda: draw_channels(SCATTERED, Cluster(0), 1, 0, 64), r"shape \(subcarriers,\)"),
        (lambda: draw_channels(SCATTERED, Cluster(0), 1, 0, [np.nan]), "finite real"),
        (lambda: draw_channels(SCATTERED, Cluster(0), 10**6, 0, range(999)), "snapshots must"),
    ],
)
def test_bad_delays_elevations_and_subcarriers_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_antenna_errors_have_the_asked_sizes():
    errors = antenna_errors(1024, gain_db=2, phase_deg=20)
    assert np.std(20 * np.log10(abs(errors))) == pytest.approx(2, rel=0.1)
    assert np.std(np.angle(errors, deg=True)) == pytest.approx(20, rel=0.1)
