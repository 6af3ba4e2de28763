"""Angles and channels on upright arrays."""

import pickle

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, estimate
from gnuradio.rrmimo._native import estimation as native
from scipy.fft import dct

from support.air import gaussian
from support.panels import SHAPES, places, received, turned, wave

PANEL = SHAPES["panel"]
METHODS = ("auto", "dct", "polynomial", "dft", "klt", "mmse", "ls")


def direction(found):
    return found.aoa_deg, found.elevation_deg


def gain_db(fit, z, channel):
    return 10 * np.log10(np.sum(abs(z - channel) ** 2) / np.sum(abs(fit.channel - channel) ** 2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise_var", [1, None])
def test_4_by_8_finds_a_path_at_10_db_within_half_a_degree_and_one(method, noise_var):
    for seed, (aoa, elevation) in enumerate([(0, 0), (35, 20), (-40, -25), (10, 40)]):
        z, _ = received(PANEL, [(aoa, elevation, 10)], 10, seed)
        fit = estimate(z, PANEL, noise_var, method)
        assert abs(fit.aoa_deg - aoa) < 0.5
        assert abs(fit.elevation_deg - elevation) < 1
        assert (fit.warning_codes, len(fit.clusters)) == ((), 1)
        assert fit.fit_quality > 0.9


@pytest.mark.parametrize("shape", SHAPES)
def test_the_stated_deviations_are_the_real_ones(shape):
    array = SHAPES[shape]
    z = np.array([received(array, [(30, 25, 10)], 8, seed)[0] for seed in range(150)])
    fit = estimate(z, array, 1, "ls")
    errors = [(fit.elevation_deg - 25) / fit.elevation_std_deg]
    if shape == "mast":
        assert np.isnan([fit.aoa_deg, fit.aoa_std_deg]).all()
    else:
        errors.append((fit.aoa_deg - 30) / fit.aoa_std_deg)
    assert np.sqrt(np.mean(np.square(errors), axis=1)) == pytest.approx(0.95, abs=0.2)
    assert sum(map(len, fit.warnings)) <= 1


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["auto", "dct", "polynomial", "dft"])
def test_one_raised_path_keeps_about_one_dimension_of_the_noise(shape, method):
    array = SHAPES[shape]
    z, channel = received(array, [(-25, 35, 5)], 40)
    fit = estimate(z, array, 1, method)
    assert gain_db(fit, z, channel) > 10 * np.log10(array.antennas) - 2
    assert fit.alignment_elevation_deg == pytest.approx(35, abs=2)


@pytest.mark.parametrize("options", [{"search": "fast"}, {"aoa_deg": -25}, {"elevation_deg": 35}])
def test_the_angles_that_are_not_given_are_searched_for(options):
    z, _ = received(PANEL, [(-25, 35, 10)], 20)
    fit = estimate(z, PANEL, 1, "dct", rank=1, **options)
    assert (fit.alignment_deg, fit.alignment_elevation_deg) == pytest.approx((-25, 35), abs=0.7)


def test_an_elevation_to_align_to_needs_an_upright_array():
    with pytest.raises(ValueError, match="upright"):
        estimate(np.ones(8), Array.ula(8), 1, "dct", elevation_deg=5)


def test_the_basis_of_a_panel_is_the_two_dimensional_dct():
    rows, columns = (dct(np.eye(size), norm="ortho") for size in (4, 8))
    overlaps = np.abs(np.kron(rows, columns).T @ rrmimo.basis("dct", PANEL))
    assert overlaps.max(axis=0) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "sources",
    [
        [(20, -15, 10), (20, 15, 7)],
        [(-30, 10, 10), (25, 10, 6)],
        [(0, 30, 12), (0, -20, 9), (-45, 5, 6)],
    ],
)
@pytest.mark.parametrize("noise_var", [1, None])
def test_each_emitter_gets_its_direction_and_its_share(sources, noise_var):
    fit = estimate(received(PANEL, sources, 100)[0], PANEL, noise_var)
    sources = np.array(sources)
    assert np.array([direction(c) for c in fit.clusters]) == pytest.approx(sources[:, :2], abs=0.5)
    powers = 10 ** (sources[:, 2] / 10)
    assert [c.power for c in fit.clusters] == pytest.approx(powers / powers.sum(), abs=0.03)
    assert fit.warnings == ()


def test_a_cluster_is_one_with_its_centre_and_half_width():
    rays = [(a, e, -10) for a in np.linspace(10.5, 29.5, 20) for e in np.linspace(-20, -10, 5)]
    fit = estimate(received(PANEL, rays, 300)[0], PANEL, 1)
    assert len(fit.clusters) == 1
    assert (*direction(fit), fit.spread_deg) == pytest.approx((20, -15, 10), abs=1)


def test_a_cluster_still_unpacks_as_three_values():
    cluster = estimate(wave(PANEL, 10, 20), PANEL, 0.01).clusters[0]
    aoa_deg, spread_deg, power = cluster
    assert (aoa_deg, spread_deg, power) == pytest.approx((10, 0, 1), abs=0.01)
    for same in (cluster, pickle.loads(pickle.dumps(cluster)), cluster._replace(power=0.5)):
        assert same._asdict()["elevation_deg"] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("snapshots", [1, 10, 100])
