from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.rrmimo import Cluster, User
from gnuradio.rrmimo.cli.scene import moved

from support.recordings import grid_samples


def samples(name):
    recording = sigmf.sigmffile.fromfile(f"{name}.sigmf-meta")
    recording.validate()
    return recording.read_samples().T


def test_a_seed_gives_the_same_recording_again(rrmimo):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        rrmimo.ok(f"simulate --frames 2 --seed {seed} --out {name}")
    assert np.array_equal(samples("a"), samples("b"))
    assert not np.array_equal(samples("a"), samples("c"))


def test_antenna_faults_are_in_the_samples(rrmimo):
    faults = "--fault 1:dead --fault 2:gain_db=-6.0206,phase_deg=90 --fault 3:mirrored"
    rrmimo.ok(f"simulate --array ula:4 --aoa 0 --spread 0 --snr 100 --frames 2 {faults} --out a")
    sound, *faulty = samples("a")
    np.testing.assert_allclose(faulty, [0 * sound, 0.5j * sound, sound.conj()], atol=0.2)
    assert np.abs(sound).max() > 100


def test_tones_stand_where_they_were_put(rrmimo):
    rrmimo.ok("simulate --silent 0:0:9 --frames 2 --dc 20 --spur -125k:30 --out a")
    level_db = 20 * np.log10(np.abs(np.fft.fft(samples("a")[0, :4096], norm="forward")))
    assert level_db[[0, -512]] == pytest.approx([-20, -10], abs=0.1)  # the noise is at -40 dB


def test_the_receiver_measures_the_offsets_that_were_asked_for(rrmimo):
    flags = "--cfo 4k,4.5k --delay 0,1.25 --clock-offset 20 --start 1234 --snr 20,14 --spread 0"
    rrmimo.ok(f"simulate {flags} --frames 60 --out a")
    first, second = rrmimo.json("receive a")["users"]
    assert (first["cfo_hz"], second["cfo_hz"]) == pytest.approx((4000, 4500), abs=50)
    assert (first["snr_db"], second["snr_db"]) == pytest.approx((20, 14), abs=1)
    assert second["delay_symbols"] - first["delay_symbols"] == pytest.approx(1.25, abs=0.05)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--out kept", "--overwrite"),
        ("--out a.npy", "SigMF"),
        ("--out a --fault 3", "dead, mirrored"),
        ("--out a --fault 8:dead", "antenna 8"),
        ("--out a --spur 5k", "colons"),
        ("--out a --silent 1:0:5", "--silent"),
        ("--out a --users 3 --snr 1,2", "--snr needs 3"),
        ("--out a --duration -1", "--duration"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(flags, cause, rrmimo):
    Path("kept.sigmf-data").write_text("mine")
    assert cause in rrmimo.error(f"simulate {flags}")
    assert [path.name for path in Path().iterdir()] == ["kept.sigmf-data"]


def test_record_converts_files_and_claims_no_frame_that_nobody_stated(rrmimo):
    np.save("a.npy", stored := grid_samples(4, 5000))
    result = rrmimo.json("record a.npy --array ula:4 --rate 2M --duration 2ms --out b")
    assert (result["samples"], result["gaps"]) == (4000, 0)
    np.testing.assert_array_equal(samples("b"), stored[:, :4000])
    assert "rrmimo:frame" not in Path("b.sigmf-meta").read_text()
    assert "is an input" in rrmimo.error("record b --out b --overwrite")


def test_a_conversion_says_so_when_it_has_to_assume_the_rate(rrmimo):
    np.save("a.npy", np.ones((2, 100), np.complex64))
    assert rrmimo.json("record a.npy --out b")["warning_codes"] == ["rate_assumed"]
    assert rrmimo.json("record a.npy --rate 2M --out c")["warnings"] == []


def test_the_delay_spread_and_elevation_asked_for_are_in_the_samples(rrmimo):
    line = "simulate --aoa 20 --spread 0 --elevation 60 --snr 80 --frames 60 --rate 20M"
    (user,) = rrmimo.json(f"{line} --delay-spread 150ns --out echoes")["users"]
    assert (user["elevation_deg"], user["delay_spread_s"]) == pytest.approx((60, 150e-9))
    assert "delay spread" not in rrmimo.ok(f"{line} --out flat")
    flat, echoes = (
        np.fromfile(f"{name}.sigmf-data", np.complex64).reshape(-1, 8)
        for name in ("flat", "echoes")
    )
    step = np.angle(np.vdot(echoes[:, :-1], echoes[:, 1:]))
    assert step == pytest.approx(-np.pi * np.sin(np.radians(20)) / 2, abs=1e-3)
    # In each frame the echoes' response over frequency is the ratio of the two spectra.
    spectra = [
        np.fft.fft(x[: 60 * 2048, 0].reshape(60, -1) * np.hanning(2048)) for x in (echoes, flat)
    ]
    response = (spectra[0] * spectra[1].conj())[:, :400].reshape(60, 25, 16).sum(2)
    response /= (abs(spectra[1][:, :400]) ** 2).reshape(60, 25, 16).sum(2)
    lag_hz = 3 * 16 * 20e6 / 2048
    change = np.mean(abs(response[:, 3:] - response[:, :-3]) ** 2) / np.mean(abs(response) ** 2)
    later = np.vdot(response[:, :-3], response[:, 3:])
    assert np.angle(later) < 0
    # To second order, the change over a lag is (2 pi lag)^2 times the mean square delay.
    mean_s = -np.angle(later) / (2 * np.pi * lag_hz)
    assert np.sqrt(change / (2 * np.pi * lag_hz) ** 2 - mean_s**2) == pytest.approx(
        150e-9, rel=0.15
    )


def test_a_cdl_profile_is_described_by_its_strongest_cluster(rrmimo):
    line = "simulate --cdl a,D --aoa 10,-20 --frames 1 --rate 20M"
    users = rrmimo.json(f"{line} --delay-spread 0.1us,30n --out wide")["users"]
    found = [
        [user[key] for key in ("aoa_deg", "elevation_deg", "delay_spread_s")] for user in users
    ]
    assert np.array(found) / [[5.8, -3.2, 100e-9], [-20, -8.5, 30e-9]] == pytest.approx(1, rel=0.01)
    flat = rrmimo.json(f"{line} --out flat")["users"][0]
    assert (flat["elevation_deg"], flat["delay_spread_s"]) == (0, 0)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--delay-spread 100", "write it as in 100ns"),
        ("--delay-spread 1ms", "the limit is one frame"),
        ("--delay-spread 1n,2n --users 3", "--delay-spread needs 3 values"),
        ("--cdl F", "one of A, B, C, D, E"),
        ("--cdl A --elevation 5", "drop --elevation"),
        ("--elevation 100", "elevation_deg must be from -90 to 90"),
    ],
)
def test_delays_and_elevations_that_do_not_fit_are_refused(rrmimo, flags, cause):
    assert cause in rrmimo.error(f"simulate {flags} --out x")


def test_the_windows_sliders_turn_a_users_clusters_and_keep_their_delays():
    user = User([Cluster(170, 3, 0.5, delay_s=1e-7, elevation_deg=9), Cluster(10, 5)])
    assert moved(user, 30, 5) == [Cluster(-170, 3, 0.5, "uniform", 1e-7, 9), Cluster(30, 5)]
    assert moved(user, 10, 0)[0] == Cluster(170, 0, 0.5, "direct", 1e-7, 9)
