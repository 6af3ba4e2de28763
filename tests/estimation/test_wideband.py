"""`estimate_wideband`'s channel, against LMMSE with the true covariance and least squares."""

import numpy as np
import pytest
from gnuradio.rrmimo import Array, WidebandModel, estimate_wideband, simulation

from support.air import gaussian, plane_wave
from support.wideband import HZ, db, delayed, error_db, fading, lmmse

LINE = Array.ula(16)
INDEX = np.arange(len(HZ))
SCATTERED = np.random.default_rng(0).uniform(0, 2, (16, 3))


def gap_db(array, snapshots, noise_var, pilots=None, hz=HZ, known=True):
    """The error over the bound's."""
    channel, z = fading(array, 20, noise_var, hz=hz)
    if pilots is not None:
        z[:, ~pilots] = np.nan
    batch = z.reshape(-1, snapshots, *z.shape[1:])
    fit = estimate_wideband(batch, array, hz, noise_var if known else None)
    bound = error_db(lmmse(array, z, noise_var, hz), channel)
    return error_db(fit.channel.reshape(z.shape), channel) - bound


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("noise_var", [3, 0.1])
@pytest.mark.parametrize(("snapshots", "most_db"), [(10, 2), (1, 4.5)])
def test_the_error_is_near_the_bound(snapshots, most_db, noise_var, known):
    assert gap_db(LINE, snapshots, noise_var, known=known) < most_db


@pytest.mark.parametrize("comb", [1, 2])
@pytest.mark.parametrize("snapshots", [1, 8])
@pytest.mark.parametrize("profile", "ABCDE")
def test_the_predicted_error_is_within_2_db_on_cdl_channels(profile, snapshots, comb):
    channel = simulation.draw_channels(LINE, simulation.cdl(profile, 15, 100e-9), 16, 0, HZ)
    channel = channel.reshape(-1, snapshots, *channel.shape[1:])
    z = channel + np.sqrt(0.5) * gaussian(np.random.default_rng(0), *channel.shape)
    z[:, :, INDEX % comb > 0] = np.nan
    fit = estimate_wideband(z, LINE, HZ, 0.5)
    assert db(fit.error_var) == pytest.approx(error_db(fit.channel, channel), abs=2)


@pytest.mark.parametrize(
    "array",
    [
        Array.ula(2),
        Array.ula(12, 0.3),
        Array.ula(12, 1.2),
        Array.from_positions([0, 0.5, 1.5, 2, 3.5, 4, 4.5]),
        Array.from_positions(SCATTERED[:, 0] * 4),
        Array(np.outer(np.arange(12), [0.3, 0.4])),
        Array.uca(12),
        Array.ura(4, 4),
        Array.panel(4, 6),
        Array.panel(8, 1),
        Array(SCATTERED),
    ],
    ids=repr,
)
def test_any_geometry_comes_near_the_bound(array):
    assert gap_db(array, 10, 1) < 3


@pytest.mark.parametrize(
    "pilots",
    [
        INDEX % 4 == 0,
        np.rint(HZ / 156.25e3) % 3 == 0,
        INDEX % 6 < 2,
        np.random.default_rng(1).random(len(HZ)) < 0.3,
        (abs(HZ) > 0.5e6) & (abs(HZ) < 6.5e6),
    ],
    ids=["split comb", "even comb", "pairs", "random", "guards"],
)
def test_subcarriers_without_a_pilot_are_filled_in(pilots):
    assert gap_db(LINE, 10, 0.3, pilots) < 3


@pytest.mark.parametrize(
    "hz",
    [
        np.random.default_rng(2).uniform(-7e6, 7e6, 96),
        np.r_[-28:0:2, -1, 1:28:2, 28] * 312.5e3,
        np.r_[HZ[::2] - 30e6, HZ[::2] + 30e6],
    ],
    ids=["random", "grouped", "two bands"],
)
def test_subcarriers_may_be_uneven(hz):
    assert gap_db(LINE, 10, 0.3, hz=hz) < 3


def test_the_predicted_error_rises_into_the_guard_band():
    random = np.random.default_rng(0)
    responses = delayed(HZ, np.linspace(0, 400e-9, 30))[..., 0].T / np.sqrt(30)
    channel = responses @ gaussian(random, 20, 30, 16)
    z = channel + np.sqrt(0.3) * gaussian(random, *channel.shape)
    z[:, abs(HZ) > 6e6] = np.nan
    fit = estimate_wideband(z, LINE, HZ, 0.3)
    real = np.mean(np.abs(fit.channel - channel) ** 2, axis=(0, 2))
    assert db(real[[0, -1]]) > db(real[40:56]) + 6
    for part in ([0, -1], slice(40, 56)):
        assert db(fit.subcarrier_error_var[part]) == pytest.approx(db(real[part]), abs=2)


