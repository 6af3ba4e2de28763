"""The commands on an OFDM link, and the files that carry its waveform."""

import csv
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.rrmimo import (
    Array,
    Link,
    Ofdm,
    known_symbols,
    load_link,
    recording_sink,
    recording_source,
)

from support import ofdm_air
from support.air import gaussian
from support.graphs import Feed, run

SMALL = "--fft-size 128 --cp-length 24 --subcarriers 100 --rate 20M"
LINK = Link(Array.ula(8), 2, sample_rate=20e6, waveform=Ofdm(128, 24, 100))


def column(result, key):
    return [user[key] for user in result["users"]]


def header(name):
    return json.loads(Path(f"{name}.sigmf-meta").read_text())["global"]


def version(name):
    (ours,) = (e for e in header(name)["core:extensions"] if e["name"] == "rrmimo")
    return ours["version"]


def test_the_demo_separates_four_users_in_multipath(rrmimo):
    result = rrmimo.json("demo --waveform ofdm --frames 30")
    assert column(result, "aoa_deg") == pytest.approx(column(result, "true_aoa_deg"), abs=3)
    assert column(result, "delay_spread_s") == pytest.approx([100e-9] * 4, rel=0.3)
    # Four pilot symbols average the noise, which is as strong as each user.
    assert column(result, "ls_nmse_db") == pytest.approx([-6] * 4, abs=1)
    assert max(column(result, "nmse_db")) < -16
    assert (result["frames"], result["warnings"]) == (30, [])
    assert Path("rrmimo-demo.png").stat().st_size > 100_000


def test_the_scores_of_a_line_of_sight_are_those_of_theory(rrmimo):
    line = f"receive --sim {SMALL} --spread 0 --snr 20 --frames 20"
    result = rrmimo.json(line)
    assert column(result, "ls_nmse_db") == pytest.approx([-20 - 6.02], abs=0.3)  # 4 pilots
    assert column(result, "evm_db") == pytest.approx([-20 - 9.03], abs=0.5)  # 8 antennas
    assert "per antenna and subcarrier" in rrmimo.ok(line)


@pytest.mark.parametrize("array", ["ula:4", "uca:5:0.4", "panel:2x3:0.5", "panel:4x1:0.5"])
def test_the_figure_takes_any_array_a_flat_method_and_an_absent_user(rrmimo, array):
    rrmimo.ok(f"simulate {SMALL} --array {array} --users 2 --silent 1:0:99 --frames 6 --out a")
    result = rrmimo.json("receive a --method klt --plot a.png")
    assert (column(result, "present"), Path("a.png").exists()) == ([True, False], True)


def test_a_transmitters_file_is_the_frame_of_the_manual(rrmimo):
    result = rrmimo.json(f"transmit {SMALL} --users 2 --user 1 --frames 1 --out tx.cf32")
    wanted = ofdm_air.modulate(LINK, 1, known_symbols(LINK, 1))
    np.testing.assert_allclose(np.fromfile("tx.cf32", np.complex64), wanted, atol=1e-5)
    assert result["frame_samples"] == 56 * (128 + 24)


def test_raw_samples_give_the_symbols_and_a_log(rrmimo):
    echoes = [[(-30, 0, 0), (10, 5, -6)], [(40, 2, 0), (-5, 9, -6)]]
    users = [ofdm_air.Source(ofdm_air.paths(*paths), 25) for paths in echoes]
    made = ofdm_air.over_the_air(LINK, users, 6, start=1000)
    np.save("heard.npy", made.samples)
    rrmimo.ok(f"receive heard.npy --array ula:8 --users 2 {SMALL} --symbols-out out --log a.csv")
    symbols = [np.fromfile(f"out/user{user}.cf32", np.complex64) for user in range(2)]
    np.testing.assert_allclose(symbols, made.sent.reshape(2, -1), atol=0.15)
    *_, first, second = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert [float(row["aoa_deg"]) for row in (first, second)] == pytest.approx([-30, 40], abs=0.5)
    assert float(first["time_s"]) * 20e6 == pytest.approx(1000 + 5 * LINK.frame_samples, abs=24)


def test_a_recording_and_its_copy_are_received_with_no_flags(rrmimo):
    shown = rrmimo.ok(f"simulate {SMALL} --aoa -20,35 --delay 0,3 --frames 10 --out a")
    assert "(samples)" in shown
    rrmimo.ok("record a --out b")
    sizes = {"fft_size": 128, "cp_length": 24, "subcarriers": 100}
    lengths = {"pilot_length": 4, "frame_length": 56}
    stored = {"users": 2, "waveform": "ofdm", "frame_version": 1} | sizes | lengths
    assert (header("b")["rrmimo:frame"], version("b")) == (stored, "2.0.0")
    result = rrmimo.json("receive b")
    assert column(result, "aoa_deg") == pytest.approx([-20, 35], abs=3)
    assert (result["frames"], result["warnings"]) == (10, [])


