import json

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Cluster
from gnuradio.rrmimo.simulation import antenna_errors, cdl, draw_channels, ensemble_covariance
from scipy.integrate import quad
from scipy.special import j0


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


def test_antenna_errors_have_the_asked_sizes():
    errors = antenna_errors(1024, gain_db=2, phase_deg=20)
    assert np.std(20 * np.log10(abs(errors))) == pytest.approx(2, rel=0.1)
    assert np.std(np.angle(errors, deg=True)) == pytest.approx(20, rel=0.1)
