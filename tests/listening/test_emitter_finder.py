"""Finding emitters, in bands made with plain NumPy."""

import re

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array
from gnuradio.rrmimo.listening.emitters import EmitterKernel

from support.emitter_cases import CASES, six
from support.emitters import (
    KINDS,
    RATE,
    Sent,
    angle_errors,
    arriving,
    band,
    fm,
    noise,
    steering,
    through_receiver,
)

LINE = Array.ula(4)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def found_in(samples, array=LINE, **options):
    return rrmimo.find_emitters(samples, array, RATE, **options)


@pytest.mark.parametrize("seed", range(8))
def test_six_emitters_on_four_antennas_are_measured(seed):
    samples, array, _, sent = six(np.random.default_rng(seed))
    found = found_in(samples, array)
    assert found.warnings == []
    assert max(angle_errors(found.emitters, sent)) < 1
    for one, true in zip(found.emitters, sorted(sent, key=lambda s: s.frequency_hz), strict=True):
        assert one.frequency_hz == pytest.approx(true.frequency_hz, abs=1.5e3)
        assert one.bandwidth_hz == pytest.approx(true.bandwidth_hz, rel=0.15)
        assert one.snr_db == pytest.approx(true.snr_db, abs=1)
        assert abs(one.aoa_deg - true.aoa_deg) < 5 * one.aoa_std_deg


@pytest.mark.parametrize("name", [name for name in CASES if "1 s" not in name])
def test_each_sort_of_band_gives_its_emitters_and_no_others(name):
    samples, array, rate, sent = CASES[name](np.random.default_rng(0))
    errors = angle_errors(rrmimo.find_emitters(samples, array, rate).emitters, sent)
    # Phases that are 10 degrees off turn a beam of four antennas by up to 5.
    assert max(errors) < (5 if "phases" in name else 1)


@pytest.mark.parametrize("kind", KINDS)
def test_an_emitter_heard_in_many_intervals_is_listed_once(rng, kind):
    sent = [Sent(123e3, 60e3, 20, 25, kind)]
    found = found_in(band(rng, LINE, sent, 0.4), interval_s=0.05)
    assert max(angle_errors(found.emitters, sent)) < 0.1


def test_emitters_from_one_direction_are_told_apart_by_frequency(rng):
    sent = [Sent(-100e3, 100e3, 30, 30), Sent(0, 25e3, 30, 5), Sent(35e3, 12.5e3, 30, 27)]
    assert max(angle_errors(found_in(band(rng, LINE, sent)).emitters, sent)) < 0.5


def test_a_tone_is_placed_within_its_bin(rng):
    (tone,) = found_in(band(rng, LINE, [Sent(200_300, 1e3, 0, 30, "tone")])).emitters
    assert (tone.frequency_hz, tone.bandwidth_hz < 2e3) == (pytest.approx(200_300, abs=150), True)


def test_a_narrow_emitter_40_db_under_a_wide_one_is_found(rng):
    sent = [Sent(100e3, 200e3, -20, 45), Sent(130e3, 12.5e3, 25, 5)]
    assert max(angle_errors(found_in(band(rng, LINE, sent)).emitters, sent)) < 0.5


def test_samples_without_noise_or_at_any_scale_give_the_same_emitters(rng):
    sent = [Sent(-200e3, 50e3, -35, 20), Sent(100e3, 80e3, 10, 20, "fm")]
    noisy = band(rng, LINE, sent, 0.1)
    for samples in (band(rng, LINE, sent, 0.1, noise_std=0), noisy * 1e-9, noisy * 1e9):
        assert max(angle_errors(found_in(samples).emitters, sent)) < 0.1


def test_emitters_are_followed_as_they_come_and_go(rng):
    sent = [Sent(-200e3, 50e3, 10, 20, on=(0, 0.3)), Sent(100e3, 25e3, -40, 10, on=(0.6, 1))]
    sent.append(Sent(-200e3, 50e3, 50, 15, on=(0.45, 1)))  # it takes over the first's channel
    found = sorted(found_in(band(rng, LINE, sent, 0.8), interval_s=0.05).emitters)
    assert [(one.id, round(one.aoa_deg), one.active) for one in found] == [
        (0, 10, False),
        (1, 50, True),
        (2, -40, True),
    ]
    times = [(one.first_s, one.last_s) for one in found]
    assert np.allclose(times, [(0, 0.24), (0.36, 0.8), (0.48, 0.8)], atol=0.07)
    assert [one.snr_db for one in found] == pytest.approx([20, 15, 10], abs=1)


