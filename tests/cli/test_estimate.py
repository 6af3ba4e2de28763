from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Calibration, estimate
from gnuradio.rrmimo.calibration.record import Channel

from support import air
from support.recordings import FORMS


def ray(aoa_deg, snapshots, antennas=16, noise_var=0.01, seed=0):
    """(snapshots, antennas) of one fading ray on a half-wave line array."""
    rng = np.random.default_rng(seed)
    steering = np.exp(-1j * np.pi * np.arange(antennas) * np.sin(np.radians(aoa_deg)))
    fading = np.exp(2j * np.pi * rng.random((snapshots, 1)))
    noise = rng.standard_normal((snapshots, antennas, 2)) @ [1, 1j] * np.sqrt(noise_var / 2)
    return (fading * steering + noise).astype(np.complex64)


def angles(result):
    return [user["aoa_deg"] for user in result["users"]]


DCT = "--array ula:16 --noise-var 0.01 --method dct"


def test_each_file_is_a_link_and_the_output_stacks_them(rrmimo):
    z = np.array([ray(20, 10), ray(-35, 10, seed=1)])
    np.save("a.npy", z[0].T)
    np.save("b.npy", z[1].T)
    result = rrmimo.json(f"estimate a.npy b.npy {DCT} --out h.npy")
    assert angles(result) == pytest.approx([20, -35], abs=0.5)
    assert [user["snr_db"] for user in result["users"]] == pytest.approx([20, 20], abs=0.5)
    expected = estimate(z, Array.ula(16), 0.01, "dct").channel
    np.testing.assert_array_equal(np.load("h.npy"), expected.transpose(0, 2, 1))


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_antenna_axis_is_found_and_kept(axis, rrmimo):
    z = np.array([ray(20, 10), ray(-35, 10), ray(0, 10)])
    np.save("z.npy", np.moveaxis(z, -1, axis))
    result = rrmimo.json(f"estimate z.npy {DCT} --out h.npy")
    assert angles(result) == pytest.approx([20, -35, 0], abs=0.5)
    expected = estimate(z, Array.ula(16), 0.01, "dct").channel
    np.testing.assert_array_equal(np.load("h.npy"), np.moveaxis(expected, -1, axis))


def test_a_single_snapshot_keeps_its_one_axis(rrmimo):
    np.save("z.npy", ray(20, 1)[0])
    rrmimo.ok("estimate z.npy --array ula:16 --method ls --out h.npy")
    np.testing.assert_array_equal(np.load("h.npy"), np.load("z.npy"))


def test_a_square_array_asks_for_its_axis(rrmimo):
    np.save("z.npy", ray(20, 16))
    assert "--antenna-axis 0 or --antenna-axis 1" in rrmimo.error(f"estimate z.npy {DCT}")
    result = rrmimo.json(f"estimate z.npy {DCT} --antenna-axis 1")
    assert angles(result) == pytest.approx([20], abs=0.5)


@pytest.mark.parametrize(
    "form", ["raw cf32", "raw sequential", "sigmf ci16_le", "npy each", "npz each", "mat 7.3"]
)
def test_raw_samples_give_the_direction_of_an_emitter(form, rrmimo, tmp_path):
    write, options = FORMS[form]
    paths = write(tmp_path, ray(-27, 4000, antennas=12, noise_var=1).T / 8)
    flags = [f"--{name}={value}" for name, value in options.items()]
    result = rrmimo.json("estimate --array ula:12:0.5", *paths, *flags)
    assert angles(result) == pytest.approx([-27], abs=0.3)
    assert result["users"][0]["snr_db"] == pytest.approx(0, abs=0.5)


def test_windows_follow_an_emitter_that_moves(rrmimo):
    z = np.vstack([ray(10, 100), ray(30, 100), ray(50, 40)])
    z.tofile("a.cf32")
    result = rrmimo.json(f"estimate a.cf32 --layout interleaved {DCT} --snapshots 100 --out h.npy")
    assert angles(result) == pytest.approx([10, 30, 50], abs=0.5)
    assert [user["first_snapshot"] for user in result["users"]] == [0, 100, 200]
    last = estimate(z[200:], Array.ula(16), 0.01, "dct").channel
    np.testing.assert_array_equal(np.load("h.npy")[200:], last)


