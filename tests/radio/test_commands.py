"""The commands, through the real gr-uhd blocks and the emulated USRP."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Link
from gnuradio.rrmimo.files.recording import open_recording

from support.air import gaussian, line_of_sight
from support.emulated import as_heard, on_air, read_sent, write_air
from support.full_disk import fill_after
from support.packets import random_bytes

LINK = Link(Array.ula(4))
RADIO = "--array ula:4:0.5 --frequency 2.4G --usrp"
# Each gap lies within one frame.
OVERFLOWS = {"overflows": "41500/123400", "lost": 700}
X410 = {"model": "x410", "master_clock_rate": 250e6}


def column(result, key):
    return [user[key] for user in result["users"]]


def test_two_boards_are_calibrated_and_give_the_angles_through_overflows(rrmimo, emulator):
    air = write_air(Path("air.cf32"), on_air(LINK, [10], 20))
    radio = emulator(boards=2, air=air, run=1)
    measured = rrmimo.json(f"calibrate --reference 10 --out array.json {RADIO}", radio)
    assert measured["warnings"] == []
    assert np.ptp([channel["phase_deg"] for channel in measured["channels"]]) > 45

    write_air(air, on_air(Link(Array.ula(4), users=2), [-35, 20], 20))
    radio = emulator(boards=2, air=air, run=2, **OVERFLOWS)
    result = rrmimo.json(f"receive --users 2 --calibration array.json --frames 100 {RADIO}", radio)
    assert column(result, "aoa_deg") == pytest.approx([-35, 20], abs=1)
    assert (result["dropped_frames"], column(result, "ber"), result["warnings"]) == (2, [0, 0], [])
    assert result["frames"] >= 97


@pytest.mark.parametrize(("amplitude", "code"), [(0.05, "other_signal"), (0, "only_noise")])
def test_a_radio_without_frames_says_whether_there_is_a_signal(rrmimo, emulator, amplitude, code):
    signal, *noise = gaussian(np.random.default_rng(0), 5, 50_000)
    air = amplitude * line_of_sight(4, 20).T * signal + 0.01 * np.array(noise)
    radio = emulator(air=write_air(Path("air.cf32"), air), **X410)
    result = rrmimo.json(f"receive --frames 20 {RADIO}", radio)
    assert result["warning_codes"][-2:] == [code, "no_frames"]


def test_a_radio_with_new_phases_at_each_start_is_calibrated_in_the_same_run(rrmimo, emulator):
    air = write_air(Path("air.cf32"), np.hstack([on_air(LINK, [0], 40), on_air(LINK, [25], 120)]))
    radio = emulator(model="n310", air=air)
    assert rrmimo.json(f"calibrate {RADIO}", radio)["warning_codes"][0] == "phases_not_repeatable"
    result = rrmimo.json(f"receive --calibrate 0 --frames 150 {RADIO}", radio)
    assert column(result, "aoa_deg") == pytest.approx([25], abs=1)


def test_a_saved_calibration_warns_on_a_radio_with_new_phases_at_each_start(rrmimo, emulator):
    air = write_air(Path("air.cf32"), on_air(LINK, [0], 20))
    radio = emulator(model="n320", boards=2, master_clock_rate=250e6, air=air)
    for command in ("calibrate --out array.json", "receive --calibration array.json --frames 20"):
        assert "phases_not_repeatable" in rrmimo.json(f"{command} {RADIO}", radio)["warning_codes"]


def test_a_recording_keeps_the_radios_settings_and_gaps(rrmimo, emulator):
    radio = emulator(air=write_air(Path("air.cf32"), on_air(LINK, [0], 20)), **X410, **OVERFLOWS)
    made = rrmimo.json(f"record --duration 150ms --gain 20 --out a {RADIO}", radio)
    assert (made["samples"], made["gaps"], made["lost_samples"]) == (150_000, 2, 1400)
    calibration = rrmimo.json("calibrate a")
    assert (calibration["frequency_hz"], calibration["gain_db"]) == (2.4e9, 20)
    result = rrmimo.json("receive a --calibrate splitter")
    assert column(result, "aoa_deg") == pytest.approx([0], abs=1)
    assert (result["dropped_frames"], column(result, "ber")) == (2, [0])


def test_what_two_ports_transmit_is_received_as_two_users(rrmimo, emulator):
    link, rng = Link(users=2, sample_rate=250e3), np.random.default_rng(0)
    symbols = gaussian(rng, 2, 12 * link.payload_length).astype(np.complex64) / 2
    for user, row in enumerate(symbols):
        row.tofile(f"{user}.cf32")
    line = "transmit --users 2 --rate 250k --frequency 2.4G --user 1 --user 0"
    files = "--symbols 1.cf32 --symbols 0.cf32"
    assert rrmimo.json(f"{line} {files} --usrp", emulator(sent="sent"))["frames"] == 12

    heard = line_of_sight(4, [-20, 30]).T @ read_sent("sent", 2)[0]
    np.save("heard.npy", heard + 1e-3 * gaussian(rng, *heard.shape))
    result = rrmimo.json("receive heard.npy --array ula:4 --users 2 --symbols-out out")
    assert column(result, "aoa_deg") == pytest.approx([30, -20], abs=0.5)
    received = [np.fromfile(f"out/user{user}.cf32", np.complex64) for user in range(2)]
    np.testing.assert_allclose(received, symbols, atol=0.05)


@pytest.mark.parametrize("waveform", ["single-carrier", "ofdm"])
@pytest.mark.parametrize("modulation", ["16qam", "64qam"])
def test_files_of_two_lengths_go_from_one_radio_to_another(rrmimo, emulator, modulation, waveform):
    sent = [random_bytes(20_001), random_bytes(777)]
    for user, data in enumerate(sent):
        Path(f"{user}.dat").write_bytes(data)
    line = f"transmit --users 2 --frequency 2.4G --user 0 --user 1 --modulation {modulation}"
    line += f" --waveform {waveform}"
    made = rrmimo.json(f"{line} --data 0.dat --data 1.dat --usrp", emulator(sent="sent"))
    assert made["warnings"] == []  # so nothing clips

    samples = read_sent("sent", 2)[0] / 0.25
    air = write_air(Path("air.cf32"), as_heard(Link(Array.ula(4), users=2), [-35, 20], samples))
    line = (
        f"receive --users 2 --frames {made['frames']} --data-out out --waveform {waveform} {RADIO}"
    )
    result = rrmimo.json(line, emulator(**X410, air=air))
    assert [Path(f"out/user{user}.bin").read_bytes() for user in range(2)] == sent
    assert (column(result, "bad_packets"), column(result, "lost_ranges")) == ([0, 0], [[], []])


@pytest.mark.parametrize("command", ["receive", "receive --gui", "record --out a"])
def test_a_stream_that_stops_gives_its_results_and_then_fails(
    command, rrmimo, emulator, clock, monkeypatch
):
    clock.expect_silence_after(100_000)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    air = write_air(Path("air.cf32"), on_air(LINK, [0], 20))
    status, out, err = rrmimo.run(f"{command} {RADIO}", emulator(**X410, air=air, stop_at=100_000))
    assert (status, "4 antennas" in out) == (1, True)
    assert err.count("the radio's stream stopped") == 1
    assert err.splitlines()[-1].startswith("rrmimo: error: the radio's stream stopped")


def test_a_lock_that_fails_costs_one_line(rrmimo, emulator):
    assert "channel 1 does not lock" in rrmimo.error(
        f"receive {RADIO}", emulator(**X410, no_lo_lock=1)
    )


def test_a_full_disk_keeps_both_the_old_recording_and_what_the_radio_gave(
    rrmimo, emulator, monkeypatch
):
    rrmimo.ok("simulate --frames 2 --out a")
    old = Path("a.sigmf-data").read_bytes()
    radio = emulator(model="x410", air=write_air(Path("air.cf32"), on_air(LINK, [0], 20)))
    fill_after(monkeypatch, 1_000_000)
    status, _, err = rrmimo.run(f"record --out a --overwrite {RADIO}", radio)
    kept = open_recording(["a.partial"]).samples
    assert (status, Path("a.sigmf-data").read_bytes()) == (1, old)
    assert f"a.partial.sigmf-meta hold the first {kept} samples" in err
    assert kept == pytest.approx(1_000_000 / 32, rel=0.01)