def test_a_moving_emitter_keeps_its_entry_and_its_angle_follows(rng):
    parts = [band(rng, LINE, [Sent(1e5, 50e3, aoa, 20)], 0.04) for aoa in np.arange(0, 20.1, 0.8)]
    (found,) = found_in(np.concatenate(parts), interval_s=0.04).emitters
    assert found.aoa_deg == pytest.approx(20, abs=3)


def test_the_pooled_angle_tightens_as_the_root_of_the_time(rng):
    samples = band(rng, LINE, [Sent(1e5, 12.5e3, 20, 0)], 0.8)
    (short,), (long,) = found_in(samples[:200_000]).emitters, found_in(samples).emitters
    assert long.aoa_std_deg / short.aoa_std_deg == pytest.approx(0.5, rel=0.25)


def test_a_full_table_forgets_the_longest_silent_and_says_so(rng):
    sent = [Sent(n * 80e3 - 300e3, 20e3, 0, 20, on=(n / 8, (n + 1) / 8)) for n in range(8)]
    found = found_in(band(rng, LINE, sent, 0.5), interval_s=0.03, max_emitters=3)
    assert [round(one.frequency_hz / 1e4) for one in found.emitters] == [10, 18, 26]
    assert found.warning_codes == ["emitters_forgotten"]


def flaws(rng):
    count = 300_000
    white = noise(rng, count, 4)
    time = np.arange(count)[:, None]
    brick_wall = np.abs(np.fft.fftfreq(count))[:, None] < 0.3137
    slopes = 10 ** (np.outer(np.fft.fftfreq(count), [6, -6, 0, 3]) / 20)
    return {
        "one DC offset": white + 30,
        "a receiver's shape": through_receiver(rng, white * np.float32([1, 2, 0.7, 1.3]), 12, 30),
        "a drifting DC offset": white + noise(rng, 4) * 10 * (1 + np.sin(time / 3e4)),
        "a brick wall": np.fft.ifft(np.fft.fft(white, axis=0) * brick_wall, axis=0),
        "unequal slopes": np.fft.ifft(np.fft.fft(white, axis=0) * slopes, axis=0),
        "a spur on one antenna": white + np.exp(0.9j * time) * [0, 0, 3, 0],
        "a step of the gain": white * np.where(time < 15_000, 30, 1),
    }


def test_a_receivers_flaws_are_not_emitters(rng):
    for name, samples in flaws(rng).items():
        found = found_in(samples)
        assert (name, found.emitters, found.warning_codes[-1]) == (name, [], "no_emitters")


def test_a_strong_emitters_mirror_image_and_wandering_phases_add_none(rng):
    sent = [Sent(-200e3, 80e3, -30, 40, "fm"), Sent(100e3, 25e3, 20, 35)]
    samples = band(rng, LINE, sent)
    image = 0.02 * np.array([1, -0.5j, 0.8 + 0.4j, 0.1]) * samples.conj()
    wandering = np.exp(1j * np.outer(np.linspace(-1, 1, len(samples)), [0.03, -0.04, 0, 0.02]))
    for flawed in (samples + image, samples * wandering):
        assert max(angle_errors(found_in(flawed).emitters, sent)) < 0.5


@pytest.mark.parametrize("angles", [(-40, -15, 10, 35), (-20, 10)])
def test_as_many_emitters_as_antennas_at_one_frequency_give_a_warning(rng, angles):
    array = Array.ula(len(angles))
    found = found_in(band(rng, array, [Sent(1e5, 5e4, aoa, 20) for aoa in angles]), array)
    assert found.warning_codes == ["too_many_emitters"]
    assert re.search(r"about (9\d|10\d) kHz", found.warnings[0])