def test_auto_is_no_worse_than_least_squares_on_a_white_channel(snapshots):
    channel, noise = gaussian(np.random.default_rng(0), 2, 200 // snapshots, snapshots, 32)
    z = 10 * channel + noise
    assert gain_db(estimate(z, PANEL, np.mean(abs(noise) ** 2)), z, 10 * channel) > -0.2


@pytest.mark.parametrize("shape", ["panel", "small panel", "stacked circles"])
@pytest.mark.parametrize("noise_var", [1, None])
def test_noise_is_not_detected_and_a_faint_raised_source_is(shape, noise_var):
    array = SHAPES[shape]
    noise = np.array([received(array, [(0, 0, -200)], 4, seed)[0] for seed in range(100)])
    fit = estimate(noise, array, noise_var, "ls")
    assert not fit.detected.any()
    assert np.isnan(fit.elevation_deg).all()
    faint, _ = received(array, [(20, 45, 3 - 10 * np.log10(array.antennas))], 40)
    assert estimate(faint, array, noise_var).detected


def test_swapped_rows_of_cables_are_blamed():
    z, _ = received(PANEL, [(20, 25, 20)], 100)
    codes = estimate(z[:, np.r_[8:16, :8, 16:32]], PANEL, 1).warning_codes
    assert {"phase_mismatch", "geometry_mismatch"} & set(codes)


def test_a_vertical_grating_lobe_is_named():
    tall = Array(places(PANEL) * [1, 1, 2])  # rows a wavelength apart: sines differ by 1
    fit = estimate(received(tall, [(0, 45, 10)], 10)[0], tall, 1)
    assert fit.elevation_deg == pytest.approx(np.degrees(np.arcsin(0.5**0.5 - 1)), abs=0.5)
    assert fit.warning_codes == ("angle_ambiguous",)
    assert "elevation of 45 degrees" in fit.warnings[0]


def test_a_source_behind_is_mirrored_by_a_panel_but_not_by_circles():
    for shape, aoa_deg in (("panel", 30), ("stacked circles", 150)):
        fit = estimate(wave(SHAPES[shape], 150, -20), SHAPES[shape], 0.01)
        assert direction(fit) == pytest.approx((aoa_deg, -20), abs=0.01)


def test_a_panel_along_y_faces_as_a_line_along_y_does():
    array = turned(PANEL, "z", -90)
    assert direction(estimate(wave(array, 70, 10), array, 0.01)) == pytest.approx(
        (70, 10), abs=0.01
    )


def test_with_one_row_left_there_is_no_elevation():
    fit = estimate(wave(PANEL, 25, 0), PANEL, 0.01, usable=np.arange(32) < 8)
    assert direction(fit) == pytest.approx((25, np.nan), abs=0.01, nan_ok=True)


@pytest.mark.parametrize("level", [Array.ula(8), Array.uca(8), Array.ura(3, 4)])
@pytest.mark.parametrize("heights", ["equal", "jitter", "slope"])
def test_heights_that_measure_no_elevation_change_nothing(level, heights):
    jitter = np.random.default_rng(0).uniform(-0.08, 0.08, level.antennas)
    slope = level.positions[:, 0] * (0.5 if level == Array.ula(8) else 0.02)
    array = Array(
        level.positions, 9 + {"equal": 0 * jitter, "jitter": jitter, "slope": slope}[heights]
    )
    z, _ = received(level, [(40, 0, 10)], 20)
    for method in ("auto", "dct"):
        fit, before = (estimate(z, one, None, method) for one in (array, level))
        assert (fit.aoa_deg, fit.channel.tolist()) == (before.aoa_deg, before.channel.tolist())
        assert np.isnan([fit.elevation_deg, fit.elevation_std_deg]).all()


@pytest.mark.parametrize("aoa_deg", [-130, -40, 20, 160])
def test_a_rectangle_on_a_slope_keeps_the_angle_of_a_level_wave(aoa_deg):
    array = turned(Array.ura(4, 4, 0.45), "x", 20)
    fit = estimate(wave(array, aoa_deg, 0), array, 0.01)
    assert direction(fit) == pytest.approx((aoa_deg, 0), abs=0.05)


def test_an_own_model_aligns_in_both_angles():
    def mine(snapshots, array, noise_var):
        return rrmimo.Model(np.full((32, 1), 32**-0.5), [1], aoa_deg=15, elevation_deg=30)

    fit = estimate(wave(PANEL, 15, 30), PANEL, 0.01, mine)
    assert fit.channel == pytest.approx(wave(PANEL, 15, 30), abs=1e-4)
    assert fit.alignment_elevation_deg == 30


@pytest.mark.parametrize("shape", ["panel", "mast", "stacked circles"])
def test_the_hybrid_receiver_sweeps_over_elevation(shape):
    z = wave(SHAPES[shape], -20, 35)
    fit = rrmimo.HybridReceiver(SHAPES[shape], 3).estimate(lambda weights: weights.conj() @ z)
    assert np.mean(abs(fit.channel - z) ** 2) < 0.05


@pytest.mark.parametrize("end", [(30, 30), (45, 10)])
def test_the_tracker_follows_a_move_in_one_angle_and_not_in_the_other(end):
    path = np.linspace((30, 10), end, 400)
    z = 3 * wave(PANEL, *path.T) + received(PANEL, [(0, 0, -200)], 400)[0]
    tracker, followed = native.ModelTracker(PANEL._kernel(), native.EstimatorOptions()), []
    for frame in z:
        tracker.push(frame[None], np.ones(32))
        followed.append(direction(tracker.model.findings))
    errors = np.sqrt(np.mean((followed - path)[50:] ** 2, axis=0))
    assert (errors < np.where(path[0] == path[-1], 0.4, 1.2)).all()
