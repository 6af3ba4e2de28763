import csv
import gc
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo import Link, cli, known_symbols
from gnuradio.rrmimo.cli.reception import Reception
from matplotlib.image import imread

from support.air import evm_db, frame_symbols, gaussian, line_of_sight, qpsk, splitmix64, waveform
from support.recordings import FORMS

ANGLES = [-30, 10, 45]
LINK = Link(users=3)
FRAMES = 30
FLAGS = "--array ula:8:0.5 --users 3 --rate 1e6"


def column(result, key):
    return [user[key] for user in result["users"]]


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    """Three users' symbols, and what 8 antennas hear of `rrmimo transmit` through plain NumPy.

    Users 0 and 1 send Gaussian symbols, and user 2 the test pattern. The SNR is 20 dB.
    """
    folder, rng = tmp_path_factory.mktemp("air"), np.random.default_rng(0)
    symbols = rng.standard_normal((3, FRAMES * LINK.payload_length, 2)) @ [1, 1j] / np.sqrt(2)
    symbols[2] = np.tile(known_symbols(LINK, 2), FRAMES)
    sent = []
    for user in range(3):
        symbols[user].astype(np.complex64).tofile(folder / "s.cf32")
        line = f"transmit --users 3 --user {user} --frames {FRAMES} --out {folder}/{user}.cf32"
        assert cli.run(line.split() + ["--symbols", f"{folder}/s.cf32"] * (user < 2)) == 0
        sent.append(np.pad(np.fromfile(folder / f"{user}.cf32", np.complex64), 777))
    steering = np.exp(-1j * np.pi * np.outer(np.arange(8), np.sin(np.radians(ANGLES))))
    heard = steering @ sent * np.exp(2j * np.pi * 3e-3 * np.arange(len(sent[0])))
    symbol_energy = np.sum(np.abs(sent[2]) ** 2) / (FRAMES * 1024)
    heard += rng.standard_normal((*heard.shape, 2)) @ [1, 1j] * np.sqrt(symbol_energy / 200)
    # On a grid that int16 holds exactly, so that all forms have the same samples.
    return symbols, (np.round(heard * 2000) / 32768).astype(np.complex64)


def received(users=3):
    return np.array([np.fromfile(f"out/user{user}.cf32", np.complex64) for user in range(users)])


def test_transmitted_symbols_come_back_with_their_angles(air, rrmimo, tmp_path):
    symbols, heard = air
    paths = FORMS["raw cf32"][0](tmp_path, heard)
    result = rrmimo.json(f"receive {FLAGS} --symbols-out out", *paths)
    assert (result["frames"], result["dropped_frames"], result["warnings"]) == (FRAMES, 0, [])
    assert column(result, "present") == [True] * 3
    assert column(result, "aoa_deg") == pytest.approx(ANGLES, abs=0.5)
    assert column(result, "snr_db") == pytest.approx([20] * 3, abs=1)
    assert column(result, "cfo_hz") == pytest.approx([3000] * 3, abs=50)
    evm_db = 10 * np.log10(np.mean(np.abs(received() - symbols) ** 2, axis=1))
    assert max(evm_db) < -27  # 8 antennas at 20 dB allow -29
    assert column(result, "evm_db") == [None, None, pytest.approx(evm_db[2], abs=0.01)]
    assert column(result, "ber") == [None, None, 0]


def test_the_same_samples_give_the_same_result_in_each_form(air, rrmimo, tmp_path):
    results = []
    for form in ("raw cf32", "raw sequential", "sigmf ci16_be", "npy samples first", "mat 7.3"):
        write, options = FORMS[form]
        (tmp_path / form).mkdir()
        flags = [f"--{name}={value}" for name, value in options.items()]
        paths = write(tmp_path / form, air[1])
        result = rrmimo.json(f"receive {FLAGS} --symbols-out out --overwrite", *paths, *flags)
        results.append((column(result, "aoa_deg"), received().tobytes()))
    assert all(result == results[0] for result in results)


def test_a_simulated_recording_needs_no_flags_and_its_gap_drops_one_frame(rrmimo):
    made = rrmimo.json("simulate --aoa -20,35 --spread 0 --frames 40 --overflow 41500:300 --out a")
    assert (made["gaps"], made["lost_samples"], column(made, "aoa_deg")) == (1, 300, [-20, 35])
    result = rrmimo.json("receive a --symbols-out out --log log.csv")
    assert (result["frames"], result["dropped_frames"]) == (39, 1)
    assert column(result, "aoa_deg") == pytest.approx([-20, 35], abs=0.5)
    assert column(result, "ber") == [0, 0]
    assert np.flatnonzero(~received(2).reshape(2, 40, -1).any(axis=(0, 2))).tolist() == [20]
    with Path("log.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["frame"], row["user"]) for row in rows[39:42]] == [
        ("19", "1"),
        ("20", "0"),
        ("20", "1"),
    ]
    assert (rows[40]["status"], rows[40]["present"], rows[40]["aoa_deg"]) == ("dropped", "0", "")
    assert float(rows[-1]["time_s"]) == pytest.approx(39 * 2048e-6, abs=2e-6)
    assert float(rows[-1]["aoa_deg"]) == pytest.approx(35, abs=0.5)


