"""`check_channels` on one fault at a time; the signals are plain NumPy."""

import numpy as np
import pytest
from gnuradio import rrmimo
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from support.air import gaussian, line_of_sight
from support.faults import band_signal, crowded_band, multipath
from support.reference import band_noise, distort

SAMPLES = 16384


def heard(antennas=4, snr_db=20, aoa_deg=20, band=0.6, centre=0.1, seed=0):
    """(samples, antennas) of one emitter in unit noise."""
    rng = np.random.default_rng(seed)
    signal = band_signal(rng, SAMPLES, band, centre) * 10 ** (snr_db / 20)
    return np.outer(signal, line_of_sight(antennas, [aoa_deg])) + gaussian(rng, SAMPLES, antennas)


def checked(samples, **how):
    """The check, its warnings by code, and the angle of what it leaves."""
    array = rrmimo.Array.ula(samples.shape[1])
    check = rrmimo.check_channels(samples, array, **how)
    fit = rrmimo.estimate(check.samples, array, usable=check.usable)
    return check, dict(zip(check.warning_codes, check.warnings, strict=True)), fit.aoa_deg


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
def test_sound_samples_come_back_unchanged(scale):
    samples = (heard() * scale).astype(np.complex64)
    check = rrmimo.check_channels(samples)
    assert (check.warnings, check.usable.all(), check.kept.all()) == ((), True, True)
    np.testing.assert_array_equal(check.samples, samples)


@pytest.mark.parametrize(
    "signal",
    [
        np.exp(0.3j * np.arange(4096)),
        np.repeat(np.random.default_rng(0).choice([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], 32), 128),
        np.random.default_rng(0).choice(np.arange(-7, 8, 2), (4096, 2)) @ [1, 1j],
    ],
)
def test_a_simulation_without_noise_is_sound(signal):
    assert checked(np.outer(signal, line_of_sight(4, [20])), dc="keep")[1] == {}


def test_noise_of_a_few_integer_steps_does_not_clip():
    assert checked(np.round(0.7 * heard(snr_db=0)))[1] == {}


@pytest.mark.parametrize("draw", [crowded_band, multipath])
def test_echoes_and_emitters_in_other_bands_are_seldom_taken_for_faults(draw):
    scenes = (draw(np.random.default_rng(seed)) for seed in range(1000, 1150))
    blamed = [bool(rrmimo.check_channels(scene.samples()).warnings) for scene in scenes]
    assert np.mean(blamed) < 0.02


@pytest.mark.parametrize("late", [5, 60])
def test_two_emitters_with_equally_late_echoes_are_seldom_taken_for_delays(late):
    blamed = 0
    for rng in map(np.random.default_rng, range(100)):
        direct = gaussian(rng, 4096, 2)
        paths = np.hstack([direct, 0.7 * np.roll(direct, late, axis=0)])
        paths *= 5 * np.exp(2j * np.pi * rng.random(4))
        samples = paths @ line_of_sight(8, rng.uniform(-65, 65, 4)) + gaussian(rng, 4096, 8)
        blamed += bool(rrmimo.check_channels(samples).warnings)
    assert blamed <= 1


def test_two_equal_emitters_that_cancel_between_neighbours_are_sound():
    rng = np.random.default_rng(3)
    samples = 10 * gaussian(rng, SAMPLES, 2) @ line_of_sight(4, [30, -30])
    assert checked(samples + gaussian(rng, SAMPLES, 4))[1] == {}


@pytest.mark.parametrize("offset", [np.ones(4), np.array([1, 1j, 0.3, -2]), [0, 0, 2, 0]])
@pytest.mark.parametrize("band", [1, 0.01])
def test_a_dc_offset_is_removed(offset, band):
    samples = heard(snr_db=5, band=band, centre=0) + np.multiply(offset, 10**0.5)
    _, warnings, aoa_deg = checked(samples)
    assert list(warnings) == ["dc_offset"]
    assert aoa_deg == pytest.approx(20, abs=0.5)


