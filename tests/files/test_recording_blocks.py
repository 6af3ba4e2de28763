import json
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.files.description import Description
from gnuradio.rrmimo.files.recording import open_recording
from gnuradio.rrmimo.files.sigmf_writer import SigmfWriter

from support.graphs import run, simulate
from support.recordings import grid_samples, number_tag, time_tag, write_sigmf

LINK = rrmimo.Link(rrmimo.Array.ula(3), users=2, sample_rate=2e6)
SAMPLES = grid_samples(3, 20_000)
EPOCH = 1_700_000_000


def record(sink, tags=(), batch=10**6):
    top = gr.top_block()
    for port, stream in enumerate(SAMPLES):
        top.connect(blocks.vector_source_c(stream, False, 1, list(tags)), (sink, port))
    top.run(batch)


def replay(source, batch=10**6, limit=10**6):
    """The samples, and each port's rx_time tags as (offset, seconds, fraction)."""
    top = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(3)]
    for port, sink in enumerate(sinks):
        top.connect((source, port), blocks.head(8, limit), sink)
    top.run(batch)
    times = [
        [
            (tag.offset, *pmt.to_python(tag.value))
            for tag in sink.tags()
            if str(tag.key) == "rx_time"
        ]
        for sink in sinks
    ]
    return np.array([sink.data() for sink in sinks]), times


@pytest.mark.parametrize("batch", [17, 10**6])
def test_samples_and_gaps_survive_recording_and_replay(batch, tmp_path):
    tags = [
        time_tag(0, EPOCH, 0.999),
        number_tag(0, "rx_rate", 2e6),
        number_tag(0, "rx_freq", 2.4e9),
        time_tag(4000, EPOCH + 1, 0.001),  # on time, as after a retune
        time_tag(9001, EPOCH + 1, 0.0535005),  # 100 000 samples late
        time_tag(9002, EPOCH + 1, 0.0535015),  # one more
    ]
    record(rrmimo.recording_sink(LINK, tmp_path / "a"), tags, batch)

    stored = sigmf.sigmffile.fromfile(str(tmp_path / "a.sigmf-meta"))
    stored.validate()
    np.testing.assert_array_equal(stored.read_samples().T, SAMPLES)
    indices = [(c["core:sample_start"], c["core:global_index"]) for c in stored.get_captures()]
    assert indices == [(0, 0), (9001, 109_001), (9002, 109_003)]

    samples, times = replay(rrmimo.recording_source(LINK, tmp_path / "a"), batch)
    np.testing.assert_array_equal(samples, SAMPLES)
    expected = [(0, EPOCH, 0.999), (9001, EPOCH + 1, 0.0535005), (9002, EPOCH + 1, 0.0535015)]
    np.testing.assert_allclose(times, [expected] * 3, rtol=0, atol=1e-12)


def test_a_recording_holds_the_geometry_and_the_frame(tmp_path):
    record(rrmimo.recording_sink(LINK, tmp_path / "a.sigmf-data", frequency_hz=299_792_458 / 2))
    meta = json.loads((tmp_path / "a.sigmf-meta").read_text())
    points = [element["point"] for element in meta["captures"][0]["spatial:element_geometry"]]
    assert points == [[0, 0, 0], [0, -1, 0], [0, -2, 0]]
    found = open_recording([tmp_path / "a"]).description
    assert found.array(None) == found.array(found.frequency_hz) == LINK.array
    assert (found.sample_rate, found.frame["users"]) == (2e6, 2)


def test_a_repeat_begins_on_the_grid_of_frames(tmp_path):
    source = rrmimo.recording_source(LINK, write_sigmf(tmp_path / "a", SAMPLES), repeat=True)
    samples, times = replay(source, limit=40_000)
    np.testing.assert_array_equal(samples, np.tile(SAMPLES, 2))
    # Frames are 2048 samples long, and the tenth ends at 20480.
    np.testing.assert_allclose(times[0], [(0, 0, 0), (20_000, 0, 20_480 / 2e6)])


def test_nothing_is_overwritten_unasked_or_before_samples_come(tmp_path):
    meta = write_sigmf(tmp_path / "a", SAMPLES[:, :5])
    with pytest.raises(FileExistsError, match="overwrite"):
        rrmimo.recording_sink(LINK, meta)
    sink = rrmimo.recording_sink(LINK, meta, overwrite=True)
    assert open_recording([meta]).samples == 5
    record(sink)
    assert open_recording([meta]).samples == 20_000