def test_a_silent_user_is_absent_in_the_report_the_log_and_the_figure(rrmimo):
    rrmimo.ok("simulate --users 2 --silent 1:0:99 --frames 20 --out a")
    result = rrmimo.json("receive a --log log.jsonl --plot a.svg")
    assert (column(result, "present"), result["users"][1]["aoa_deg"]) == ([True, False], None)
    frames = [json.loads(line) for line in Path("log.jsonl").read_text().splitlines()]
    assert [column(frame, "present") for frame in frames] == [[True, False]] * 20
    assert "user 1: absent" in Path("a.svg").read_text()


@pytest.mark.parametrize("how", ["--calibration cal.json", "--calibrate -20"])
def test_calibration_puts_the_angle_right(how, rrmimo):
    scene = "simulate --spread 0 --snr 20 --phase-error 90 --frames 40 --seed 3"
    rrmimo.ok(f"{scene} --aoa -20 --out a")
    rrmimo.ok(f"{scene} --aoa 0 --out reference")
    rrmimo.ok("calibrate reference --reference 0 --out cal.json")
    assert rrmimo.json("receive a")["users"][0]["fit_quality"] < 0.9
    (user,) = rrmimo.json(f"receive a {how}")["users"]
    assert (user["aoa_deg"], user["fit_quality"]) == pytest.approx((-20, 1), abs=0.1)


@pytest.mark.parametrize("limit", ["--frames 10", "--duration 20.48ms"])
def test_a_limit_stops_a_recording_or_a_simulation_early(limit, rrmimo):
    rrmimo.ok("simulate --frames 60 --out a")
    assert rrmimo.json(f"receive a {limit}")["frames"] == 10
    assert rrmimo.json(f"receive --sim {limit}")["frames"] == 10


def test_least_squares_has_the_error_of_its_closed_form(rrmimo):
    result = rrmimo.json("receive --sim --aoa -20,30 --spread 0 --snr 5,15 --method ls")
    expected = [-snr_db - 10 * np.log10(64) for snr_db in (5, 15)]
    assert column(result, "ls_nmse_db") == pytest.approx(expected, abs=0.5)
    assert column(result, "nmse_db") == column(result, "ls_nmse_db")


def test_the_combiner_is_the_one_asked_for(rrmimo):
    line = "receive --sim --aoa 0,10 --spread 0 --snr 30 --frames 20 --combiner"
    # Of 8 antennas, a beam at 0° lets 10° in at -8.4 dB.
    assert rrmimo.json(f"{line} mrc")["users"][0]["evm_db"] == pytest.approx(-8.4, abs=1)
    assert rrmimo.json(f"{line} zf")["users"][0]["evm_db"] < -30


def test_the_demo_shows_a_gain_and_never_replaces_its_figure(rrmimo):
    Path("rrmimo-demo.png").write_text("mine")
    result = rrmimo.json("demo --frames 200")
    assert column(result, "aoa_deg") == pytest.approx(column(result, "true_aoa_deg"), abs=3)
    assert all(user["nmse_db"] < user["ls_nmse_db"] - 3 for user in result["users"])
    assert Path("rrmimo-demo.png").read_text() == "mine"
    assert imread("rrmimo-demo-2.png").std() > 0.05


def test_measured_channels_are_replayed_through_the_flowgraph(rrmimo, shared_data):
    path = shared_data / "kuleuven-ula64" / "channel_measurement_000000.npy"
    result = rrmimo.json(
        "receive --sim --array ula:64:0.61 --snr -10 --frames 100 --measured", path
    )
    (user,) = result["users"]
    assert (result["frames"], user["true_aoa_deg"]) == (100, None)
    assert user["nmse_db"] < user["ls_nmse_db"]


@pytest.mark.parametrize(("level", "cause"), [(0, "only zeros"), (np.nan, "only NaN")])
def test_a_recording_without_any_signal_is_an_error(level, cause, rrmimo):
    np.save("a.npy", np.full((4, 70_000), level, np.complex64))
    assert cause in rrmimo.error("receive a.npy --array ula:4")


def test_noise_after_a_silence_has_no_frames_and_still_gives_a_figure(rrmimo):
    noise = np.random.default_rng(0).standard_normal((4, 9000, 2)) @ [1, 1j]
    np.save("a.npy", np.hstack([np.zeros((4, 70_000)), noise]))
    result = rrmimo.json("receive a.npy --array ula:4 --plot a.png")
    assert (result["frames"], column(result, "present")) == (0, [False])
    assert result["warning_codes"][-1] == "no_frames"
    assert Path("a.png").exists()


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ("wideband", "other_signal"),
        ("weak", "other_signal"),
        ("tone", "other_signal"),
        ("burst", "other_signal"),
        ("noise", "only_noise"),
        ("dc", "only_noise"),
    ],
)
def test_without_frames_it_says_whether_there_is_a_signal(rrmimo, kind, code):
    random, time = np.random.default_rng(0), np.arange(60_000)
    emitter = line_of_sight(4, 20).T * gaussian(random, len(time))
    signal = {
        "wideband": 10 * emitter,
        "weak": 0.4 * emitter,
        "tone": line_of_sight(4, 20).T * np.exp(0.3j * time),
        "burst": 3 * emitter * (abs(time - 35_000) < 500),
        "noise": 0,
        "dc": np.c_[[3, 2j, -1, 3 + 1j]],
    }[kind]
    np.save("a.npy", signal + gaussian(random, 4, len(time)))
    result = rrmimo.json("receive a.npy --array ula:4")
    assert result["warning_codes"][-2:] == [code, "no_frames"]
    assert ("`rrmimo estimate`" in result["warnings"][-2]) == (code == "other_signal")