def test_a_single_carriers_files_have_nothing_that_the_first_release_would_refuse(rrmimo):
    rrmimo.ok("simulate --waveform single-carrier --frames 1 --out a")
    keys = {"users", "samples_per_symbol", "rolloff", "synchronized"}
    assert (set(header("a")["rrmimo:frame"]), version("a")) == (keys, "1.0.0")
    written = tomllib.loads(rrmimo.ok("init - --waveform single-carrier"))
    assert (written["version"], "waveform" in written["frame"]) == (1, False)


def test_a_copy_that_names_the_waveform_takes_its_version(rrmimo):
    rrmimo.ok("simulate --frames 1 --out a")
    assert rrmimo.json("record a --waveform ofdm --out b")["warning_codes"] == [
        "recording_overridden"
    ]
    assert version("b") == "2.0.0"


def test_the_wrong_waveform_is_named_when_no_frames_are_found(rrmimo):
    rrmimo.ok("simulate --frames 20 --out single")
    result = rrmimo.json("receive single --waveform ofdm")
    assert result["warning_codes"] == ["recording_overridden", "other_signal", "no_frames"]
    assert "--fft-size 256, --cp-length 32, --subcarriers 192" in result["warnings"][-1]
    rrmimo.ok(f"simulate {SMALL} --frames 5 --out ofdm")
    result = rrmimo.json("receive ofdm --waveform single-carrier")
    assert "waveform is ofdm" in result["warnings"][0]
    assert "--waveform single-carrier" in result["warnings"][-1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--waveform single-carrier --cp-length 16", "cp_length is for OFDM"),
        ("--waveform ofdm --samples-per-symbol 4", "samples_per_symbol is for a single carrier"),
        ("--fft-size 64 --rolloff 0.5", "rolloff is for a single carrier"),
        ("--waveform ofdm --synchronized", "synchronized is for a single carrier"),
        ("--waveform odfm", "single-carrier.*ofdm"),
        ("--fft-size 64 --subcarriers 64", "fft_size of 64, subcarriers"),
    ],
)
@pytest.mark.parametrize("command", ["init", "demo", "transmit --out a.cf32"])
def test_flags_that_do_not_fit_the_waveform_are_named(rrmimo, command, flags, cause):
    assert re.search(cause, rrmimo.error(f"{command} {flags}"))
    assert list(Path().iterdir()) == []


def test_the_link_file_holds_the_waveform_and_the_frames_version(rrmimo):
    rrmimo.ok(f"init --users 2 {SMALL}")
    text = Path("link.toml").read_text()
    assert (tomllib.loads(text)["version"], load_link("link.toml")[0]) == (2, LINK)
    Path("link.toml").write_text(text.replace("frame_version = 1", "frame_version = 2"))
    with pytest.raises(ValueError, match=r"frame_version is 2.*version 1 of the ofdm frame"):
        load_link("link.toml")


def test_one_line_of_a_link_file_turns_it_to_ofdm(rrmimo):
    Path("link.toml").write_text(
        rrmimo.ok("init -").replace('# waveform = "ofdm"', "waveform=OFDM")
    )
    assert load_link("link.toml")[0].waveform == Ofdm(256, 32, 192)


def test_a_flag_that_changes_the_waveform_keeps_only_the_files_users_and_rate(rrmimo):
    rrmimo.ok("init --users 2 --samples-per-symbol 4 --frame-length 2000")
    sent = rrmimo.json("transmit --link link.toml --user 1 --waveform ofdm --frames 1 --out a.cf32")
    assert sent["frame_samples"] == 56 * 288
    rrmimo.ok("init ofdm.toml --fft-size 64 --frame-length 20")
    sent = rrmimo.json(
        "transmit --link ofdm.toml --waveform single-carrier --frames 1 --out b.cf32"
    )
    assert sent["frame_samples"] == 2048


def test_the_blocks_record_the_waveform_and_warn_of_another(rrmimo, caplog):
    top, feed = gr.top_block(), Feed(gaussian(np.random.default_rng(0), 8, 100))
    sink = recording_sink(LINK, "a")
    for port in range(8):
        top.connect((feed, port), (sink, port))
    run(top)
    recording_source(LINK, "a")
    assert caplog.text == ""
    recording_source(Link(Array.ula(8), 2, sample_rate=20e6), "a")
    assert re.search(r"is ofdm \(fft_size 128.*single-carrier \[recording_overridden", caplog.text)