def test_a_dc_offset_that_steps_with_the_gain_is_removed():
    gain = 2.0 ** (np.arange(SAMPLES) // 901 % 2)
    _, warnings, aoa_deg = checked((heard(snr_db=5) + 10) * gain[:, None])
    assert (list(warnings), aoa_deg) == (["dc_offset"], pytest.approx(20, abs=0.5))


def test_a_dc_offset_alone_leaves_noise():
    check, warnings, _ = checked(heard(snr_db=-99) + 3)
    assert list(warnings) == ["dc_offset"]
    assert np.mean(abs(check.samples) ** 2) == pytest.approx(1, abs=0.02)


def test_a_carrier_exactly_at_the_centre_is_kept_with_a_warning():
    samples = heard(snr_db=-99) + 3 * line_of_sight(4, [20])
    _, warnings, aoa_deg = checked(samples)
    assert "taken for a carrier" in warnings["dc_offset"]
    assert aoa_deg == pytest.approx(20, abs=0.5)
    assert abs(checked(samples, dc="remove")[0].samples.mean(axis=0)).max() < 1e-4


@pytest.mark.parametrize(("limit", "turn"), [(2, 1), (14, 1), (7, np.exp(0.5j))])
def test_clipping_is_named_with_its_antenna_and_time(limit, turn):
    samples = heard()
    loud = samples[8192:, 2]
    share = np.mean(abs(np.r_[loud.real, loud.imag]) > limit)
    loud[:] = turn * (loud.real.clip(-limit, limit) + 1j * loud.imag.clip(-limit, limit))
    text = checked(samples)[1]["antenna_clipping"]
    assert "antenna 2 from sample 8192 on" in text
    assert int(text.partition("up to ")[2].partition("%")[0]) == pytest.approx(100 * share, abs=4)


@pytest.mark.parametrize(
    ("value", "code"),
    [(np.nan, "antenna_not_finite"), (0, "antenna_dropout"), (3 + 1j, "antenna_dropout")],
)
def test_a_short_outage_costs_its_samples_and_a_long_one_the_antenna(value, code):
    samples = heard()
    samples[1000:1500, 1] = value
    check, warnings, aoa_deg = checked(samples)
    assert list(warnings) == [code]
    assert "antenna 1 between samples 1000 and 1499" in warnings[code]
    assert np.flatnonzero(~check.kept).tolist() == list(range(1000, 1500))
    assert (check.usable.all(), aoa_deg) == (True, pytest.approx(20, abs=0.1))

    samples[1000:, 1] = value
    check, warnings, aoa_deg = checked(samples)
    assert "antenna 1 from sample 1000 on" in warnings[code]
    assert (check.usable.tolist(), check.kept.all()) == ([True, False, True, True], True)
    assert aoa_deg == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(("antennas", "factor"), [(3, 1), (4, 1), (4, 0.5j), (64, -1)])
def test_a_copy_is_named_and_left_out(antennas, factor):
    samples = heard(antennas)
    samples[:, -1] = factor * samples[:, 0]
    check, warnings, aoa_deg = checked(samples)
    assert list(warnings) == ["antenna_copy"]
    assert f"antenna {antennas - 1} is a copy of antenna 0;" in warnings["antenna_copy"]
    assert np.flatnonzero(~check.usable).tolist() == [antennas - 1]
    assert aoa_deg == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    ("antennas", "snr_db", "delays"),
    [
        (9, 20, {1: -300, 4: -300, 7: -300}),
        (9, 0, {0: -210, 1: -450, 2: -800}),
        (4, 20, {3: 18}),
        (4, 10, {2: 1, 3: 1}),
        (3, 20, {0: 5}),
        (64, -5, dict.fromkeys(range(20, 36), 77)),
    ],
)
def test_early_and_late_channels_are_named_and_realigned(antennas, snr_db, delays):
    sound = heard(antennas, snr_db).astype(np.complex64)
    samples = sound.copy()
    for antenna, delay in delays.items():
        samples[:, antenna] = np.roll(sound[:, antenna], delay)
    check, warnings, _ = checked(samples)
    assert list(warnings) == ["antenna_delayed"]
    text = warnings["antenna_delayed"].replace("samples", "sample")
    assert text.count("antenna ") == len(delays)
    for antenna, delay in delays.items():
        assert (
            f"antenna {antenna} is {abs(delay)} sample {'late' if delay > 0 else 'early'}" in text
        )
    assert check.kept.sum() == SAMPLES - max(map(abs, delays.values()))
    np.testing.assert_array_equal(check.samples, sound[check.kept])


def test_a_slip_is_named_with_its_time():
    samples = heard()
    samples[10240:-7, 2] = samples[10247:, 2]
    _, warnings, aoa_deg = checked(samples)
    assert (
        "antenna 2 slips: it is 7 samples early from sample 10240 on" in warnings["antenna_slipped"]
    )
    assert aoa_deg == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("cycles", [3.5, 500])
@pytest.mark.parametrize(("antennas", "board"), [(3, [2]), (4, [2, 3]), (16, [0, 1, 2, 3])])
def test_a_board_on_its_own_oscillator_is_left_out(antennas, board, cycles):
    samples = heard(antennas)
    samples[:, board] *= np.exp(2j * np.pi * cycles * np.arange(SAMPLES) / SAMPLES)[:, None]
    check, warnings, aoa_deg = checked(samples)
    assert list(warnings) == ["antenna_incoherent"]
    assert np.flatnonzero(~check.usable).tolist() == board
    assert aoa_deg == pytest.approx(20, abs=0.1)


def test_an_antenna_with_noise_alone_is_left_out():
    samples = heard()
    samples[:, 0] = heard(snr_db=-99, seed=1)[:, 0]
    assert "left out antenna 0:" in checked(samples)[1]["antenna_no_signal"]


def test_a_calibration_undoes_fractional_and_long_delays():
    rng = np.random.default_rng(4)
    errors = [0, 2, -1, 1], [0, 100, -170, 35], [0, 0.4, -2.5, 700]
    reference = distort(band_noise(rng, SAMPLES), *errors) + 0.01 * gaussian(rng, 4, SAMPLES)
    wave = line_of_sight(4, [20]).T * band_signal(rng, SAMPLES, 0.2, 0.25)
    samples = distort(wave, *errors) + 0.1 * gaussian(rng, 4, SAMPLES)
    _, warnings, aoa_deg = checked(samples.T, calibration=rrmimo.Calibration.measure(reference))
    assert (warnings, aoa_deg) == ({}, pytest.approx(20, abs=0.1))


@settings(max_examples=60)
@given(arrays(np.complex64, st.tuples(st.integers(1, 600), st.integers(1, 5))))
def test_what_is_left_of_any_values_is_finite(samples):
    check = rrmimo.check_channels(samples)
    assert check.samples.shape == (check.kept.sum(), samples.shape[1])
    assert np.isfinite(check.samples).all()
    assert check.warnings or check.kept.all()


@pytest.mark.parametrize(
    ("samples", "how", "cause"),
    [
        (np.ones(8), {}, "shape"),
        (np.ones((4, 5000)), {}, "the last axis"),
        (np.ones((9, 4)), {"array": rrmimo.Array.ula(3)}, "3 antennas"),
        (np.ones((9, 4)), {"dc": "yes"}, "dc"),
    ],
)
def test_bad_arguments_are_named(samples, how, cause):
    with pytest.raises(ValueError, match=cause):
        rrmimo.check_channels(samples, **how)
