"""Files to frames, and frames to files."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, rrmimo
from gnuradio.rrmimo.packets.file_frames import FileFrames

from support.full_disk import contents, fill_after
from support.graphs import Feed, run
from support.packets import Transmitter, random_bytes

LINK = rrmimo.Link()
SENDER = Transmitter(LINK.payload_length)
SIZE = SENDER.capacity
DATA = random_bytes(9 * SIZE + 5)
SLOTS = SENDER.file(DATA)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def receive(slots, sink=None, **options):
    top, sink = gr.top_block(), sink or rrmimo.packet_file_sink(LINK, "a.bin", **options)
    top.connect(Feed(SENDER.frames(slots).reshape(1, -1)), sink)
    run(top)
    return sink.report()


def without(data, *ranges):
    holed = bytearray(data)
    for first, end in ranges:
        holed[first:end] = bytes(end - first)
    return bytes(holed)


@pytest.mark.parametrize("size", [0, 1, SIZE, SIZE + 1, 1001])
def test_a_file_of_any_length_is_sent_as_specified_and_arrives(size):
    data = random_bytes(size)
    Path("sent").write_bytes(data)
    wanted = SENDER.frames(SENDER.file(data), lead=2, trail=1)
    frames = FileFrames(LINK, 0, Path("sent"), "qpsk", repeat=True)
    assert frames.frames == len(wanted)
    pieces = [frames.read(1), frames.read(len(wanted)), frames.read(len(wanted) - 1)]
    np.testing.assert_allclose(np.concatenate(pieces), np.tile(wanted.ravel(), 2), atol=1e-6)

    report = receive(SENDER.file(data))
    assert (Path("a.bin").read_bytes(), report["warnings"]) == (data, [])
    assert report["files"] == [{"file": "a.bin", "bytes": size, "lost_ranges": []}]


def test_a_file_that_changes_while_it_is_sent_is_an_error():
    Path("sent").write_bytes(DATA)
    frames = FileFrames(LINK, 0, Path("sent"), "qpsk")
    frames.read(4)
    Path("sent").write_bytes(DATA[:-1])
    with pytest.raises(ValueError, match="sent changed while it was read"):
        frames.read(1)


def test_a_lost_start_middle_and_end_are_reported_and_the_rest_is_in_place():
    report = receive(SLOTS[2:4] + SLOTS[5:8])
    holes = [[0, 2 * SIZE], [4 * SIZE, 5 * SIZE]]
    assert Path("a.bin").read_bytes() == without(DATA[: 8 * SIZE], *holes)
    assert report["lost_ranges"] == [*holes, [8 * SIZE, None]]
    assert (report["packets"], report["bad_packets"]) == (5, 3)
    assert report["warnings"] == [
        "a.bin lacks 261 bytes (0 to 173, 348 to 434), and its end, from byte 696 on"
    ]


def test_a_second_transmission_fills_the_holes_even_in_another_modulation():
    again = Transmitter(LINK.payload_length, "16qam").file(DATA)
    report = receive(SLOTS[3:6] + SLOTS[7:] + again[:-1])
    assert (contents(), report["lost_ranges"], report["warnings"]) == ({"a.bin": DATA}, [], [])


def test_other_files_get_free_names_and_are_never_mixed():
    Path("a.2.bin").write_bytes(b"older")
    other = random_bytes(len(DATA), seed=1)
    report = receive(SLOTS[:4] + SENDER.file(other) + SLOTS[4:])
    assert contents() == {"a.bin": DATA, "a.2.bin": b"older", "a.3.bin": other}
    assert report["warning_codes"] == ["another_file"]


def test_the_number_of_files_is_bounded():
    report = receive([SENDER.file(b"%d" % n)[0] for n in range(20)])
    assert (len(contents()), report["warning_codes"][-1]) == (8, "files_not_written")


@pytest.mark.parametrize(("at", "offset"), [(0, 2**40 - 9), (3, 2**40 - 9), (10, 2000)])
def test_an_absurd_offset_costs_no_disk_and_no_data(at, offset, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 10**9}))
    slots = SENDER.file(DATA, stream=7)
    slots.insert(at, SENDER.packet(b"absurd", 2**32 - 1, offset, stream=7 if at else 8))
    assert (receive(slots)["warning_codes"], contents()) == (["data_misplaced"], {"a.bin": DATA})


def test_an_old_file_is_replaced_only_on_request_and_by_a_complete_one():
    Path("a.bin").write_bytes(b"old")
    with pytest.raises(FileExistsError):
        receive(SLOTS)
    report = receive([SENDER.idle()], overwrite=True)
    assert report["warning_codes"] == ["no_packets", "output_not_replaced"]
    assert contents() == {"a.bin": b"old"}

    sink = rrmimo.packet_file_sink(LINK, "a.bin", overwrite=True)
    assert receive(SLOTS[1:], sink)["warning_codes"] == ["output_not_replaced", "data_lost"]
    assert contents() == {"a.bin": b"old", "a.partial.bin": without(DATA, (0, SIZE))}
    assert (receive(SLOTS[:1], sink)["warnings"], contents()) == ([], {"a.bin": DATA})


def test_a_full_disk_leaves_only_bytes_that_are_right(monkeypatch):
    fill_after(monkeypatch, 3 * SIZE + 10)
    sink = rrmimo.packet_file_sink(LINK, "a.bin")
    with pytest.raises(OSError, match=rf"No space left.*a\.bin holds the first {2 * SIZE} bytes"):
        receive(SLOTS[:2] + SLOTS[3:], sink)
    assert contents() == {"a.bin": DATA[: 2 * SIZE]}
    assert sink.report()["lost_ranges"] == [[2 * SIZE, None]]


def test_a_named_pipe_gets_zeros_for_a_hole_and_nothing_twice():
    os.mkfifo("a.bin")
    got = []
    reader = threading.Thread(target=lambda: got.append(Path("a.bin").read_bytes()))
    reader.start()
    report = receive(SLOTS[:2] + SLOTS[3:5] + SLOTS)
    reader.join()
    assert got == [without(DATA, (2 * SIZE, 3 * SIZE))]
    assert report["lost_ranges"] == [[2 * SIZE, 3 * SIZE]]