def test_a_calibration_undoes_the_antennas_phases(rrmimo):
    errors = np.exp(2j * np.pi * np.random.default_rng(2).random(16))
    Calibration.measure((ray(0, 4096) * errors).T).save("cal.json")
    np.save("z.npy", ray(20, 10) * errors)
    result = rrmimo.json(f"estimate z.npy {DCT} --calibration cal.json")
    assert angles(result) == pytest.approx([20], abs=0.5)


def test_a_given_noise_variance_follows_the_calibrations_gains(rrmimo):
    gains_db = np.resize([-20, -6, -14], 16)
    Calibration([Channel(gain_db=gain) for gain in gains_db.tolist()]).save("cal.json")
    true = ray(20, 200, noise_var=0)
    np.save("z.npy", true * 10 ** (gains_db / 20) + (ray(20, 200) - true))
    result = rrmimo.json(
        "estimate z.npy --array ula:16 --noise-var 0.01 --calibration cal.json --out h.npy"
    )
    assert result["users"][0]["rank"] == 1
    # One ray is known to within the inverse of the antennas' summed SNR.
    bound = 0.01 / np.sum(10 ** (gains_db / 10))
    assert np.mean(np.abs(np.load("h.npy") - true) ** 2) < 1.5 * bound


def test_delays_that_it_cannot_undo_are_named(rrmimo):
    Calibration([Channel()] * 15 + [Channel(delay_samples=-3)]).save("cal.json")
    np.save("z.npy", ray(20, 10))
    (warning,) = rrmimo.json(f"estimate z.npy {DCT} --calibration cal.json")["warnings"]
    assert "3.0 samples apart" in warning


@pytest.mark.parametrize("read", ["--calibration settings", "--array settings"])
def test_no_file_of_settings_is_overwritten(read, rrmimo):
    np.save("z.npy", ray(20, 10))
    Calibration([Channel()] * 16).save("settings")
    if "array" in read:
        np.savetxt("settings", np.arange(16) / 2)
    assert "is an input" in rrmimo.error(f"estimate z.npy {DCT} {read} --out settings --overwrite")


@pytest.mark.parametrize("flags", ["", "--method ls", "--method dct --rank 3"])
def test_noise_is_never_called_present(flags, rrmimo):
    np.save("z.npy", [ray(20, 50), ray(20, 50) - ray(20, 50, noise_var=0)])
    result = rrmimo.json(f"estimate z.npy --array ula:16 --noise-var 0.01 {flags}")
    assert [user["present"] for user in result["users"]] == [True, False]
    assert [user["aoa_deg"] for user in result["users"]] == [pytest.approx(20, abs=0.1), None]


def test_flags_override_the_link_file(rrmimo):
    np.save("z.npy", ray(14.4775, 10))  # a sine of 0.25, which is 0.5 at half the spacing
    rrmimo.ok("init --array ula:16:0.25")
    command = "estimate z.npy --link link.toml --noise-var 0.01 --method dct"
    assert angles(rrmimo.json(command)) == pytest.approx([30], abs=0.5)
    assert angles(rrmimo.json(f"{command} --array ula:16")) == pytest.approx([14.5], abs=0.5)


def test_a_files_name_stays_text_in_the_table(rrmimo):
    np.save("[bold]z:smile:.npy", ray(20, 10))
    assert "[bold]z:smile:.npy" in rrmimo.ok(f"estimate [bold]z:smile:.npy {DCT}")


@pytest.mark.parametrize(
    ("z", "flags", "cause"),
    [
        (ray(0, 10, antennas=15), "", "shape (10, 15)"),
        (ray(0, 10) * np.nan, "", "NaN"),
        (ray(0, 10) * 0, "", "zero"),
        (ray(0, 0), "", "no samples"),
        (np.array(["a"] * 16), "", "not numbers"),
        (ray(0, 10), "--rank 17", "rank"),
        (ray(0, 10), "--noise-var -1", "noise_var"),
        (ray(0, 10), "--method music", "music"),
        (ray(0, 10), "absent.npy", "no file absent.npy"),
        (ray(0, 10), "--out z.npy", "is an input"),
        (ray(0, 10), "--out h.csv", "would mislead"),
        (ray(0, 10), "--out=", "the name is empty"),
        (ray(0, 10), "--array ula:16x1", "is not an array"),
        (ray(0, 10), "--array ura:16:0.5", "ura:2x4"),
        (ray(0, 10), "--calibration 20", "--calibrate 20"),
        (ray(0, 10), "--out no/h.npy", "no folder no"),
    ],
)
def test_bad_input_names_its_cause_and_loses_nothing(z, flags, cause, rrmimo):
    np.save("z.npy", z)
    Path("h.npy").write_text("mine")
    assert cause in rrmimo.error(f"estimate z.npy {DCT} --out h.npy --overwrite {flags}")
    assert Path("h.npy").read_text() == "mine"
    assert sorted(path.name for path in Path().iterdir()) == ["h.npy", "z.npy"]


