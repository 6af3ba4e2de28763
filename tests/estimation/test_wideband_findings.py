"""What `estimate_wideband` reports beside the channel, and what it makes of odd input."""

import numpy as np
import pytest
from gnuradio.rrmimo import Array, WidebandModel, estimate_wideband

from support.air import gaussian, plane_wave
from support.wideband import CLUSTERS, HZ, db, delayed, error_db, fading

LINE = Array.ula(16)
METHODS = ["auto", "dct", "ls"]


def specular(array, paths, snapshots, seed, hz=HZ):
    """Paths of azimuth, elevation, delay and power, with random phases, at 10 dB."""
    random = np.random.default_rng(seed)
    channel = sum(
        np.sqrt(power)
        * np.exp(2j * np.pi * random.random((snapshots, 1, 1)))
        * delayed(hz, delay_s)
        * plane_wave(array, aoa_deg, elevation_deg)
        for aoa_deg, elevation_deg, delay_s, power in paths
    )
    return channel, channel + np.sqrt(0.1) * gaussian(random, *channel.shape)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("snapshots", [1, 10])
@pytest.mark.parametrize(("apart_deg", "apart_s"), [(10, 50e-9), (0, 70e-9), (-10, 1e-9)])
def test_two_close_paths_are_found(apart_deg, apart_s, snapshots, seed):
    array, hz = Array.ula(32), np.arange(192) * 78125
    paths = [(17, 0, 400e-9, 0.7), (17 + apart_deg, 0, 400e-9 + apart_s, 0.3)]
    channel, z = specular(array, paths, snapshots, seed, hz)
    fit = estimate_wideband(z, array, hz, 0.1)
    assert [path.delay_s for path in fit.paths] == sorted(path.delay_s for path in fit.paths)
    found = sorted(fit.paths, key=lambda path: -path.power)
    for path, (aoa_deg, _, delay_s, _) in zip(found, paths, strict=True):
        assert path.aoa_deg == pytest.approx(aoa_deg, abs=1)
        assert path.delay_s == pytest.approx(delay_s, abs=5e-9)
        assert np.isnan(path.elevation_deg)
    assert found[1].power / found[0].power == pytest.approx(3 / 7, rel=0.1)
    assert fit.aoa_deg == pytest.approx(17, abs=1)
    assert fit.delay_spread_s == pytest.approx(apart_s * np.sqrt(0.21), abs=3e-9)
    # Two gains, angles and delays are 4 complex unknowns among 6144 values.
    assert error_db(fit.channel, channel) < db(0.1 * 4 / 6144) + 6


@pytest.mark.parametrize("method", METHODS)
def test_a_panel_finds_the_elevation(method):
    panel = Array.panel(4, 8)
    z = specular(panel, [(-35, 17, 300e-9, 1)], 1, 0)[1]
    fit = estimate_wideband(z, panel, HZ, method=method)
    for found in (fit, *fit.paths):
        assert found.aoa_deg == pytest.approx(-35, abs=0.5)
        assert found.elevation_deg == pytest.approx(17, abs=1)
        assert found.delay_s == pytest.approx(300e-9, abs=1e-9)
    assert [path.power for path in fit.paths] == [pytest.approx(1, abs=0.02)]
    assert fit.snr_db == pytest.approx(10, abs=0.3)


def test_clusters_give_their_delay_spread_and_the_strongest_angle():
    *_, delays_s, powers = np.transpose(CLUSTERS)
    fit = estimate_wideband(fading(LINE, 60, 1)[1], LINE, HZ)
    assert fit.delay_s == pytest.approx(powers @ delays_s, abs=15e-9)
    spread_s = np.sqrt(powers @ delays_s**2 - (powers @ delays_s) ** 2)
    assert fit.delay_spread_s == pytest.approx(spread_s, rel=0.15)
    assert fit.aoa_deg == pytest.approx(12, abs=2)
    assert fit.noise_var == pytest.approx(1, rel=0.02)
    assert 0.8 < sum(path.power for path in fit.paths) <= 1 + 1e-9


def test_noise_alone_has_no_paths():
    z = gaussian(np.random.default_rng(0), 30, 2, len(HZ), 16)
    given, unknown = estimate_wideband(z, LINE, HZ, 1), estimate_wideband(z, LINE, HZ)
    assert given.detected.sum() <= 1
    assert all(not paths for paths in given.paths[~given.detected])
    assert db(np.abs(given.channel) ** 2) < -30
    assert all("noise_unknown" in codes for codes in unknown.warning_codes)
    np.testing.assert_array_equal(unknown.channel, z.astype(np.complex64))


