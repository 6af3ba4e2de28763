import numpy as np
import pytest
from gnuradio import rrmimo
from hypothesis import given, settings
from hypothesis import strategies as st

from support.air import gaussian
from support.reference import band_noise, column, distort, wrapped

SAMPLES = 16384
GAIN_DB = np.array([0, -2, 1.5, 3, -4])  # its median is 0
PHASE_DEG = np.array([0, 100, -170, 35, -60])
DELAY = np.array([0, 0.3, -2.5, 17, -700.25])


def heard(seed=0, snr_db=20, band=0.7, delay=DELAY):
    rng = np.random.default_rng(seed)
    clean = distort(band_noise(rng, SAMPLES, band), GAIN_DB, PHASE_DEG, delay)
    return clean + gaussian(rng, *clean.shape) * 10 ** (-snr_db / 20)


def assert_errors(calibration, which=slice(None), db=0.1, deg=0.5, samples=0.01):
    gain = column(calibration, "gain_db")[which] - GAIN_DB[which]
    phase = column(calibration, "phase_deg")[which] - PHASE_DEG[which]
    delay = column(calibration, "delay_samples")[which] - DELAY[which]
    assert np.ptp(gain) < 2 * db
    assert np.abs(wrapped(phase - phase[0])).max() < deg
    assert np.abs(delay - delay[0]).max() < samples


@pytest.mark.parametrize("band", [1.0, 0.7, 0.2])
def test_gain_phase_and_delay_are_those_applied(band):
    calibration = rrmimo.Calibration.measure(heard(band=band))
    assert_errors(calibration, db=0.15, samples=0.01 / band)
    assert column(calibration, "gain_db") == pytest.approx(GAIN_DB, abs=0.25)
    assert calibration.warnings() == []


def test_noise_does_not_bias_the_gains_and_is_itself_reported():
    calibration = rrmimo.Calibration.measure(heard(snr_db=0))
    assert_errors(calibration, db=0.3, deg=2.5, samples=0.06)
    assert column(calibration, "snr_db") == pytest.approx(GAIN_DB, abs=0.6)


def test_a_faint_reference_warns_and_names_no_channel():
    (warning,) = rrmimo.Calibration.measure(heard(snr_db=-7)).notices()
    assert warning.code == "reference_faint"
    assert "faint (SNR -4 dB)" in warning


@settings(max_examples=25)
@given(st.floats(-2000, 2000), st.floats(-180, 180), st.floats(-1e2, 1e2))
def test_two_channels_suffice_at_any_delay_phase_and_scale(delay, phase_deg, scale_db):
    rng = np.random.default_rng(1)
    samples = distort(band_noise(rng, SAMPLES), scale_db, [0, phase_deg], [0, delay])
    second = rrmimo.Calibration.measure(samples).channels[1]
    assert second.delay_samples == pytest.approx(delay, abs=0.02)
    assert abs(wrapped(second.phase_deg - phase_deg)) < 0.5
    assert second.gain_db == pytest.approx(0, abs=0.01)


def test_a_delay_that_cannot_be_told_from_a_whole_one_is_whole():
    calibration = rrmimo.Calibration.measure(heard(delay=[0, 0, 0, 1, -3]))
    assert list(column(calibration, "delay_samples")) == [0, 0, 0, 1, -3]


def test_a_transmitter_at_a_known_angle_gives_the_same_as_a_splitter():
    steering = np.exp(-2j * np.pi * 0.5 * np.arange(5) * np.sin(np.radians(-25)))
    samples = heard() * steering[:, None]
    assert_errors(rrmimo.Calibration.measure(samples, rrmimo.Array.ula(5), -25), db=0.15)


def test_a_signal_that_repeats_gives_the_nearest_delay():
    rng = np.random.default_rng(2)
    samples = distort(np.tile(band_noise(rng, 256), 64), delay=[0, 3.5, -40])
    calibration = rrmimo.Calibration.measure(samples + gaussian(rng, *samples.shape))
    assert column(calibration, "delay_samples") == pytest.approx([0, 3.5, -40], abs=0.05)


def test_offsets_and_a_spur_as_strong_as_the_reference_do_not_matter():
    spur = np.exp(2j * np.pi * (0.1234 * np.arange(SAMPLES) + np.arange(5)[:, None] / 7))
    calibration = rrmimo.Calibration.measure(heard() + spur + np.arange(5)[:, None] * 2j)
    assert_errors(calibration, db=0.15, deg=1)