def test_fm_by_a_high_tone_at_the_centre_is_one_emitter_without_its_carrier(rng):
    sent = Sent(0, 180e3, 20, 40)
    message = np.cos(2 * np.pi * 12e3 / RATE * np.arange(200_000))
    samples = noise(rng, 200_000, 4) + arriving(LINE, sent, fm(message, 78e3 / RATE))
    assert max(angle_errors(found_in(samples).emitters, [sent])) < 0.1


@pytest.mark.parametrize(
    ("name", "seed"),
    [("3 at one frequency", 1030), ("3 that overlap", 1002), ("3 that overlap", 1021)],
)
def test_narrow_signals_that_fade_one_antenna_are_not_taken_for_a_slip(name, seed):
    samples, array, _, sent = CASES[name](np.random.default_rng(seed))
    found = found_in(samples, array)
    assert (found.warnings, len(found.emitters)) == ([], len(sent))


def test_an_antenna_that_is_late_is_realigned(rng):
    sent = [Sent(-1e5, 150e3, -30, 20)]
    samples = band(rng, LINE, sent)
    samples[:, 2] = np.roll(samples[:, 2], 40)
    found = found_in(samples)
    assert (len(found.warnings), max(angle_errors(found.emitters, sent)) < 0.2) == (1, True)


def test_a_dead_antenna_and_nan_are_reported_and_left_out(rng):
    sent = [Sent(-1e5, 50e3, -30, 15), Sent(2e5, 50e3, 40, 15)]
    samples = band(rng, Array.ula(5), sent)
    samples[:, 2], samples[777, 4] = 0, np.nan
    found = found_in(samples, Array.ula(5))
    assert max(angle_errors(found.emitters, sent)) < 0.2
    assert len(found.warnings) == 2


def test_a_vertical_line_gives_elevation_alone(rng):
    array = Array.panel(4, 1)
    (found,) = found_in(band(rng, array, [Sent(1e5, 5e4, 0, 15, elevation_deg=20)]), array).emitters
    assert (found.aoa_deg, found.elevation_deg) == (None, pytest.approx(20, abs=0.2))


def test_the_spectrum_is_a_power_density(rng):
    samples = noise(rng, 100_000, 4) + np.outer(np.exp(0.5j * np.pi * np.arange(100_000)), [1] * 4)
    levels_db = found_in(samples * steering(LINE, 10)).spectrum_db
    assert np.median(levels_db) == pytest.approx(-60, abs=0.1)  # unit power over 1 MHz
    assert np.argmax(levels_db) / len(levels_db) == 0.75


def test_the_sizes_of_the_chunks_change_nothing(rng):
    streams = np.ascontiguousarray(six(rng).samples.T)
    reports = []
    for cuts in ([], np.sort(rng.integers(0, streams.shape[1], 300))):
        kernel = EmitterKernel(LINE, RATE, interval_s=0.06)
        for chunk in np.split(streams, cuts, axis=1):
            kernel.push(list(chunk))
        kernel.finish()
        reports.append(kernel.emitters())
    assert (reports[0], len(reports[0])) == (reports[1], 6)


def test_few_samples_get_coarser_bins_and_too_few_a_warning(rng):
    sent = [Sent(2e5, 1e5, 25, 20)]
    samples = band(rng, LINE, sent, 0.004)
    assert max(angle_errors(found_in(samples).emitters, sent)) < 0.5
    for count in (0, 500):
        found = found_in(samples[:count])
        assert (found.emitters, found.warning_codes[-1]) == ([], "too_few_samples")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"samples": np.zeros((4, 100))}, "transpose"),
        ({"samples": "capture.cf32"}, "samples"),
        ({"array": 4}, "array"),
        ({"array": Array.ula(129)}, "at most 128 antennas"),
        ({"sample_rate": 0}, "sample_rate"),
        ({"resolution_hz": 1e-3}, "at least 15.2588 Hz"),
        ({"interval_s": 1e9}, "interval_s"),
        ({"max_emitters": 0}, "max_emitters"),
    ],
)
def test_bad_arguments_are_refused_by_name(change, cause):
    arguments = {"samples": np.zeros((100, 4)), "array": LINE, "sample_rate": RATE} | change
    with pytest.raises(ValueError, match=cause):
        rrmimo.find_emitters(**arguments)