def test_a_cut_and_a_nan_leave_the_counts_and_the_symbols_right(rrmimo):
    sent = qpsk(splitmix64(2000), 897)  # the test pattern
    wave = waveform(frame_symbols(0, np.tile(sent, 12)), 12 * 2048)
    samples = 10 * line_of_sight(4, 20).T * wave
    samples += gaussian(np.random.default_rng(0), *samples.shape)
    samples[1, 5000] = np.nan
    np.save("a.npy", np.delete(samples, np.s_[11_000:11_150], axis=1))
    result = rrmimo.json("receive a.npy --array ula:4 --symbols-out out")
    assert (result["frames"], result["dropped_frames"], column(result, "ber")) == (11, 1, [0])
    assert sorted(result["warning_codes"]) == ["antenna_not_finite", "stream_slipped"]
    symbols = np.fromfile("out/user0.cf32", np.complex64).reshape(12, -1)
    assert not symbols[5].any()
    assert evm_db(np.delete(symbols, 5, axis=0), sent).max() < -23


def test_a_flag_that_contradicts_the_recording_wins_with_a_warning(rrmimo):
    rrmimo.ok("simulate --frames 20 --cfo 1k --spread 0 --out a")
    result = rrmimo.json("receive a --rate 2M")
    assert column(result, "cfo_hz") == pytest.approx([2000], abs=100)
    assert result["warning_codes"][0] == "recording_overridden"
    assert "sample_rate is 1 MS/s; using 2 MS/s" in result["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "files to read, or --usrp ARGS, or --sim"),
        ("a.npy", "give the array"),
        ("a.npy --array ula:4", "has 100 samples per antenna, and one frame takes 2048"),
        ("--sim --measured a.npy a.npy", "its own --measured"),
        ("a.npy --sim", "only one of"),
        ("a.npy --array ula:4 --snr 3", "need --sim"),
        ("a.npy --array ula:5", "5 antennas"),
        ("a.npy --array ula:4 --users 5", "more users than antennas"),
        ("--sim --users 4 --pilot-length 2 --synchronized", "pilot"),
        ("--sim --method dct --rank 9", "rank"),
        ("--sim --users 3 --aoa 1,2", "--aoa needs 3 values"),
        ("--sim --symbols-out kept --log new.csv", "user0.cf32 exists"),
        ("--sim --symbols-out a.npy", "is a file"),
        ("--sim --symbols-out new --log log.txt", ".csv or .jsonl"),
        ("--sim --log new.csv --plot figure.doc", ".png"),
        ("--sim --log new.csv --calibration absent.json", "absent.json"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(flags, cause, rrmimo):
    np.save("a.npy", np.ones((4, 100), complex))
    Path("kept").mkdir()
    Path("kept/user0.cf32").write_text("mine")
    assert cause in rrmimo.error(f"receive {flags}")
    assert sorted(map(str, Path().rglob("*"))) == ["a.npy", "kept", "kept/user0.cf32"]


def test_the_demo_runs_in_a_read_only_folder(rrmimo, monkeypatch):
    monkeypatch.setattr("os.access", lambda *arguments: False)  # root may write anywhere
    status, out, err = rrmimo.run("demo --frames 9 --array ula:4")
    assert (status, "9 received" in out, "no figure" in err) == (0, True, True)
    assert not list(Path().iterdir())


def test_finding_nothing_names_the_flags_that_say_how_to_read_the_file(rrmimo):
    np.random.default_rng(0).standard_normal(80_000, np.float32).tofile("a.cf32")
    result = rrmimo.json("receive a.cf32 --array ula:4 --layout sequential")
    assert "fit --layout" in result["warnings"][-1]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_figure_that_cannot_be_written_is_named_and_costs_no_results(rrmimo):
    Path("run.png").symlink_to("/dev/full")
    status, out, err = rrmimo.run("receive --sim --frames 9 --plot run.png")
    assert (status, "9 received" in out, "Wrote" in out) == (1, True, False)
    assert err == "rrmimo: error: run.png: No space left on device\n"


def test_a_run_in_a_program_gives_its_buffers_back(rrmimo):
    def receivers():
        gc.collect()
        return sum(type(each) is Reception for each in gc.get_objects())

    before = receivers()
    for _ in range(3):
        rrmimo.ok("receive --sim --frames 3")
    assert receivers() <= before + 1  # the last run's result may still hold one
