"""The detection test, and the snapshots that an angle rests on."""

import numpy as np
import pytest
import scipy.io
import scipy.signal
from gnuradio import rrmimo
from gnuradio.rrmimo import Array

from support.air import gaussian

LINE, CIRCLE = Array.ula(4), Array.uca(5)
# 7 m by 3 m at 920 MHz
STREWN = Array.from_positions(np.random.default_rng(0).uniform(0, (21.5, 9.2), (42, 2)))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def filtered(rng, windows, antennas, band, centre=0.0):
    """Consecutive windows of 1024 snapshots of unit noise in this share of the sampled band."""
    taps = scipy.signal.firwin(2001, band) * np.exp(2j * np.pi * centre * np.arange(2001))
    white = gaussian(rng, windows * 1024 + 2000, antennas)
    noise = scipy.signal.oaconvolve(white, taps[:, None] / np.linalg.norm(taps), "valid", axes=0)
    return noise.reshape(windows, 1024, antennas)


def emitter(rng, array, snr_db, *shape, aoa_deg=20):
    return 10 ** (snr_db / 20) * gaussian(rng, *shape, 1) * array.steering(aoa_deg)


def tone(cycles, samples=4096):
    return np.exp(2j * np.pi * cycles * np.arange(samples))[:, None]


@pytest.mark.parametrize(
    ("array", "band", "centre", "noise_var"),
    [
        (CIRCLE, 0.0125, 0, None),
        (CIRCLE, 0.0125, 0.2, 1),
        (LINE, 0.005, -0.3, None),
        (LINE, 0.2, 0.1, None),
        (Array.ula(12), 0.0125, 0, None),
    ],
)
def test_filtered_noise_is_no_emitter(array, band, centre, noise_var, rng):
    fit = rrmimo.estimate(filtered(rng, 100, array.antennas, band, centre), array, noise_var)
    assert not fit.detected.any()


@pytest.mark.parametrize("noise_var", [None, 1])
@pytest.mark.parametrize("levels", ["antennas", "step", "impulses"])
def test_noise_of_uneven_levels_is_no_emitter(levels, noise_var, rng):
    time = np.arange(2000)[:, None]
    gains = {
        "antennas": [1, 3, 0.3, 1],
        "step": np.where(time < 400, 3, 1),
        "impulses": np.where(time % 700 == 0, 100, 1),
    }[levels]
    assert not rrmimo.estimate(gains * gaussian(rng, 40, 2000, 4), LINE, noise_var).detected.any()


@pytest.mark.parametrize(("antennas", "noise_var"), [(3, None), (8, None), (8, 1)])
def test_one_snapshot_of_noise_passes_once_in_a_thousand_at_most(antennas, noise_var, rng):
    fit = rrmimo.estimate(gaussian(rng, 2000, 1, antennas), Array.ula(antennas), noise_var)
    assert fit.detected.sum() <= 6  # a Poisson count of mean 2 exceeds this in 0.5% of runs


def test_one_snapshot_on_a_large_sparse_array_shows_a_source_and_no_noise(rng):
    noise = gaussian(rng, 30, 1, 42)
    assert np.isnan(rrmimo.estimate(noise, STREWN).aoa_deg).all()
    fit = rrmimo.estimate(noise[:10] + 1.4 * STREWN.steering(20), STREWN)
    np.testing.assert_allclose(fit.aoa_deg, 20, atol=1)


def test_one_snapshot_of_two_sources_is_detected(rng):
    array = Array.ula(8)
    z = 30 * array.steering(20) + 25j * array.steering(-30) + gaussian(rng, 10, 1, 8)
    np.testing.assert_allclose(rrmimo.estimate(z, array).aoa_deg, 20, atol=1)


@pytest.mark.parametrize("snr_db", [-7, -17])
def test_a_weak_emitter_in_many_samples_is_detected_with_the_deviation_of_the_bound(snr_db, rng):
    fit = rrmimo.estimate(emitter(rng, LINE, snr_db, 200_000) + gaussian(rng, 200_000, 4), LINE)
    gain = 4 * 10 ** (snr_db / 10)
    slopes = np.pi * np.arange(4) * np.cos(np.radians(20))
    bound = np.degrees(np.sqrt((1 + 1 / gain) / (2 * 200_000 * gain * np.var(slopes))))
    assert fit.detected
    assert fit.aoa_std_deg == pytest.approx(bound, rel=0.2)
    assert fit.aoa_deg == pytest.approx(20, abs=4 * bound)