@pytest.mark.parametrize("method", METHODS)
def test_order_origin_and_scale_change_nothing(method):
    z = fading(LINE, 4, 0.3)[1]
    z[:, 5::7] = np.nan
    fit = estimate_wideband(z, LINE, HZ, 0.3, method)
    order = np.random.default_rng(0).permutation(len(HZ))
    for scale in (2.0**-70, 2.0**60):
        other = estimate_wideband(
            z[:, order] * scale, LINE, HZ[order] + 5e9, 0.3 * scale**2, method
        )
        np.testing.assert_allclose(other.channel / scale, fit.channel[:, order], atol=0.01)
        assert other.error_var / scale**2 == pytest.approx(fit.error_var, rel=0.01)


def test_batch_entries_are_estimated_separately():
    z = np.stack([fading(LINE, 3, 0.3, seed)[1] for seed in range(4)]).reshape(2, 2, 3, -1, 16)
    fit = estimate_wideband(z, LINE, HZ, [[[0.3], [0.4]]])
    alone = estimate_wideband(z[1, 1], LINE, HZ, 0.4)
    np.testing.assert_array_equal(fit.channel[1, 1], alone.channel)
    assert fit.paths[1, 1][0][:3] == alone.paths[0][:3]
    assert fit.error_var.shape == fit.model.shape == (2, 2)
    assert (fit.timing_s.shape, fit.subcarrier_error_var.shape) == ((2, 2, 3), (2, 2, 96))
    assert estimate_wideband(z[0, 0, 0], LINE, HZ).channel.shape == (96, 16)
    assert estimate_wideband(z[:0], LINE, HZ).aoa_deg.shape == (0, 2)


def test_a_masked_subcarrier_has_no_pilot():
    z = fading(LINE, 2, 0.1)[1]
    mask = np.broadcast_to((np.arange(len(HZ)) % 3 == 0)[:, None], z.shape)
    masked = estimate_wideband(np.ma.array(np.where(mask, 99, z), mask=mask), LINE, HZ)
    expected = estimate_wideband(np.where(mask, np.nan, z), LINE, HZ)
    np.testing.assert_array_equal(masked.channel, expected.channel)


def test_snapshots_may_have_their_own_pilots_or_none():
    channel, z = fading(LINE, 13, 0.1)
    z[0:12:2, 0::2] = z[1:12:2, 1::2] = z[12] = np.nan
    z[:12, 40] = 0
    fit = estimate_wideband(z, LINE, HZ, 0.1)
    assert np.isnan(fit.channel[12]).all()
    assert np.isnan(fit.timing_s).tolist() == [False] * 12 + [True]
    assert error_db(fit.channel[:12], channel[:12]) < -22
    assert np.abs(fit.timing_s[:12]).max() < 5e-9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kept", [14, 1])
def test_unusable_and_silent_antennas_are_left_out(kept, method):
    channel, z = fading(LINE, 6, 0.1)
    z[..., kept], z[..., kept + 1 :] = 0, np.inf
    fit = estimate_wideband(z, LINE, HZ, 0.1, method, usable=np.arange(16) <= kept)
    assert not fit.channel[..., kept:].any()
    most_db = -9.7 if method == "ls" else -14
    assert error_db(fit.channel[..., :kept], channel[..., :kept]) < most_db
    assert "antenna_zeros" in fit.warning_codes
    assert np.isnan(fit.aoa_deg) == (kept == 1)


@pytest.mark.parametrize("seed", range(60))
def test_any_small_grid_gives_a_finite_channel_that_stays_near_its_pilots(seed):
    random = np.random.default_rng(seed)
    snapshots, subcarriers, antennas = random.choice([1, 2, 3, 7, 20], 3) + np.array([0, 0, 1])
    array = Array(random.uniform(0, 3, (antennas, random.integers(2, 4))))
    hz = random.permutation(40)[:subcarriers] * 1e5 + random.random(subcarriers) * (seed % 2)
    noise_var = random.choice([0, 1e-6, 0.1, 10])
    channel, z = fading(array, snapshots, noise_var, seed, hz)
    pilots = (random.random(subcarriers) < 0.8) | (np.arange(subcarriers) == 0)
    z[:, ~pilots] = np.nan
    fit = estimate_wideband(z, array, hz, noise_var if seed % 3 else None, METHODS[seed % 5 % 3])
    assert np.isfinite(fit.channel).all()
    assert np.mean(np.abs(fit.channel - channel)[:, pilots] ** 2) < 3 * noise_var + 0.05