@pytest.mark.parametrize("snr_db", [0, 12, 30, 100])
def test_a_tone_gives_gain_and_phase_and_says_that_it_gave_no_delays(snr_db):
    tone = np.exp(2j * np.pi * 0.0617 * np.arange(SAMPLES))
    samples = distort(tone, GAIN_DB, PHASE_DEG) * 0.3
    samples += gaussian(np.random.default_rng(3), 5, SAMPLES) * 0.3 * 10 ** (-snr_db / 20)
    calibration = rrmimo.Calibration.measure(samples)
    assert np.abs(wrapped(column(calibration, "phase_deg") - PHASE_DEG)).max() < 2
    assert not column(calibration, "delay_samples").any()
    (warning,) = calibration.notices()
    assert warning.code == "reference_tone"


def limited(row, level):
    return np.clip(row.real, -level, level) + 1j * np.clip(row.imag, -level, level)


FAULTS = {
    "zeros": ("dead", lambda row, rng: 0 * row),
    "stuck": ("dead", lambda row, rng: 0 * row + 0.3),
    "nan": ("dead", lambda row, rng: np.where(np.arange(SAMPLES) == 9, np.nan, row)),
    "cable off": ("dead", lambda row, rng: 0.1 * gaussian(rng, SAMPLES)),
    "only leakage": ("dead", lambda row, rng: 0.003 * row),
    "attenuated": ("weak", lambda row, rng: 0.1 * row + 0.1 * gaussian(rng, SAMPLES)),
    "other signal": ("incoherent", lambda row, rng: gaussian(rng, SAMPLES)),
    "own crystal": ("incoherent", lambda row, rng: row * np.exp(1e-3j * np.arange(SAMPLES))),
    "swapped": ("mirrored", lambda row, rng: row.imag + 1j * row.real),
    "overdriven": ("clipping", lambda row, rng: limited(row, 1.7 * row.real.std())),
}


@pytest.mark.parametrize("channel", [0, 3])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_channel_is_named_and_the_rest_are_still_right(fault, channel):
    health, spoil = FAULTS[fault]
    samples = heard()
    samples[channel] = spoil(samples[channel], np.random.default_rng(4))
    calibration = rrmimo.Calibration.measure(samples)
    (warning,) = calibration.notices()
    assert warning.code == f"channel_{health}"
    assert warning.startswith(f"antenna {channel} is {health}")
    assert calibration.usable[channel] == (health in ("weak", "clipping"))
    assert_errors(calibration, np.arange(5) != channel, db=0.15)


def test_samples_at_a_radios_full_scale_are_clipping_even_with_rounded_corners():
    samples = heard() * 0.1
    samples[2] = np.tanh(20 * samples[2].real) + 1j * np.tanh(20 * samples[2].imag)
    assert list(column(rrmimo.Calibration.measure(samples), "health")).index("clipping") == 2


@pytest.mark.parametrize("samples", [1024, SAMPLES])
def test_noise_alone_is_no_reference(samples):
    for seed in range(10):
        independent = gaussian(np.random.default_rng(seed), 4, samples)
        independent[2] = 0
        with pytest.raises(ValueError, match=r"no signal .* dead antennas: 2"):
            rrmimo.Calibration.measure(independent)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros((4, 2048), complex),), "dead antennas: 0, 1, 2, 3"),
        ((np.zeros((4, 2048)),), "must be complex"),
        ((np.zeros((2048, 4), complex),), "first axis"),
        ((np.zeros((4, 100), complex),), "number of samples"),
        ((np.zeros((4, 2048), complex), None, 10), "needs the array"),
        ((np.zeros((4, 2048), complex), rrmimo.Array.ula(3)), "3 antennas"),
        ((np.zeros((4, 2048), complex), None, "spliter"), "or an angle"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        rrmimo.Calibration.measure(*arguments)


@pytest.mark.parametrize(("copy", "original", "factor"), [(3, 0, 1), (2, 1, 0.5j), (4, 3, -1)])
def test_a_copied_channel_is_named_and_the_rest_are_measured(tmp_path, copy, original, factor):
    samples = heard()
    samples[copy] = factor * samples[original]
    calibration = rrmimo.Calibration.measure(samples)
    (warning,) = calibration.notices()
    assert warning.code == "antenna_copy"
    assert f"antenna {copy} is a copy of antenna {original}" in warning
    assert np.flatnonzero(~calibration.usable).tolist() == [copy]
    assert_errors(calibration, calibration.usable)
    calibration.save(tmp_path / "c.json")
    assert rrmimo.Calibration.load(tmp_path / "c.json") == calibration