def test_measured_channels_come_back_close_to_themselves(rrmimo, shared_data):
    paths = sorted(shared_data.glob("kuleuven-ula64/channel_*.npy"))
    result = rrmimo.json("estimate --array ula:64:0.61 --out h.npy", *paths)
    assert len(result["users"]) == 6
    assert result["warning_codes"][0] == "grating_lobes"
    measured = np.array([np.load(path) for path in paths])
    # Their own noise is near -36 dB, so little should be taken away.
    assert np.linalg.norm(np.load("h.npy") - measured) < 0.1 * np.linalg.norm(measured)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_the_snr_does_not_depend_on_the_scale(scale, rrmimo):
    noise = np.random.default_rng(0).normal(scale=np.sqrt(0.05), size=(200, 8, 2)) @ [1, 1j]
    np.save("scaled.npy", scale * (1 + noise))
    (user,) = rrmimo.json("estimate scaled.npy --array ula:8:0.5")["users"]
    assert user["snr_db"] == pytest.approx(10, abs=0.5)


def test_the_table_has_a_line_for_each_emitter(rrmimo):
    rng = np.random.default_rng(0)
    signals, noise = (rng.standard_normal((2000, n, 2)) @ [1, 1j] for n in (2, 4))
    waves = np.exp(-1j * np.pi * np.outer(np.sin(np.radians([25, -40])), np.arange(4)))
    np.save("z.npy", signals * [100, 70] @ waves + noise)
    lines = rrmimo.ok("estimate z.npy --array ula:4").splitlines()
    first, second = (line.split() for line in lines if "z.npy" in line or line.startswith("  and"))
    assert (float(first[1]), float(second[1])) == pytest.approx((25, -40), abs=0.05)


def test_a_weak_emitter_is_present_whatever_the_models_rank(rrmimo):
    rng = np.random.default_rng(0)
    signal, noise = (rng.standard_normal((200_000, n, 2)) @ [1, 1j] for n in (1, 4))
    wave = np.exp(-1j * np.pi * np.sin(np.radians(20)) * np.arange(4))
    np.save("z.npy", 10 ** (-7 / 20) * signal * wave + noise)
    (user,) = rrmimo.json("estimate z.npy --array ula:4")["users"]
    assert (user["present"], user["aoa_deg"]) == (True, pytest.approx(20, abs=0.2))


def test_elevations_are_always_in_the_json_and_in_the_table_only_for_an_upright_array(rrmimo):
    rng, panel = np.random.default_rng(0), Array.panel(3, 4)
    waves = air.plane_wave(panel, np.array([25, -40]), np.array([15, -30]))
    np.save("z.npy", air.gaussian(rng, 500, 2) * [10, 7] @ waves + air.gaussian(rng, 500, 12))
    (user,) = rrmimo.json("estimate z.npy --array panel:3x4")["users"]
    found = [user["elevation_deg"], *(cluster["elevation_deg"] for cluster in user["clusters"])]
    assert found == pytest.approx([15, 15, -30], abs=0.3)
    assert 0 < user["elevation_std_deg"] < 0.3
    lines = rrmimo.ok("estimate z.npy --array panel:3x4").splitlines()
    second = next(line.split() for line in lines if line.startswith("  and"))
    assert float(second[3]) == pytest.approx(-30, abs=0.3)
    (user,) = rrmimo.json("estimate z.npy --array ula:12")["users"]
    assert user["elevation_deg"] is user["elevation_std_deg"] is None
    assert "elevation" not in rrmimo.ok("estimate z.npy --array ula:12")