def test_a_killed_run_leaves_its_samples_and_gaps(tmp_path):
    program = """
import os, pathlib, numpy as np
from gnuradio.rrmimo.files.sigmf_writer import Description, SigmfWriter
writer = SigmfWriter(pathlib.Path("a"), 2, Description(1e6))
writer.write(np.full((10, 2), 1j))
writer.skip(7)
writer.write(np.full((5, 2), 2))
os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -9
    recording = open_recording([tmp_path / "a"])
    np.testing.assert_array_equal(recording.read(0, 99), [[1j] * 10 + [2] * 5] * 2)
    assert recording.description.gaps == ((10, 7),)


def test_a_full_disk_leaves_whole_samples_and_says_how_many(tmp_path):
    writer = SigmfWriter(tmp_path / "a", 3, Description(1e6))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    action = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (24 * 4000 + 13, limits[1]))
    try:
        with pytest.raises(OSError, match="hold the first 4000 samples"):
            writer.write(SAMPLES.T)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, action)
    stored = sigmf.sigmffile.fromfile(str(writer.meta_path))
    np.testing.assert_array_equal(stored.read_samples().T, SAMPLES[:, :4000])


def test_an_array_and_a_rate_record_no_frame_and_repeat_without_a_gap(tmp_path):
    record(rrmimo.recording_sink(LINK.array, tmp_path / "a", sample_rate=1e5))
    stored = json.loads((tmp_path / "a.sigmf-meta").read_text())["global"]
    assert stored["core:sample_rate"] == 1e5
    assert stored["rrmimo:positions"] == [[0, 0], [0.5, 0], [1, 0]]
    assert "rrmimo:frame" not in stored

    source = rrmimo.recording_source(LINK.array, tmp_path / "a", repeat=True, sample_rate=1e5)
    samples, times = replay(source, limit=40_000)
    np.testing.assert_array_equal(samples, np.hstack([SAMPLES, SAMPLES]))
    assert times[0] == [(0, 0, 0.0), (20_000, 0, 0.2)]


@pytest.mark.parametrize(("first", "last"), [(0, None), (700, -900), (700, 700 + 8 * 2048)])
@pytest.mark.parametrize("overflows", [0, 1])
def test_a_receiver_counts_a_replays_overflows_but_not_its_restarts(
    tmp_path, first, last, overflows
):
    user = rrmimo.User(rrmimo.Cluster(20, shape="direct"), snr_db=20)
    link = rrmimo.Link(LINK.array)
    samples = simulate(link, rrmimo.Scene([user]), 10).samples[:, first:last]
    tags = [time_tag(0, 0, 0.0), time_tag(9000, 0, 9100e-6)][: 1 + overflows]
    top, sink = gr.top_block(), rrmimo.recording_sink(link, tmp_path / "a")
    for port, row in enumerate(np.delete(samples, range(9000, 9000 + 100 * overflows), axis=1)):
        top.connect(blocks.vector_source_c(row, False, 1, tags), (sink, port))
    top.run()

    source = rrmimo.recording_source(link, tmp_path / "a", repeat=True)
    top, receiver = gr.top_block(), rrmimo.receiver(link)
    for port in range(3):
        top.connect((source, port), blocks.head(8, 4 * source.recording.samples), (receiver, port))
    top.connect(receiver, blocks.null_sink(8))
    top.run()
    assert receiver.report()["dropped_frames"] == 4 * overflows
    assert receiver.report()["frames"] >= 4 * (7 - overflows)


@pytest.mark.parametrize("source_first", [True, False])
def test_a_recording_that_is_being_replayed_is_not_written(source_first, tmp_path):
    write_sigmf(tmp_path / "a", SAMPLES)
    (tmp_path / "b.sigmf-data").hardlink_to(tmp_path / "a.sigmf-data")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def copy():
        source = rrmimo.recording_source(LINK, tmp_path / "a") if source_first else None
        sink = rrmimo.recording_sink(LINK, tmp_path / "b", overwrite=True)
        source, top = source or rrmimo.recording_source(LINK, tmp_path / "a"), gr.top_block()
        for port in range(3):
            top.connect((source, port), (sink, port))
        run(top)

    with pytest.raises(ValueError, match=r"b\.sigmf-data is an input"):
        copy()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_recording_may_be_replaced_once_its_replay_has_ended(tmp_path):
    source = rrmimo.recording_source(LINK, write_sigmf(tmp_path / "a", SAMPLES[:, :5]))
    replay(source)
    record(rrmimo.recording_sink(LINK, tmp_path / "a", overwrite=True))
    assert open_recording([tmp_path / "a"]).samples == 20_000


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_sink_goes_on_after_a_stop_and_after_an_unlock(overwrite, tmp_path):
    if overwrite:
        record(rrmimo.recording_sink(LINK, tmp_path / "a"))
    top, sink = gr.top_block(), rrmimo.recording_sink(LINK, tmp_path / "a", overwrite=overwrite)
    source = blocks.vector_source_c(SAMPLES[0])
    for port in range(3):
        top.connect(source, (sink, port))
    top.run()
    source.rewind()
    top.start()
    while sink.writer.samples < 40_000 and not sink.error:
        time.sleep(0.01)
    top.lock()
    source.rewind()
    top.unlock()
    top.wait()
    assert sink.error is None
    stored = open_recording([tmp_path / "a"]).read(0, 10**6)
    np.testing.assert_array_equal(stored, np.tile(SAMPLES[0], (3, 3)))


def test_a_writer_that_goes_on_after_its_end_adds_to_the_new_recording(tmp_path):
    writer = SigmfWriter(write_sigmf(tmp_path / "a", SAMPLES[:, :5]), 3, Description(1e6), True)
    for part in np.split(SAMPLES.T, 2):  # as lock() and unlock() cause
        writer.write(part)
        writer.end(complete=True)
    np.testing.assert_array_equal(open_recording([tmp_path]).read(0, 10**6), SAMPLES)