@pytest.mark.parametrize("method", ["auto", "dct"])
@pytest.mark.parametrize("most_s", [20e-9, 500e-9])
def test_each_snapshot_keeps_its_phase_and_timing_offset(most_s, method):
    channel, z = (part.reshape(6, 10, len(HZ), 16) for part in fading(LINE, 60, 0.1))
    random = np.random.default_rng(1)
    offsets_s = random.uniform(-most_s, most_s, (6, 10))
    turns = delayed(HZ, offsets_s) * np.exp(2j * np.pi * random.random((6, 10, 1, 1)))
    aligned = estimate_wideband(z, LINE, HZ, 0.1, method)
    fit = estimate_wideband(z * turns, LINE, HZ, 0.1, method)
    assert error_db(fit.channel, channel * turns) < error_db(aligned.channel, channel) + 1
    relative_s = offsets_s - offsets_s.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(fit.timing_s, relative_s, atol=0.05 / 15e6)
    assert not aligned.timing_s.any()


@pytest.mark.parametrize("noise_var", [1, None])
def test_packets_of_one_channel_are_pooled(noise_var):
    random = np.random.default_rng(1)
    turns = delayed(HZ, random.uniform(0, 300e-9, 16)) * np.exp(7j * random.random((16, 1, 1)))
    channel = fading(LINE, 1, 0)[0] * turns
    z = channel + gaussian(random, *channel.shape)
    fit = estimate_wideband(z, LINE, HZ, noise_var)
    # Even with the true covariance and timing, a filter for each packet alone cannot gain this.
    alone = error_db(lmmse(LINE, z / turns, 1) * turns, channel)
    assert error_db(fit.channel, channel) < alone - 3


def test_an_uncalibrated_array_gains_more_than_its_delays_give():
    random = np.random.default_rng(0)
    array, delays_s = Array.ula(32), np.arange(6) * 150e-9
    subspace = gaussian(random, 2, 32) / np.sqrt(12)
    channel = delayed(HZ, delays_s)[..., 0].T @ gaussian(random, 10, 6, 2) @ subspace
    fit = estimate_wideband(channel + gaussian(random, *channel.shape), array, HZ, 1)
    assert "learned" in fit.model
    assert error_db(fit.channel, channel) < db(6 / len(HZ)) - 5


@pytest.mark.parametrize("known", [True, False])
def test_unequal_noise_is_weighted(known):
    variances = np.tile([0.05, 2.0], 8)
    channel, z = fading(LINE, 10, variances)
    fit = estimate_wideband(z, LINE, HZ, variances if known else None)
    assert fit.noise_var == pytest.approx(variances.mean(), rel=0.05)
    assert error_db(fit.channel, channel) < error_db(lmmse(LINE, z, 1.025), channel)


@pytest.mark.parametrize("noise_var", [0.1, None])
def test_a_gain_control_that_moves_between_packets_costs_nothing(noise_var):
    channel, z = fading(LINE, 9, 0.1)
    gains = 10 ** np.linspace(-0.6, 0.6, 9)[:, None, None]
    steady, fit = (estimate_wideband(v, LINE, HZ, noise_var) for v in (z, z * gains))
    assert error_db(fit.channel / gains, channel) < error_db(steady.channel, channel) + 0.5
    assert fit.noise_var == pytest.approx(noise_var or 0.1 * np.mean(gains**2), rel=0.05)


@pytest.mark.parametrize("spoilt", [(slice(None), 48), (0, 20, 3)], ids=["spur", "impulse"])
def test_a_spoilt_subcarrier_is_filled_in(spoilt):
    channel, z = fading(LINE, 4, 0.1)
    clean = estimate_wideband(z, LINE, HZ)
    z[spoilt] += 30
    fit = estimate_wideband(z, LINE, HZ)
    assert "pilots_discounted" in fit.warning_codes
    assert error_db(fit.channel, channel) < error_db(clean.channel, channel) + 1


@pytest.mark.parametrize(("given", "warned"), [(0.01, True), (0.07, False), (1, False)])
def test_a_given_noise_need_not_be_exact(given, warned):
    channel, z = fading(LINE, 10, 0.1)
    fit = estimate_wideband(z, LINE, HZ, given)
    assert ("noise_too_low" in fit.warning_codes) == warned
    most_db = error_db(z, channel) if warned else error_db(lmmse(LINE, z, 0.1), channel) + 3
    assert error_db(fit.channel, channel) < most_db


def hard_channel(kind, random, snapshots):
    taps = {"third": 32, "most": 80}.get(kind, 0)
    if taps:
        responses = delayed(HZ, np.arange(taps) / 15e6)[..., 0].T
        return responses @ gaussian(random, snapshots, taps, 16) / np.sqrt(taps)
    if kind == "long tail":
        delays_s = np.arange(300) * 20e-9
        gains = gaussian(random, snapshots, 300, 16) * np.exp(-delays_s / 1.5e-6)[:, None] / 6
        return delayed(HZ, delays_s)[..., 0].T @ gains
    if kind == "one angle":
        return gaussian(random, snapshots, len(HZ), 1) * plane_wave(LINE, 23, 0)
    if kind == "clusters":
        return fading(LINE, snapshots, 0)[0]
    return gaussian(random, snapshots, len(HZ), 16)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("kind", ["white", "one angle", "third", "most", "long tail", "clusters"])
