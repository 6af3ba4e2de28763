"""Listening for a known sequence."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.listening.pilot import PilotKernel
from hypothesis import given, settings
from hypothesis import strategies as st

from support.listening import arrive, faster, line, noise, occurrences, qpsk, spaced, with_noise

RATE = 1e6
_RNG = np.random.default_rng(0)
PILOTS = {
    "QPSK": qpsk(_RNG, 1024),
    "Gaussian": noise(_RNG, 1024),
    "Zadoff-Chu": np.exp(-25j * np.pi * np.arange(1024) ** 2 / 1024),
    "oversampled": faster(qpsk(_RNG, 256), 4),
    "repeated": np.tile(qpsk(_RNG, 128), 8),
    "SRS": rrmimo.nr_srs(),
}
PILOT = PILOTS["QPSK"]


@pytest.mark.parametrize("name", PILOTS)
def test_each_occurrence_is_found_12_db_under_the_noise(name):
    pilot = PILOTS[name]
    samples, starts, cycles = occurrences(np.random.default_rng(1), pilot, 40, 8, -12)
    found = rrmimo.listen_pilot(samples, line(8), RATE, pilot)
    assert [burst.sample for burst in found.bursts] == pytest.approx(starts, abs=2)
    assert [burst.aoa_deg for burst in found.bursts] == pytest.approx([20] * 40, abs=1)
    assert [burst.cfo_hz for burst in found.bursts] == pytest.approx(cycles * RATE, abs=100)
    (sender,) = found.senders
    assert (sender.address, sender.aoa_deg) == (None, pytest.approx(20, abs=0.2))
    assert sender.snr_db == pytest.approx(-12, abs=0.7)
    assert found.warnings == ()


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("name", PILOTS)
def test_a_strong_occurrence_is_found_once(name, antennas):
    samples, starts, _ = occurrences(np.random.default_rng(2), PILOTS[name], 8, antennas, 50)
    found = rrmimo.listen_pilot(samples, line(antennas), RATE, PILOTS[name])
    assert [burst.sample for burst in found.bursts] == pytest.approx(starts, abs=1)


@pytest.mark.parametrize(("length", "snr_db"), [(32, 10), (100, 0), (20_000, -22)])
def test_short_and_long_pilots(length, snr_db):
    rng = np.random.default_rng(3)
    pilot = qpsk(rng, length)
    samples, starts, _ = occurrences(rng, pilot, 3, 4, snr_db)
    found = rrmimo.listen_pilot(samples, line(4), RATE, pilot)
    assert [burst.sample for burst in found.bursts] == pytest.approx(starts, abs=1)


@pytest.mark.parametrize("name", ["QPSK", "SRS"])
def test_occurrences_with_no_pause_from_the_first_sample_to_the_last(name):
    pilot = PILOTS[name] / np.std(PILOTS[name])
    samples = with_noise(np.random.default_rng(4), arrive(np.tile(pilot, 9), 4, 0))
    found = rrmimo.listen_pilot(samples, line(4), RATE, pilot)
    assert [(b.sample, b.status) for b in found.bursts] == [
        (i * len(pilot), "found") for i in range(9)
    ]


@pytest.mark.parametrize("name", ["QPSK", "oversampled", "SRS"])
def test_the_channel_is_the_true_one(name):
    pilot = PILOTS[name] / np.std(PILOTS[name])
    paths = ((-10, 0, 1), (40, 9 / RATE, 0.5j))
    heard = arrive(spaced([pilot])[0], 8, 10, paths, 1234, RATE)
    found = rrmimo.listen_pilot(with_noise(np.random.default_rng(5), heard), line(8), RATE, pilot)
    (burst,) = found.bursts
    true = sum(
        gain * np.outer(np.exp(-2j * np.pi * found.subcarriers_hz * delay_s), line(8).steering(aoa))
        for aoa, delay_s, gain in paths
    ) * np.sqrt(10 / 1.25)
    true *= np.exp(1j * np.angle(np.vdot(true, burst.channel)))
    assert np.mean(np.abs(burst.z - true) ** 2) == pytest.approx(burst.noise_var.mean(), rel=0.4)
    assert np.mean(np.abs(burst.channel - true) ** 2) < 0.3 * burst.noise_var.mean()
    assert [path.aoa_deg for path in burst.paths] == pytest.approx([-10, 40], abs=0.2)
    assert [path.delay_s * RATE for path in burst.paths] == pytest.approx([0, 9], abs=0.1)


@pytest.mark.parametrize("name", ["QPSK", "SRS"])
def test_occurrences_that_the_ends_of_a_file_cut_say_so(name):
    pilot = PILOTS[name] / np.std(PILOTS[name])
    signal, starts = spaced([pilot] * 3, 2000)
    samples = with_noise(np.random.default_rng(4), arrive(signal, 4, 10))[2200 : starts[2] + 800]
    bursts = rrmimo.listen_pilot(samples, line(4), RATE, pilot).bursts
    assert [(burst.sample, burst.status) for burst in bursts] == [
        (0, "cut_short"),
        (starts[1] - 2200, "found"),
        (starts[2] - 2200, "cut_short"),
    ]


def test_a_real_code_is_read_from_a_file(tmp_path):
    np.save(tmp_path / "code.npy", code := np.sign(PILOT.real + PILOT.imag))
    np.testing.assert_array_equal(rrmimo.load_pilot(tmp_path / "code.npy"), code)
    np.save(tmp_path / "two.npy", [PILOT, PILOT])
    with pytest.raises(ValueError, match="holds several"):
        rrmimo.load_pilot(tmp_path / "two.npy")


def test_senders_of_one_pilot_are_told_apart_by_direction():
    rng = np.random.default_rng(6)
    parts = [occurrences(rng, PILOT, count, 8, -8, aoa)[0] for count, aoa in ((5, -30), (3, 10))]
    parts[1] += parts[0].mean(axis=0) - parts[1].mean(axis=0)  # one DC offset
    senders = rrmimo.listen_pilot(np.concatenate(parts), line(8), RATE, PILOT).senders
    assert [(sender.bursts, round(sender.aoa_deg)) for sender in senders] == [(5, -30), (3, 10)]


def test_a_larger_offset_needs_a_wider_search():
    heard = arrive(spaced([PILOT])[0], 4, -8, offset_hz=-41e3, rate=RATE)
    samples = with_noise(np.random.default_rng(7), heard)
    (warning,) = rrmimo.listen_pilot(samples, line(4), RATE, PILOT).warnings
    assert "carrier offset within 5.86 kHz" in warning
    (burst,) = rrmimo.listen_pilot(samples, line(4), RATE, PILOT, max_offset_hz=50e3).bursts
    assert burst.cfo_hz == pytest.approx(-41e3, abs=100)


@pytest.mark.parametrize("pilot", ["QPSK", "oversampled", "SRS"])
@pytest.mark.parametrize("other", ["nothing", "tone", "wide", "narrow", "pulses", "clicks"])
def test_other_signals_are_not_taken_for_it(pilot, other):
    rng = np.random.default_rng(8)
    time = np.arange(60_000)
    signal = {
        "nothing": 0 * time,
        "tone": np.exp(0.2j * time),
        "wide": qpsk(rng, len(time)),
        "narrow": faster(qpsk(rng, len(time) // 30), 30),
        "pulses": noise(rng, len(time)) * (time % 5000 < 200),
        "clicks": 30.0 * (time % 3001 == 0),
    }[other]
    for snr_db in (-5, 30):
        samples = with_noise(rng, arrive(signal, 8, snr_db))
        assert rrmimo.listen_pilot(samples, line(8), RATE, PILOTS[pilot]).bursts == ()


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 9000), min_size=1, max_size=12))
def test_the_result_does_not_depend_on_how_the_stream_is_divided(sizes):
    samples, starts, _ = occurrences(np.random.default_rng(9), PILOT, 6, 2, -5)
    kernel = PilotKernel(line(2), RATE, PILOT)
    for part in np.split(samples, np.cumsum(sizes)):
        kernel.push(list(part.T))
    kernel.finish()
    whole = rrmimo.listen_pilot(samples, line(2), RATE, PILOT).bursts
    assert [(b.sample, b.aoa_deg) for b in kernel.take()] == [(b.sample, b.aoa_deg) for b in whole]
    assert len(whole) == len(starts)


@pytest.mark.parametrize(
    ("pilot", "cause"),
    [
        ([], "is empty"),
        (np.zeros(100), "all zeros"),
        (np.ones(5), "too short"),
        (np.r_[PILOT[:8], np.zeros(100)], "too short"),
        (np.ones(65537), "too long: it must have 32 to 65536 samples, and has 65537"),
        (np.r_[PILOT, np.nan], "NaN"),
        (np.exp(0.1j * np.arange(1000)), "too narrow"),
        (np.r_[1, np.zeros(998), 1], "too short or too narrow"),
        (np.ones((2, 100)), "one sequence"),
    ],
)
def test_a_bad_pilot_is_named(pilot, cause):
    with pytest.raises(ValueError, match=cause):
        rrmimo.listen_pilot(np.zeros(1000), None, RATE, pilot)


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(ValueError, match="on 64 antennas the limit is 16384"):
        PilotKernel(line(64), RATE, np.resize(PILOT, 20_000))
    with pytest.raises(ValueError, match="largest carrier offset to search is 25 kHz"):
        PilotKernel(None, RATE, np.resize(PILOT, 20_000), 1e5)
