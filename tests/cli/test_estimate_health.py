"""`rrmimo estimate` on recordings and snapshots with faulty channels."""

import numpy as np
import pytest

from support.air import gaussian, line_of_sight
from support.faults import band_signal
from support.reference import band_noise, distort

ULA = "--array ula:4:0.5"
FILES = "ch0.cf32 ch1.cf32 ch2.cf32 ch3.cf32"


def heard(samples=20000, snr_db=20, band=1.0, centre=0.0):
    rng = np.random.default_rng(0)
    wave = line_of_sight(4, [20]).T * band_signal(rng, samples, band, centre)
    return wave * 10 ** (snr_db / 20) + gaussian(rng, 4, samples)


def save(channels):
    for index, channel in enumerate(channels):
        channel.astype(np.complex64).tofile(f"ch{index}.cf32")
    np.save("z.npy", channels.T)


@pytest.mark.parametrize("files", [FILES, "z.npy"])
def test_a_dc_offset_is_no_emitter(rrmimo, files):
    save(heard(snr_db=5) + 10**0.5)
    result = rrmimo.json(f"estimate {files} {ULA}")
    (user,) = result["users"]
    assert (user["aoa_deg"], user["snr_db"]) == pytest.approx((20, 5), abs=0.3)
    assert result["warning_codes"] == ["dc_offset"]
    assert abs(rrmimo.json(f"estimate {files} {ULA} --dc keep")["users"][0]["aoa_deg"]) < 5


def test_a_steady_ray_in_channel_snapshots_is_no_dc_offset(rrmimo):
    save(heard(snr_db=0) + 3 * line_of_sight(4, [-40]).T)
    result = rrmimo.json(f"estimate z.npy {ULA}")
    assert result["users"][0]["aoa_deg"] == pytest.approx(-40, abs=1)
    assert "dc_offset" not in result["warning_codes"]


@pytest.mark.parametrize("files", [FILES, "z.npy"])
@pytest.mark.parametrize("value", [np.nan, 0])
def test_a_window_without_samples_leaves_the_others_their_results(rrmimo, files, value):
    channels = heard(4000)
    channels[:, 1000:2000] = value
    channels[2, 3500] = np.inf
    save(channels)
    result = rrmimo.json(f"estimate {files} {ULA} --snapshots 1000 --out h.npy")
    twenty = pytest.approx(20, abs=0.2)
    assert [user["aoa_deg"] for user in result["users"]] == [twenty, None, twenty, twenty]
    assert [len(user["warnings"]) for user in result["users"]] == [0, 1, 0, 1]
    assert "antenna 2 at sample 3500" in result["warnings"][1]
    lost = np.flatnonzero(np.isnan(np.load("h.npy")).any(axis=1))
    assert lost.tolist() == [*range(1000, 2000), 3500]
    assert "from snapshot 1000" in rrmimo.ok(f"estimate {files} {ULA} --snapshots 1000")


def test_a_delay_longer_than_the_windows_is_undone(rrmimo):
    channels = heard()
    channels[1] = np.roll(channels[1], -400)
    save(channels)
    result = rrmimo.json(f"estimate {FILES} {ULA} --snapshots 500 --noise-var 1")
    assert [user["aoa_deg"] for user in result["users"]] == pytest.approx([20] * 40, abs=0.3)
    assert result["warning_codes"] == ["antenna_delayed"]
    assert "antenna 1 is 400 samples early" in result["warnings"][0]


def test_a_calibration_undoes_the_delays_of_a_recording(rrmimo):
    errors = 0, [0, 100, -170, 35], [0, 0.4, -2.5, 170]
    rng = np.random.default_rng(1)
    save(distort(band_noise(rng, 32768), *errors) + 0.01 * gaussian(rng, 4, 32768))
    rrmimo.ok(f"calibrate {FILES} {ULA} --out c.json")
    save(distort(heard(140000, band=0.2, centre=0.25), *errors))
    result = rrmimo.json(f"estimate {FILES} {ULA} --calibration c.json --snapshots 20000")
    assert [user["aoa_deg"] for user in result["users"]] == pytest.approx([20] * 7, abs=0.1)
    assert result["warnings"] == []


@pytest.mark.parametrize(
    "scene", ["4 --aoa 25,-40", "4 --aoa 30,-30", "2 --aoa 30,-30", "8 --aoa 0,14.5,30,48.6"]
)
def test_frames_that_repeat_are_not_taken_for_a_delay(rrmimo, scene):
    """Users that cancel between antennas leave their repeats as the highest correlation peaks."""
    rrmimo.ok(f"simulate --array ula:{scene} --spread 0 --frames 20 --out y")
    assert not [code for code in rrmimo.json("estimate y")["warning_codes"] if "antenna" in code]
