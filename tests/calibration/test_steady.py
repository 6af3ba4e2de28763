"""Channels that change while they are measured."""

import numpy as np
import pytest
from gnuradio import rrmimo

from support.air import gaussian
from support.reference import band_noise, column, distort, wrapped

SAMPLES = 32768
TIME = np.arange(SAMPLES)
ERRORS = {"gain_db": [0, -2, 1, 0], "phase_deg": [0, 100, -170, 35], "delay": [0, 0.3, -2.5, 40]}


def measure(clean, snr_db=20):
    noise = gaussian(np.random.default_rng(1), *clean.shape) * 10 ** (-snr_db / 20)
    return rrmimo.Calibration.measure(0.01 * (clean + noise))


def changing(until, band=0.7, **before):
    """Channels with ERRORS, to which `before` is added up to the sample `until`."""
    signal = band_noise(np.random.default_rng(0), SAMPLES, band)
    early = {key: np.add(value, before.get(key, 0)) for key, value in ERRORS.items()}
    return np.where(until > TIME, distort(signal, **early), distort(signal, **ERRORS))


@pytest.mark.parametrize("until", [2000, 9728, 24_000])
@pytest.mark.parametrize(
    ("before", "antennas"),
    [
        ({"phase_deg": [0, 60, -60, 120]}, None),
        ({"phase_deg": [0, 0, 20, 0]}, (2,)),
        ({"phase_deg": [-45, 0, 0, 0]}, (0,)),
        ({"gain_db": [0, 3, 0, 0]}, (1,)),
        ({"gain_db": [0, 0, 0, -200]}, (3,)),
        ({"gain_db": 15, "phase_deg": [0, 30, 60, 90]}, None),
        ({"delay": [0, 1, 0, 0]}, (1,)),
        ({"delay": [0, 0, 0, 300]}, (3,)),
    ],
)
def test_a_change_is_named_and_the_later_errors_are_measured(until, before, antennas):
    calibration = measure(changing(until, **before))
    assert np.abs(wrapped(column(calibration, "phase_deg") - ERRORS["phase_deg"])).max() < 0.5
    assert column(calibration, "gain_db") == pytest.approx(ERRORS["gain_db"], abs=0.1)
    assert column(calibration, "delay_samples") == pytest.approx(ERRORS["delay"], abs=0.02)
    assert [notice.code for notice in calibration.notices()] == ["channel_unsteady"]
    assert calibration.unsteady == antennas or (not antennas and len(calibration.unsteady) == 3)
    assert until <= calibration.first_sample < until + SAMPLES / 8 + 400  # a part, and the delays


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize(
    ("samples", "snr_db"),
    [
        (lambda: changing(30_000, phase_deg=[0, 40, 0, 0]), 20),
        (lambda: changing(9728, phase_deg=[0, 40, 0, 0]), 0),
        (lambda: changing(9728, delay=[0, 200, 0, 0]), 0),
        (lambda: changing(16_384, band=0.2, delay=[0, 1, 0, 0]), 20),
        (lambda: changing(0) * np.exp(1j * np.outer([0, 0.15, 0, 0], TIME / SAMPLES)), 20),
    ],
    ids=["late", "faint", "faint slip", "narrowband slip", "drift"],
)
def test_harder_changes_warn(samples, snr_db, channels):
    assert measure(samples()[:channels], snr_db).unsteady


@pytest.mark.parametrize("snr_db", [-3, 10, 60])
@pytest.mark.parametrize("kind", ["narrow", "off centre", "tone", "bursts", "step", "late, spur"])
def test_steady_channels_do_not_warn_whatever_the_reference_does(kind, snr_db):
    rng = np.random.default_rng(2)
    wide, turn = band_noise(rng, SAMPLES), np.exp(2j * np.pi * TIME / 8)
    signal = {
        "narrow": band_noise(rng, SAMPLES, 0.05),
        "off centre": band_noise(rng, SAMPLES, 0.2) * turn,
        "tone": turn,
        "bursts": wide * (TIME % 9000 < 4100),
        "step": wide * np.where(TIME < 9728, 1, 2),
        "late, spur": wide * (TIME > 9728),
    }[kind]
    spur = np.exp(2j * np.pi * (0.31 * TIME + rng.random((4, 1)))) * ("spur" in kind)
    samples = distort(signal, **ERRORS) + spur + gaussian(rng, 4, 1)
    assert measure(samples, snr_db).unsteady == ()
    assert measure(samples[:2], snr_db).unsteady == ()


def test_a_saved_calibration_keeps_the_warning(tmp_path):
    measure(changing(9728, phase_deg=[0, 0, 20, 0])).save(tmp_path / "array.json")
    (warning,) = rrmimo.Calibration.load(tmp_path / "array.json").warnings()
    assert "of antenna 2 changed during the calibration" in warning