def spoilt(value, place=(1, 3, 2)):
    z = np.ones((2, 96, 16), complex)
    z[place] = value
    return z


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"z": np.ones((2, 16, 96))}, r"not \(2, 16, 96\); move those axes last"),
        ({"z": np.ones((0, 96, 16))}, "no snapshots"),
        ({"z": "text"}, "z must hold numbers"),
        ({"z": spoilt(np.nan)}, "NaN or infinity on antenna 2"),
        ({"z": spoilt(np.inf, (1, 3))}, "NaN or infinity on antenna 0"),
        ({"z": spoilt(np.nan, ...)}, "no pilot"),
        ({"z": np.stack([spoilt(1), spoilt(0, ...)])}, "batch entry 1: there is no pilot"),
        ({"z": spoilt(1e35, ...)}, "scale them"),
        ({"z": np.broadcast_to(1j, (50000, 96, 16))}, "the limit is 67108864"),
        ({"z": np.ones((40000, 16)), "subcarriers_hz": np.arange(40000)}, "the limit is 32768"),
        ({"subcarriers_hz": 312.5e3}, "each subcarrier's frequency"),
        ({"subcarriers_hz": np.abs(HZ)}, "the same frequency"),
        ({"subcarriers_hz": np.r_[HZ[1:], np.nan]}, "frequency is NaN"),
        ({"subcarriers_hz": np.r_[HZ[1:], 1e12]}, "estimate distant bands separately"),
        ({"noise_var": -1}, "not negative"),
        ({"noise_var": [1, 2]}, "one per antenna"),
        ({"usable": False}, "no antenna is usable"),
        ({"method": "klt"}, "auto, dct, ls"),
        ({"array": 16}, "must be an rrmimo.Array"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_wideband(**{"z": spoilt(1), "array": LINE, "subcarriers_hz": HZ} | changes)


def test_a_model_refuses_what_does_not_fit_it():
    model = WidebandModel(spoilt(1), LINE, HZ, 1)
    with pytest.raises(ValueError, match=r"ends in \(96, 16\)"):
        model.apply(np.ones((16, 96)))
    for timing_s, cause in (([0, 0, 0], "one value"), (np.nan, "finite")):
        with pytest.raises(ValueError, match=cause):
            model.apply(spoilt(1), timing_s)
    with pytest.raises(ValueError, match="the same pilots in every snapshot"):
        WidebandModel(spoilt(np.nan, (1, 3)), LINE, HZ)


def test_paths_that_fade_are_not_taken_for_timing_offsets():
    array, hz, random = Array.ula(32), np.arange(192) * 78125, np.random.default_rng(0)
    gains = gaussian(random, 2, 12, 10, 1, 1)
    z = sum(
        gain * delayed(hz, delay_s) * plane_wave(array, aoa_deg, 0)
        for gain, aoa_deg, delay_s in zip(gains, (17, 27), (400e-9, 450e-9), strict=True)
    )
    fit = estimate_wideband(z + 0.4 * gaussian(random, *z.shape), array, hz, 0.16)
    assert not fit.timing_s.any()
    for paths in fit.paths:
        assert [path.delay_s for path in paths] == pytest.approx([400e-9, 450e-9], abs=1e-9)


@pytest.mark.parametrize("delay_s", [10e-9, 25e-9, 50e-9, 150e-9])
@pytest.mark.parametrize("snapshots", [1, 8])
def test_a_close_steady_echo_does_not_draw_the_angle(delay_s, snapshots):
    rng = np.random.default_rng(0)
    hz = np.r_[-26:0, 1:27] * 312.5e3
    direct, echo = np.exp(-1j * np.pi * np.outer(np.sin(np.radians([20, -8])), np.arange(8)))
    for phase in np.exp(0.5j * np.pi * np.arange(4)):
        channel = direct + 0.6 * phase * np.outer(np.exp(-2j * np.pi * hz * delay_s), echo)
        z = channel + rng.normal(scale=0.05, size=(snapshots, *channel.shape, 2)) @ [1, 1j]
        fit = estimate_wideband(z, Array.ula(8), hz, 0.005)
        assert fit.aoa_deg == pytest.approx(20, abs=0.15)