def test_no_channel_is_worse_than_least_squares(kind, known):
    random = np.random.default_rng(0)
    for snapshots in (1, 6):
        for noise_var in (10, 0.1, 1e-3, 1e-9):
            channel = hard_channel(kind, random, snapshots)
            z = channel + np.sqrt(noise_var) * gaussian(random, *channel.shape)
            fit = estimate_wideband(z, LINE, HZ, noise_var if known else None)
            assert error_db(fit.channel, channel) < error_db(z, channel) + 0.2, noise_var


@pytest.mark.parametrize("noise_var", [0, None])
@pytest.mark.parametrize("snapshots", [1, 4])
def test_a_channel_without_noise_comes_back_on_a_comb(snapshots, noise_var):
    channel, z = fading(LINE, snapshots, 0)
    z[:, INDEX % 2 == 1] = np.nan
    assert error_db(estimate_wideband(z, LINE, HZ, noise_var).channel, channel) < -50


def test_a_band_with_more_delays_than_taps_is_split():
    random, hz = np.random.default_rng(0), np.arange(1000) * 30e3
    channel = delayed(hz, np.arange(100) / 30e6)[..., 0].T @ gaussian(random, 4, 100, 4) / 10
    z = channel + np.sqrt(0.1) * gaussian(random, *channel.shape)
    fit = estimate_wideband(z, Array.ula(4), hz, 0.1)
    assert error_db(fit.channel, channel) < db(0.1 * 100 / 1000) + 1.5


def test_least_squares_keeps_the_pilots_and_draws_lines_about_the_mean_delay():
    ramp = delayed(HZ, 700e-9)
    z = (1 + HZ[:, None] / 40e6) * ramp * plane_wave(LINE, 10, 0)
    sparse = np.where((INDEX % 5 == 0)[:, None], z, np.nan)
    fit = estimate_wideband(sparse, LINE, HZ, 1e-4, "ls")
    np.testing.assert_array_equal(fit.channel[::5], z[::5].astype(np.complex64))
    np.testing.assert_allclose(fit.channel, z, atol=0.01)


def test_the_papers_method_keeps_the_lowest_cosines_of_both_axes():
    hz, random = np.arange(64) * 200e3, np.random.default_rng(0)
    over_delay = np.cos(np.pi * np.outer(np.arange(64) + 0.5, range(3)) / 64) * [1, 0.1, 0.1]
    over_angle = np.cos(np.pi * np.outer(range(2), np.arange(16) + 0.5) / 16) * [[1], [0.2]]
    channel = over_delay @ random.standard_normal((40, 3, 2)) @ over_angle
    channel = channel * delayed(hz, 400e-9) * plane_wave(LINE, 25, 0)
    fit = estimate_wideband(channel + 0.1 * gaussian(random, 40, 64, 16), LINE, hz, 0.01, "dct")
    assert fit.model == "dct"
    # Six columns hold the channel. Errors of alignment may add one on each axis, and a little bias.
    assert db(0.01 * 6 / 1024) - 0.5 < error_db(fit.channel, channel) < db(0.01 * 12 / 1024) + 0.5


@pytest.mark.parametrize("array", [LINE, Array.uca(8)], ids=repr)
def test_a_held_model_serves_later_snapshots_at_any_timing(array):
    channel, z = fading(array, 40, 0.3)
    z[:, INDEX % 2 == 1] = np.nan
    model = WidebandModel(z[:10], array, HZ, 0.3)
    offsets_s = np.linspace(-1e-6, 1e-6, 30)
    later = model.apply(z[10:] * delayed(HZ, offsets_s), offsets_s)
    error = error_db(later / delayed(HZ, offsets_s), channel[10:])
    assert error < error_db(lmmse(array, z, 0.3), channel) + 3
    assert db(model.error_var) == pytest.approx(error, abs=3)
    np.testing.assert_allclose(model.apply(z[10]) * delayed(HZ, offsets_s[0]), later[0], atol=1e-4)


def test_measured_channels_gain_15_db_from_one_snapshot(shared_data):
    paths = sorted(shared_data.glob("kuleuven-ula64/channel_*"))
    channels = np.stack([np.load(path).T for path in paths] * 4)
    channels /= np.sqrt(np.mean(np.abs(channels) ** 2, axis=(1, 2), keepdims=True))
    z = channels + gaussian(np.random.default_rng(0), *channels.shape)
    fit = estimate_wideband(z[:, None], Array.ula(64, 0.61), np.arange(100) * 200e3, 1)
    assert error_db(fit.channel[:, 0], channels) < -15.3
