"""The files that a release wrote open whole, and the frame that it sent is still the frame."""

import json

import numpy as np
import pytest
from gnuradio import rrmimo
from release import outputs, scenes
from release.pinned import RELEASES, entries, leaves, load, run_command

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)

SAMPLE = 1e-5  # absolute, on samples of size near 1: rounding in single precision
# The power of the difference from the release's symbols. Their noise is at -19 dB, so these
# can move the EVM by 0.001 dB and 0.1 dB.
SYMBOLS_DB = {"ls": -55, "auto": -35}
# Absolute tolerances of a report's values, by key. All other values must be equal.
REPORT = {
    "aoa_deg": 0.1,
    "alignment_deg": 0.1,
    "aoa_std_deg": 0.02,
    "spread_deg": 0.5,
    "fit_quality": 0.01,
    "power": 0.01,
    "snr_db": 0.1,
    "gain_db": 0.1,
    "evm_db": 0.1,
    "cfo_hz": 2,
    "delay_symbols": 0.005,
    "drift_ppm": 1,
}


def check_holds(found, pinned):
    """Every pinned value is there; `found` may have further keys."""
    found, pinned = leaves(json.loads(json.dumps(found))), leaves(pinned)
    assert {key: found[key] for key in pinned} == pytest.approx(pinned, abs=1e-9)


@each_release
def test_the_link_file_gives_the_same_link_and_radios(release):
    check_holds(outputs.read_link(release), load(release, "files")["link"])


@each_release
def test_the_calibration_opens_whole_and_corrects_as_it_did(release):
    calibration = rrmimo.Calibration.load(release / "calibration.json")
    stored = load(release, "calibration")
    del stored["version"]  # of the file's format, which a later release may raise
    check_holds(calibration.as_dict(), stored)
    real, imaginary = np.array(load(release, "files")["correction"])
    corrected = calibration.correct(np.ones(len(real)))
    np.testing.assert_allclose(corrected, real + 1j * imaginary, rtol=0, atol=SAMPLE)


@each_release
def test_the_recording_gives_every_sample_with_its_time_rate_and_carrier(release):
    samples, tags = outputs.replay(release)
    interleaved = np.fromfile(release / "recording.sigmf-data", "<c8")
    np.testing.assert_array_equal(samples.T.ravel(), interleaved)
    check_holds(tags, load(release, "files")["tags"])


@pytest.mark.parametrize(**entries("received"))
def test_the_recording_is_received_to_the_same_symbols_and_report(release, key, pinned, tmp_path):
    report, symbols = outputs.receive_recording(release, key, tmp_path)
    expected = np.load(release / f"symbols_{key}.npy")
    assert symbols.shape == expected.shape
    difference = np.sum(abs(symbols - expected) ** 2) / np.sum(abs(expected) ** 2)
    assert difference < 10 ** (SYMBOLS_DB[key] / 10)
    found = leaves(report)
    for path, value in leaves(pinned).items():
        tolerance = REPORT.get(path.rpartition(".")[2], 0)
        assert found[path] == pytest.approx(value, abs=tolerance), path


@each_release
@pytest.mark.parametrize("user", range(len(scenes.USERS)))
def test_the_transmitter_writes_the_same_frame(release, user):
    expected = np.fromfile(release / f"frame_user{user}.cf32", "<c8")
    np.testing.assert_allclose(scenes.transmit(user), expected, rtol=0, atol=SAMPLE)


@each_release
def test_the_transmit_command_writes_the_same_test_pattern(release, tmp_path):
    run_command(outputs.TRANSMIT_PATTERN, tmp_path / "sent.cf32")
    sent = np.fromfile(tmp_path / "sent.cf32", "<c8")
    expected = np.fromfile(release / "test_pattern.cf32", "<c8")
    np.testing.assert_allclose(sent, expected, rtol=0, atol=SAMPLE)
