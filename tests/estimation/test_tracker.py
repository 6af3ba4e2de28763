"""A user's model over time."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, _native, simulation

from support.air import gaussian
from support.draws import draw, excess_db, lmmse, measured_channels, noisy
from support.reference import wrapped


def new_tracker(array, method="auto", **options):
    estimator = rrmimo.Estimator(method).kernel(array)
    return _native.estimation.ModelTracker(array._kernel(), estimator, **options)


def track(array, z, noise_var, method="auto", **options):
    """With the noise variances 3% off, as a receiver has them."""
    told = noise_var * np.random.default_rng(0).normal(1, 0.03, z.shape)
    return new_tracker(array, method, **options).push(z, told)


def frames(array, clusters, noise_var, count, seed=0):
    channels, z = draw(array, clusters, noise_var, 1, count, seed)
    return channels[0], z[0]


@pytest.mark.parametrize("noise_var", [1 / 8, 1e-5])
@pytest.mark.parametrize("antennas", [8, 64])
def test_a_user_at_rest_gets_the_bound_from_few_choices(antennas, noise_var):
    array, cluster = Array.ula(antennas), Cluster(20, 5)
    channels, z = frames(array, cluster, noise_var, 10_000)
    estimate, chose, used, aoa_deg = track(array, z, noise_var)
    bound = lmmse(z, simulation.ensemble_covariance(array, cluster), noise_var)
    assert excess_db(estimate, bound, channels) < 0.3
    assert chose.sum() <= 15
    assert used.mean() > 0.995
    np.testing.assert_allclose(aoa_deg[64:], 20, atol=1.5)


@pytest.mark.parametrize("antennas", [8, 32])
@pytest.mark.parametrize("noise_var", [1 / 8, 1 / 800])
def test_a_jump_is_followed_in_20_frames_and_does_no_harm_meanwhile(antennas, noise_var):
    array, new = Array.ula(antennas), Cluster(20, 5)
    runs = []
    for seed in range(30):
        _, before = frames(array, Cluster(-10, 5), noise_var, 100 + seed, seed)
        channels, z = frames(array, new, noise_var, 25, seed + 100)
        estimate, _, _, aoa_deg = track(array, np.concatenate([before, z]), noise_var)
        runs.append((estimate[-25:], z, channels))
        assert aoa_deg[-6] == pytest.approx(20, abs=3)
    estimate, z, channels = np.transpose(runs, (1, 2, 0, 3))
    assert max(map(excess_db, estimate, z, channels)) < 3
    bound = lmmse(z[19:], simulation.ensemble_covariance(array, new), noise_var)
    assert excess_db(estimate[19:], bound, channels[19:]) < 1


@pytest.mark.parametrize("method", ["auto", "dct", "ls"])
@pytest.mark.parametrize("array", [Array.ula(8), Array.uca(8)], ids=["line", "circle"])
def test_the_angle_follows_a_drifting_ray_from_the_first_frame(array, method):
    path = np.linspace(10, 30, 2000)
    channels = array.steering(path) * np.exp(1j * np.arange(2000))[:, None]
    z = noisy(channels, 10**-2.8)
    estimate, _, _, aoa_deg = track(array, z, 10**-2.8, method)
    np.testing.assert_allclose(aoa_deg, path, atol=1)
    assert excess_db(estimate, z, channels) < (-4 if method == "auto" else 0.2)


@pytest.mark.parametrize("step_deg", [0.2, -0.1])
@pytest.mark.parametrize(("array", "middle_deg"), [(Array.ula(32), 0), (Array.uca(16), 180)])
def test_the_angle_keeps_up_with_a_moving_cluster_between_choices(array, middle_deg, step_deg):
    path = middle_deg + step_deg * np.arange(-150, 150)
    z = [frames(array, Cluster(angle, 4), 1e-3, 1, seed)[1] for seed, angle in enumerate(path)]
    aoa_deg = track(array, np.concatenate(z), 1e-3)[3]
    assert np.abs(aoa_deg).max() <= 180
    # Ten frames' travel, and a degree for fading; a held angle lags by twice as many frames.
    assert np.sqrt(np.mean(wrapped(aoa_deg - path)[100:] ** 2)) < np.hypot(10 * step_deg, 1)


def test_a_static_uncalibrated_channel_is_learned():
    rng = np.random.default_rng(0)
    channels = np.exp(2j * np.pi * rng.uniform(size=(1000, 1))) * gaussian(rng, 16)
    z = noisy(channels, 1e-4)
    estimate, *_ = track(Array.ula(16), z, 1e-4)
    # One dimension of sixteen, and the error of a vector learned from 64 frames.
    wanted = 10 * np.log10((1 + 15 / 64) / 16)
    assert excess_db(estimate[64:], z[64:], channels[64:]) == pytest.approx(wanted, abs=0.7)


@pytest.mark.parametrize("method", ["auto", "dct", "polynomial", "dft", "klt", "mmse"])
@pytest.mark.parametrize("cycles", [0.003, 0.05, 10])
def test_no_method_does_much_worse_than_least_squares_on_a_rich_channel(method, cycles):
    rng = np.random.default_rng(0)
    turns = np.outer(np.arange(600), cycles * rng.uniform(-1, 1, 40))
    channels = np.exp(2j * np.pi * turns) @ gaussian(rng, 40, 16) / np.sqrt(40)
    z = noisy(channels, 1e-3)
    estimate, *_ = track(Array.ula(16), z, 1e-3, method)
    assert excess_db(estimate, z, channels) < 0.2


def test_a_held_model_serves_other_subcarriers_of_a_measured_array(shared_data):
    channels = measured_channels(shared_data)
    z = noisy(channels, 1)
    outside = np.arange(100) % 11 != 0
    estimates = []
    for link in z:
        tracker = new_tracker(Array.ula(64, 0.61))
        tracker.push(link[~outside], np.ones(64))
        estimates.append(_native.estimation.Projector(tracker.model).apply(link[outside]))
    assert excess_db(np.array(estimates), z[:, outside], channels[:, outside]) < -5


def test_a_user_who_fades_away_gets_a_smaller_model():
    array, cluster = Array.ula(16), Cluster(0, 5)
    channels, _ = frames(array, cluster, 0, 700)
    channels[:200] *= 100
    z = noisy(channels, 1)
    estimate, *_ = track(array, z, 1)
    bound = lmmse(z, simulation.ensemble_covariance(array, cluster), 1)
    assert excess_db(estimate[400:], bound[400:], channels[400:]) < 0.3


def test_an_antenna_may_leave_and_return():
    array = Array.ula(16)
    channels, z = frames(array, Cluster(0, 5), 0.01, 300)
    usable = np.ones(z.shape, np.uint8)
    usable[100:200, 3] = 0
    estimate, *_ = new_tracker(array).push(np.where(usable, z, np.nan), np.full(16, 0.01), usable)
    assert not estimate[100:200, 3].any()
    for part in (np.s_[100:200], np.s_[220:]):
        assert excess_db(*((x * usable)[part] for x in (estimate, z, channels))) < -5


def test_an_antenna_that_keeps_coming_and_going_causes_few_choices():
    array = Array.ula(8)
    _, z = frames(array, Cluster(0, 5), 0.01, 200)
    usable = np.ones(z.shape, np.uint8)
    usable[::2, 3] = 0
    assert new_tracker(array).push(z, np.full(8, 0.01), usable)[1].sum() <= 20


def test_bad_frames_get_least_squares_and_leave_the_model_alone():
    array = Array.ula(8)
    _, z = frames(array, Cluster(0, 5), 0.01, 120)
    noise_var = np.full(z.shape, 0.01)
    z[100, 2], z[101, 0], z[102] = np.nan, np.inf, 0
    noise_var[103, 1], noise_var[104], noise_var[105] = np.nan, -1, 0
    estimate, chose, used, _ = new_tracker(array).push(z, noise_var)
    np.testing.assert_array_equal(estimate[100:106], z[100:106])
    assert not used[100:106].any()
    assert used[106:].all()
    assert not chose[100:].any()


def test_unknown_noise_is_estimated():
    array = Array.ula(32)
    channels, z = frames(array, Cluster(0, 5), 0.01, 200)
    assert excess_db(new_tracker(array).push(z)[0][20:], z[20:], channels[20:]) < -7


def test_the_output_does_not_depend_on_batches_or_on_what_came_before_a_reset():
    array = Array.ula(8)
    _, z = frames(array, Cluster(0, 5), 0.01, 200)
    noise_var = np.full(8, 0.01)
    whole = new_tracker(array).push(z, noise_var)[0]
    tracker = new_tracker(array)
    tracker.push(frames(array, Cluster(50), 0.01, 77)[1], noise_var)
    tracker.reset()
    assert tracker.model.findings.model == "ls"
    pieces = [tracker.push(piece, noise_var)[0] for piece in np.array_split(z, 17)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_the_hold_doubles_while_nothing_changes():
    array = Array.ula(8)
    z = np.tile(array.steering(10.0), (1300, 1))
    chose = new_tracker(array, "dct", window_frames=4, hold_frames=25).push(z, np.full(8, 0.01))[1]
    assert list(np.diff(np.flatnonzero(chose))) == [3, 25, 50, 100, 200, 400, 400]


@pytest.mark.parametrize("option", ["window_frames", "hold_frames"])
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=option):
        new_tracker(Array.ula(4), **{option: 0})