@pytest.mark.parametrize(("first", "second"), [(0.4, 0), (10, 7)])
def test_tones_are_not_taken_for_narrow_noise(first, second, rng):
    z = first * tone(0.01) * LINE.steering(20) + second * tone(0.1) * LINE.steering(-40)
    fit = rrmimo.estimate(z + gaussian(rng, 10, 4096, 4), LINE)
    np.testing.assert_allclose(fit.aoa_deg, 20, atol=1.5)


def test_the_deviation_allows_for_filtered_noise(rng):
    signal = 3 * filtered(rng, 100, 1, 0.0125) * CIRCLE.steering(20)
    fit = rrmimo.estimate(signal + filtered(rng, 100, 5, 0.0125), CIRCLE)
    assert fit.detected.all()
    assert 0.6 < np.sqrt(np.mean(((fit.aoa_deg - 20) / fit.aoa_std_deg) ** 2)) < 1.3


@pytest.mark.parametrize(("length", "snr_db"), [(5, 30), (20, 20), (200, 3), (3000, 10)])
def test_a_short_burst_in_a_long_window_is_found(length, snr_db, rng):
    z = gaussian(rng, 100_000, 4)
    z[7000 : 7000 + length] += emitter(rng, LINE, snr_db, length)
    fit = rrmimo.estimate(z, LINE)
    assert fit.aoa_deg == pytest.approx(20, abs=2)
    assert set(fit.warning_codes) <= {"noise_unknown"}


def test_a_burst_is_not_discounted_for_a_weaker_emitter_that_stays(rng):
    z = emitter(rng, LINE, -5, 10_000, aoa_deg=-30) + gaussian(rng, 10_000, 4)
    z[2000:2300] += emitter(rng, LINE, 25, 300)
    fit = rrmimo.estimate(z, LINE)
    assert fit.aoa_deg == pytest.approx(20, abs=0.5)
    assert "snapshots_discounted" not in fit.warning_codes


@pytest.mark.parametrize("method", ["auto", "ls"])
@pytest.mark.parametrize("junk", ["random", "equal on all antennas", "constant"])
@pytest.mark.parametrize(
    ("snapshots", "wild"),
    [(12, [5]), (64, np.r_[:6, 32, 59:64]), (512, np.r_[:30]), (5000, [9, 99])],
)
def test_a_few_wild_snapshots_do_not_capture_the_angle(snapshots, wild, junk, method, rng):
    z = 10 * np.exp(2j * np.pi * rng.random((snapshots, 1))) * LINE.steering(20)
    z += gaussian(rng, snapshots, 4)
    if junk == "equal on all antennas" and len(wild) > 16:
        wild = np.arange(0, snapshots, 17)  # in a row, they would be a burst from broadside
    shape = {"random": (len(wild), 4), "equal on all antennas": (len(wild), 1), "constant": (1, 1)}
    z[wild] = 3000 * gaussian(rng, *shape[junk])
    fit = rrmimo.estimate(z, LINE, method=method)
    assert fit.aoa_deg == pytest.approx(20, abs=1)
    assert set(fit.warning_codes) - {"noise_unknown"} == {"snapshots_discounted"}
    assert f"{len(wild)} of {snapshots} snapshots" in " ".join(fit.warnings)


def test_wild_snapshots_that_change_nothing_draw_no_warning(rng):
    z = emitter(rng, LINE, 20, 1000) + gaussian(rng, 1000, 4)
    z[::100] *= 30
    fit = rrmimo.estimate(z, LINE, 1)
    assert fit.aoa_deg == pytest.approx(20, abs=0.1)
    assert not fit.warnings


@pytest.mark.parametrize("junk", [None, 0, 30])
def test_measured_subcarriers_give_the_beam_scans_angle_whatever_the_unused_hold(
    junk, shared_data, rng
):
    z = scipy.io.loadmat(shared_data / "wifi-csi/csi_data.mat")["csi_data"][..., 0]
    unused = np.isnan(z[0, :, 0])
    z[:, unused] = (junk or 0) * gaussian(rng, 10, unused.sum(), 4)
    fit = rrmimo.estimate(z[:, ~unused] if junk is None else z, LINE)
    np.testing.assert_allclose(fit.aoa_deg, -14.6, atol=0.2)


def test_one_snapshot_of_a_wide_cluster_is_detected(rng):
    array = Array.ula(64)
    z = rrmimo.simulation.draw_channels(array, rrmimo.Cluster(10, 15), 20)[:, None]
    fit = rrmimo.estimate(z + 0.1 * gaussian(rng, *z.shape), array)
    np.testing.assert_allclose(fit.aoa_deg, 10, atol=15)
