"""No output costs an input or an old file, and all outputs agree with the report."""

import json
import os
import re
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo import Calibration, load_link
from gnuradio.rrmimo.cli.running import Progress
from gnuradio.rrmimo.core.writing import OutputFiles
from gnuradio.rrmimo.files.recording import open_recording

from support.air import gaussian
from support.full_disk import contents, fill_after
from support.recordings import write_file_meta, write_sigmf

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
PAYLOAD_BYTES, FRAME_BYTES = 8 * 897, 8 * 2048  # of the default frame
RECEIVE = "receive --sim --array ula:2 --users 2 --symbols-out s --log log.csv --overwrite"


@pytest.fixture
def inputs(rrmimo):
    """One file of each kind that a command reads, for two antennas."""
    rng = np.random.default_rng(0)
    samples = (gaussian(rng, 1, 4096) + 0.1 * gaussian(rng, 2, 4096)).astype(np.complex64)
    write_sigmf(Path("a"), samples)
    for index, stream in enumerate(samples):
        write_sigmf(Path(f"part{index}"), stream[None])
        write_file_meta(Path(f"meta{index}"), stream, detached=True, segment=4096)
    streams = [{"name": "part0"}, {"name": "part1"}]
    Path("set.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    np.save("z.npy", samples[:, :50].T)
    samples[0].tofile("symbols.cf32")
    Path("roof.csv").write_text("0\n0.5\n")
    Path("link.toml").write_text('[array]\npositions = "roof.csv"\n')
    Path("own.py").write_text("from support.own import lowpass\n")
    Calibration.measure(samples).save("array.json")


def signal_after(monkeypatch, number, records):
    """Sends the signal once a command's files hold that many records."""
    append, sent = OutputFiles.append, []

    def watched(files, *more):
        append(files, *more)
        if files.records >= records and not sent:
            sent.append(os.kill(os.getpid(), number))

    monkeypatch.setattr(OutputFiles, "append", watched)


def frames_written():
    sizes = [Path(f"s/user{user}.cf32").stat().st_size / PAYLOAD_BYTES for user in range(2)]
    text = Path("log.csv").read_text()
    assert text.endswith("\n")
    return [*sizes, (text.count("\n") - 1) / 2]


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize(
    ("line", "read", "written"),
    [
        ("record a --out b", "a.sigmf-data", "b.sigmf-data"),
        ("record a --out b", "a.sigmf-meta", "b.sigmf-data"),
        ("record set --out b", "part1.sigmf-meta", "b.sigmf-meta"),
        ("record meta0 meta1 --out b", "meta1.hdr", "b.sigmf-meta"),
        ("simulate --array ula:2 --measured z.npy --out b", "z.npy", "b.sigmf-data"),
        ("transmit --symbols symbols.cf32 --out b.cf32", "symbols.cf32", "b.cf32"),
        ("transmit --link link.toml --out b.cf32", "roof.csv", "b.cf32"),
        ("init b.toml --array roof.csv", "roof.csv", "b.toml"),
        ("calibrate a --link link.toml --out b.json", "link.toml", "b.json"),
        ("estimate z.npy --array ula:2 --method own.py:lowpass --out b.npy", "own.py", "b.npy"),
        ("estimate z.npy --array ula:2 --out b.npy", "z.npy", "b.npy"),
        ("receive a --array ula:2 --calibration array.json --log b.csv", "array.json", "b.csv"),
        ("receive a --array ula:2 --symbols-out .", "a.sigmf-data", "user0.cf32"),
        ("demo --array roof.csv --plot b.png", "roof.csv", "b.png"),
    ],
)
def test_no_output_goes_onto_an_input_by_any_name(line, read, written, link, inputs, rrmimo):
    link(read, written)
    before = contents()
    assert f"{written} is an input" in rrmimo.error(f"{line} --overwrite")
    assert contents() == before


def test_two_outputs_cannot_be_one_file(rrmimo):
    Path("a.csv").touch()
    os.link("a.csv", "a.png")
    assert "two outputs" in rrmimo.error("receive --sim --log a.csv --plot a.png --overwrite")


@pytest.mark.parametrize(
    ("line", "old", "room"),
    [
        ("init", ["link.toml"], 100),
        ("calibrate a --out array.json", ["array.json"], 100),
        ("estimate z.npy --array ula:2 --out h.npy", ["h.npy"], 200),
        ("transmit --out b.cf32", ["b.cf32"], 50_000),
        ("transmit --out b.sigmf-meta", ["b.sigmf-meta", "b.sigmf-data"], 50_000),
        ("simulate --out b", ["b.sigmf-meta", "b.sigmf-data"], 50_000),
        ("record a --out b", ["b.sigmf-meta", "b.sigmf-data"], 10),
        ("receive --sim --symbols-out . --log b.csv", ["user0.cf32", "b.csv"], 50_000),
        ("receive --sim --symbols-out . --log b.csv", ["user0.cf32"], 10),
    ],
)
def test_a_full_disk_leaves_the_old_files_and_no_others(
    line, old, room, inputs, rrmimo, monkeypatch
):
    for name in old:
        Path(name).write_text("old")
    before = contents()
    fill_after(monkeypatch, room)
    assert re.search(
        "No space left on device; the old .* kept", rrmimo.error(f"{line} --overwrite")
    )
    assert contents() == before


@pytest.mark.parametrize("room", [40_000, 163_000, 500_000])
def test_after_a_full_disk_symbols_and_log_end_with_the_frame_that_is_named(
    room, rrmimo, monkeypatch
):
    fill_after(monkeypatch, room)
    frames = int(re.search(r"hold the first (\d+) frames", rrmimo.error(RECEIVE))[1])
    assert frames_written() == [frames] * 3
    assert 0 <= room - sum(map(len, contents().values())) < 2 * PAYLOAD_BYTES + 200


@pytest.mark.parametrize("number", SIGNALS)
def test_after_a_signal_symbols_and_log_hold_the_frames_of_the_report(number, rrmimo, monkeypatch):
    rrmimo.ok(f"{RECEIVE} --frames 3")
    signal_after(monkeypatch, number, 20)
    status, out, _ = rrmimo.run(f"{RECEIVE} --frames 1e6 --json")
    assert status == 130
    assert frames_written() == [json.loads(out)["frames"]] * 3
    assert sorted(contents()) == ["log.csv", "s/user0.cf32", "s/user1.cf32"]


@pytest.mark.parametrize(("out", "data"), [("a.cf32", "a.cf32"), ("a.sigmf-meta", "a.sigmf-data")])
def test_after_a_signal_a_transmission_holds_the_frames_of_the_report(
    out, data, rrmimo, monkeypatch
):
    signal_after(monkeypatch, signal.SIGINT, 1)
    status, printed, _ = rrmimo.run(f"transmit --frames 1e6 --out {out} --json")
    assert (status, Path(data).stat().st_size) == (130, json.loads(printed)["frames"] * FRAME_BYTES)


def test_a_recording_that_is_cut_short_goes_beside_the_old_one(rrmimo, monkeypatch):
    rrmimo.ok("simulate --frames 2 --array ula:2 --out a")
    before = contents()
    signal_after(monkeypatch, signal.SIGTERM, 10)
    status, out, _ = rrmimo.run("simulate --frames 1e6 --array ula:2 --out a --overwrite --json")
    result = json.loads(out)
    assert (status, result["warning_codes"]) == (130, ["output_not_replaced"])
    assert result["file"] == "a.partial.sigmf-meta"
    assert open_recording(["a.partial"]).samples == result["samples"]
    assert {name: Path(name).read_bytes() for name in before} == before


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_in_estimate_leaves_no_draft(number, inputs, rrmimo, monkeypatch):
    Path("h.npy").write_text("old")
    before = contents()
    monkeypatch.setattr(Progress, "update", lambda *arguments: signal.raise_signal(number))
    assert rrmimo.run("estimate z.npy --array ula:2 --out h.npy --overwrite")[0] == 130
    assert contents() == before


def test_a_run_under_nohup_outlives_its_terminal(rrmimo, monkeypatch):
    signal_after(monkeypatch, signal.SIGHUP, 1)
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert rrmimo.json(f"{RECEIVE} --frames 200")["frames"] == 200
    finally:
        signal.signal(signal.SIGHUP, usual)


def test_a_log_grows_under_its_name_while_the_old_one_waits(rrmimo, monkeypatch):
    Path("log.csv").write_text("old")
    append, seen = OutputFiles.append, []

    def watched(files, *records):
        append(files, *records)
        seen.append((Path("log.csv").read_text()[:6], Path("log.old.csv").read_text()))

    monkeypatch.setattr(OutputFiles, "append", watched)
    rrmimo.ok(f"{RECEIVE} --frames 5")
    assert set(seen) == {("frame,", "old")}
    assert not Path("log.old.csv").exists()


def test_the_symbols_of_an_earlier_runs_other_users_are_named(rrmimo):
    line = "receive --sim --frames 5 --symbols-out s --overwrite"
    assert "stale_outputs" not in rrmimo.json(f"{line} --users 3")["warning_codes"]
    result = rrmimo.json(f"{line} --users 1")
    warnings = dict(zip(result["warning_codes"], result["warnings"], strict=True))
    assert "user1.cf32, user2.cf32" in warnings["stale_outputs"]


def test_a_collection_that_hides_a_new_recording_is_named(inputs, rrmimo):
    result = rrmimo.json("simulate --frames 2 --out set")
    assert result["warning_codes"] == ["stale_outputs"]
    assert "set.sigmf-collection" in result["warnings"][0]


def test_a_replaced_file_keeps_its_link_and_its_permissions(rrmimo):
    name = "n" * 250 + ".toml"  # which leaves no room for a longer name
    Path(name).write_text("old")
    Path(name).chmod(0o640)
    Path("link.toml").symlink_to(name)
    rrmimo.ok("init --users 2 --overwrite")
    assert (Path("link.toml").is_symlink(), Path(name).stat().st_mode & 0o777) == (True, 0o640)
    assert load_link(name)[0].users == 2


def test_a_named_pipe_gets_all_frames(rrmimo):
    os.mkfifo("pipe")
    got = []
    reader = threading.Thread(target=lambda: got.append(Path("pipe").read_bytes()))
    reader.start()
    rrmimo.ok("transmit --frames 7 --out pipe")
    reader.join()
    assert (len(got[0]), Path("pipe").is_fifo()) == (7 * FRAME_BYTES, True)


def test_a_link_file_can_be_printed(rrmimo):
    Path("a.toml").write_text(rrmimo.ok("init /dev/stdout --users 3"))
    assert load_link("a.toml")[0].users == 3
