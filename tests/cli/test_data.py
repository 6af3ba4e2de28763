"""--data and --data-out."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support.air import gaussian, line_of_sight
from support.full_disk import fill_after
from support.packets import random_bytes

CLEAR = "--array ula:8 --spread 0 --snr 15"


def write_files(*sizes):
    """Their contents, and the flags that send them."""
    sent = [random_bytes(size, seed) for seed, size in enumerate(sizes)]
    for index, data in enumerate(sent):
        Path(f"{index}.dat").write_bytes(data)
    return sent, " ".join(f"--data {index}.dat" for index in range(len(sent)))


def received(users):
    return [Path(f"out/user{user}.bin").read_bytes() for user in range(users)]


def column(result, key):
    return [user[key] for user in result["users"]]


def test_four_files_of_odd_lengths_arrive_at_once_in_16qam_at_15_db(rrmimo):
    sent, flags = write_files(100_001, 99_997, 65_537, 12_345)
    line = "receive --sim --array ula:16 --snr 15 --modulation 16qam --data-out out"
    result = rrmimo.json(f"{line} {flags}")
    assert received(4) == sent
    assert column(result, "packets") == [-(-len(data) // 195) for data in sent]
    assert (column(result, "bad_packets"), column(result, "lost_ranges")) == ([0] * 4, [[]] * 4)
    assert (column(result, "ber"), result["warnings"]) == ([None] * 4, [])


def test_they_also_do_with_ofdm_in_multipath_and_beside_an_interferer(rrmimo):
    sent, flags = write_files(100_001, 99_997, 65_537, 12_345)
    air = "--waveform ofdm --rate 20M --cdl C --delay-spread 100ns --interferer 70:30"
    line = f"receive --sim --array ula:16 --snr 15 {air} --modulation 16qam --data-out out"
    assert column(rrmimo.json(f"{line} {flags}"), "bad_packets") == [0] * 4
    assert received(4) == sent


def test_a_recording_needs_no_word_of_the_modulations(rrmimo):
    sent, flags = write_files(0, 1, 3001, 5000)
    rrmimo.ok(f"simulate {CLEAR} {flags} --modulation bpsk,qpsk,16QAM,64qam --cfo 2k --out a")
    shown = rrmimo.ok("receive a --data-out out --symbols-out out")
    assert received(4) == sent
    assert "packets that passed their CRC" in shown
    assert "out/user3.bin" in shown
    assert Path("out/user3.cf32").stat().st_size > 0
    assert column(rrmimo.json("receive a"), "packets") == [None] * 4


def test_what_transmit_writes_arrives_beside_a_user_of_the_test_pattern(rrmimo):
    (sent,), flags = write_files(4001)
    made = rrmimo.json(f"transmit --users 2 --user 1 {flags} --modulation 64qam --out 1.cf32")
    assert made["data"] == [{"file": "0.dat", "bytes": 4001, "packets": 14, "packet_bytes": 303}]
    assert (made["frames"], made["warnings"]) == (2 + 14 + 1, [])
    rrmimo.ok("transmit --users 2 --user 0 --frames 17 --out 0.cf32")
    samples = np.array([np.fromfile(f"{user}.cf32", np.complex64) for user in range(2)])
    heard = line_of_sight(4, [-20, 30]).T @ samples
    np.save("heard.npy", heard + 0.05 * gaussian(np.random.default_rng(0), *heard.shape))

    result = rrmimo.json("receive heard.npy --array ula:4 --users 2 --data-out out")
    assert (received(2), result["warning_codes"]) == ([b"", sent], ["no_packets"])
    assert (column(result, "packets"), column(result, "bad_packets")) == ([0, 14], [0, 0])
    assert (column(result, "ber"), column(result, "lost_ranges")) == ([0, None], [[[0, None]], []])


def test_an_overflow_costs_only_the_packet_of_the_frame_that_it_cuts(rrmimo):
    (sent,), flags = write_files(3000)
    rrmimo.ok(f"simulate {CLEAR} {flags} --overflow {12 * 2048 + 900}:300 --out a")
    result = rrmimo.json("receive a --data-out out")
    assert received(1) == [sent[:870] + bytes(87) + sent[957:]]
    assert (column(result, "lost_ranges"), column(result, "bad_packets")) == ([[[870, 957]]], [1])
    assert result["warning_codes"] == ["data_lost"]


def test_a_receiver_that_starts_late_completes_the_file_from_its_repeat(rrmimo):
    (sent,), flags = write_files(1000)
    rrmimo.ok(f"transmit {flags} --repeat --frames 26 --out tx.cf32")
    heard = line_of_sight(4, [10]).T * np.fromfile("tx.cf32", np.complex64)[7 * 2048 + 999 :]
    np.save("heard.npy", heard + 0.05 * gaussian(np.random.default_rng(0), *heard.shape))
    result = rrmimo.json("receive heard.npy --array ula:4 --data-out out")
    assert (received(1), column(result, "bad_packets"), result["warnings"]) == ([sent], [6], [])


def test_too_low_an_snr_gives_bad_packets_and_no_wrong_byte(rrmimo):
    (sent,), flags = write_files(30_000)
    line = "receive --sim --array ula:4 --spread 0 --snr 8 --modulation 64qam --data-out out"
    (user,) = rrmimo.json(f"{line} {flags}")["users"]
    wanted = bytearray(sent)
    for first, end in user["lost_ranges"]:
        wanted[first:end] = bytes(end - first if end else 0)
    assert received(1) == [wanted]
    assert 0 < user["bad_packets"] == 100 - user["packets"] < 100


@pytest.mark.parametrize("command", ["transmit --out a.cf32", "simulate --out a", "receive --sim"])
def test_too_few_frames_for_the_file_are_a_warning(rrmimo, command):
    result = rrmimo.json(f"{command} {write_files(1000)[1]} --frames 7")
    assert result["warning_codes"] == ["data_unsent"]
    assert "only 435 of the 1000 bytes of 0.dat" in result["warnings"][0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("transmit --out a.cf32 --data missing", "missing: No such file"),
        ("transmit --out a.cf32 --data .", "not a regular file"),
        ("transmit --out a.cf32 --data 0.dat --data 0.dat", "once for each user"),
        ("transmit --out a.cf32 --data 0.dat --symbols 0.dat", "either --symbols or --data"),
        ("transmit --out a.cf32 --data 0.dat --modulation 8psk", "one of bpsk, qpsk, 16qam, 64qam"),
        ("transmit --out a.cf32 --data 0.dat --modulation bpsk,qpsk", "needs one value"),
        ("transmit --out a.cf32 --data 0.dat --frame-length 256", "too short for packets in qpsk"),
        ("transmit --out a.cf32 --data 0.dat --repeat", "--repeat to a file needs --frames"),
        ("transmit --out a.cf32 --modulation bpsk", "--modulation needs --data"),
        ("transmit --out 0.dat --data 0.dat --overwrite", "0.dat is an input"),
        ("simulate --out a --users 2 --data 0.dat", "once for each user"),
        ("receive a.npy --data 0.dat", "need --sim"),
        ("receive --sim --data-out 0.dat", "--data-out takes a folder"),
    ],
)
def test_a_mistake_costs_one_line_and_no_file(rrmimo, line, cause):
    (sent,), _ = write_files(100)
    assert cause in rrmimo.error(line)
    assert [path.read_bytes() for path in Path().iterdir()] == [sent]


def test_an_output_replaces_no_input_and_an_old_file_only_on_request(rrmimo):
    sent, flags = write_files(100, 200)
    rrmimo.ok(f"receive --sim {CLEAR} {flags} --data-out out")
    line = f"receive --sim {CLEAR} --data-out out --data"
    assert "give --overwrite" in rrmimo.error(f"{line} 1.dat")
    assert "is an input" in rrmimo.error(f"{line} out/user0.bin --overwrite")
    assert rrmimo.json(f"{line} 1.dat --overwrite")["warning_codes"] == ["stale_outputs"]
    assert received(2) == [sent[1]] * 2


def test_a_full_disk_is_an_error_that_says_what_each_file_lacks(rrmimo, monkeypatch):
    sent, flags = write_files(50_000, 50_000)
    fill_after(monkeypatch, 60_000)
    error = rrmimo.error(f"receive --sim {CLEAR} {flags} --data-out out")
    assert "No space left on device" in error
    for user, kept in enumerate(received(2)):
        assert sent[user].startswith(kept)
        assert f"user{user}.bin lacks its end, from byte {len(kept)} on" in error


def test_ctrl_c_leaves_what_the_results_count(rrmimo):
    (sent,), flags = write_files(20_000)
    line = f"-m gnuradio.rrmimo receive --sim {CLEAR} {flags} --data-out out --forever --json"
    with subprocess.Popen([sys.executable, *line.split()], stdout=subprocess.PIPE) as child:
        path = Path("out/user0.bin")
        while child.poll() is None and not (path.exists() and path.stat().st_size):
            time.sleep(0.01)
        os.kill(child.pid, signal.SIGINT)
        (user,) = json.loads(child.communicate()[0])["users"]
    size = min(87 * user["packets"], len(sent))
    assert (child.returncode, received(1)) == (0, [sent[:size]])
    assert user["lost_ranges"] == ([] if size == len(sent) else [[size, None]])
