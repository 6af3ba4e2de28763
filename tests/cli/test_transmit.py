from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo import Link
from gnuradio.rrmimo.files.recording import open_recording

LINK = Link(users=2)


def write_symbols(count):
    np.exp(1j * np.arange(count)).astype(np.complex64).tofile("s.cf32")


@pytest.mark.parametrize(
    ("symbols", "flags", "frames", "warning"),
    [
        (None, "", 100, None),
        (None, "--frames 7", 7, None),
        (1, "", 1, None),
        (3 * LINK.payload_length, "", 3, None),
        (3 * LINK.payload_length + 1, "--frames 4", 4, None),
        (3 * LINK.payload_length + 1, "--frames 3", 3, "the last 1 symbols"),
        (3 * LINK.payload_length, "--frames 9", 3, "end after 3 frames"),
    ],
)
def test_whole_frames_are_sent_up_to_the_first_limit(symbols, flags, frames, warning, rrmimo):
    if symbols:
        write_symbols(symbols)
        flags += " --symbols s.cf32"
    result = rrmimo.json(f"transmit --users 2 --user 1 --out tx.cf32 {flags}")
    assert result["frames"] == frames
    assert len(np.fromfile("tx.cf32", np.complex64)) == frames * 2048
    assert [warning in text for text in result["warnings"]] == [True] * bool(warning)


def test_sigmf_holds_the_same_samples_with_their_rate(rrmimo):
    for name in ("tx.cf32", "tx.sigmf-meta"):
        rrmimo.ok(f"transmit --frames 3 --rate 2.5M --out {name}")
    recording = open_recording(["tx.sigmf-meta"])
    np.testing.assert_array_equal(recording.read(0, 10**6), [np.fromfile("tx.cf32", np.complex64)])
    assert recording.description.sample_rate == 2.5e6


def test_a_transmitter_needs_none_of_the_arrays_files(rrmimo):
    Path("link.toml").write_text('[array]\npositions = "absent.csv"\n[frame]\nframe_length = 512')
    assert rrmimo.json("transmit --link link.toml --out tx.cf32")["frame_samples"] == 1024


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--out FILE or --usrp"),
        ("--usrp=", "--out FILE or --usrp"),
        ("--users 3 --out a.cf32", "give --user, from 0 to 2"),
        ("--users 3 --user 3 --out a.cf32", "count from 0"),
        ("--users 3 --user 0 --user 1 --out a.cf32", "a file holds one user"),
        ("--frames 0 --out a.cf32", "--frames"),
        ("--out a.wav", "would mislead"),
        ("--out a.npy", "would mislead"),
        ("--out s.cf32", "--overwrite"),
        ("--symbols s.cf32 --out s.cf32 --overwrite", "is an input"),
        ("--symbols nan.cf32 --out a.cf32", "symbol 2 of nan.cf32 is NaN"),
        ("--symbols empty.cf32 --out a.cf32", "empty.cf32 is empty"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(flags, cause, rrmimo):
    write_symbols(10)
    np.array([1, 1, np.nan], np.complex64).tofile("nan.cf32")
    Path("empty.cf32").touch()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in rrmimo.error(f"transmit {flags}")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("scale", "warning"), [(0, None), (1e-30, None), (1, None), (100, "40 dB"), (1e30, "600 dB")]
)
def test_symbols_of_any_size_are_sent_and_loud_ones_warn(scale, warning, rrmimo):
    (scale * np.exp(1j * np.arange(100))).astype(np.complex64).tofile("s.cf32")
    warnings = rrmimo.json("transmit --symbols s.cf32 --out tx.cf32")["warnings"]
    assert [f"{warning} stronger" in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("kind", ["bpsk", "qpsk", "gaussian"])
def test_symbols_saved_in_double_precision_are_recognised(kind, rrmimo):
    gaussian = np.random.default_rng(0).standard_normal((2000, 2)) @ [1, 1j] / np.sqrt(2)
    bpsk = np.sign(gaussian.real) + 0j
    qpsk = (bpsk + 1j * np.sign(gaussian.imag)) / np.sqrt(2)
    symbols = {"bpsk": bpsk, "qpsk": qpsk, "gaussian": gaussian}[kind]
    symbols.tofile("double.cf32")
    (1j * symbols).astype(np.complex64).tofile("single.cf32")
    assert "looks like complex128" in rrmimo.run("transmit --symbols double.cf32 --out a")[2]
    assert rrmimo.json("transmit --symbols single.cf32 --out b")["warnings"] == []
