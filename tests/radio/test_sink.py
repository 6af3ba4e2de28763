"""Timed bursts, through the real gr-uhd sink and the emulated USRP."""

import itertools
import time

import numpy as np
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.blocks.base import SyncBlock

from support.emulated import CARRIER_HZ, read_sent

LINK = rrmimo.Link(users=2, sample_rate=250e3, frame_length=1111)


def frames(count, user=0):
    """Samples that say where in its frame each one is, and of which user."""
    return np.tile(np.arange(1, LINK.frame_samples + 1) / LINK.frame_samples, count) * 1j**user


class Pause(SyncBlock):
    """Calls `wait` before it passes on the sample `at`."""

    def __init__(self, at, wait):
        super().__init__("pause", [np.complex64], [np.complex64])
        self.at, self.wait = at, wait

    def work(self, inputs, outputs):
        left = self.at - self.nitems_read(0)
        if left == 0:
            self.wait()
        count = min(len(inputs[0]), left) if left > 0 else len(inputs[0])
        outputs[0][:count] = inputs[0][:count]
        return count


@pytest.fixture
def send(emulator, tmp_path):
    def run(streams, between=(), settings=None, **keys):
        radio = rrmimo.Radio(emulator(sent=tmp_path / "sent", **keys), CARRIER_HZ, **settings or {})
        sink, graph = rrmimo.radio_sink(LINK, radio, len(streams)), gr.top_block()
        for port, stream in enumerate(streams):
            graph.connect(blocks.vector_source_c(stream), *between, (sink, port))
        graph.run()
        return (sink, *read_sent(tmp_path / "sent", len(streams)))

    return run


def assert_whole_frames_on_the_grid(sent, events, wanted):
    """Every burst is timed, starts on a multiple of the frame period and holds whole frames."""
    edges = [event for event in events if event[0] != "underflow"]
    assert [event[0] for event in edges] == ["burst", "end"] * (len(edges) // 2)
    kept = []
    for (_, first, device_time, _), (_, end, *_) in zip(edges[::2], edges[1::2], strict=True):
        offset = (device_time * int(LINK.sample_rate) + 1) % LINK.frame_samples - 1
        assert abs(offset) < 1e-6
        kept.append(sent[:, first : end - (end - first) % LINK.frame_samples])
    np.testing.assert_allclose(np.hstack(kept), 0.25 * np.array(wanted), atol=1e-6)


@pytest.mark.parametrize("model", ["b210", "ubx", "n310"])
def test_two_users_leave_two_ports_together_and_to_their_last_sample(send, clock, model):
    streams = [frames(10, user) for user in range(2)]
    _, sent, events = send(streams, model=model)
    assert_whole_frames_on_the_grid(sent, events, streams)
    assert events[-1][3] < clock.woke + 0.01  # the flowgraph waited for the air


def test_radios_started_at_different_times_on_one_pps_keep_the_same_grid(send):
    shared = {"clock_source": "external", "time_source": "external"}
    runs = [send([frames(3)], settings=shared, run=run, pps_phase=0.2) for run in range(2)]
    first, second = (events[0][3] for _, _, events in runs)
    apart = (second - first) * int(LINK.sample_rate)
    assert apart > LINK.sample_rate
    assert abs((apart + 1) % LINK.frame_samples - 1) < 1e-3


def test_after_an_underflow_the_frames_return_to_the_grid_and_none_is_lost(send):
    streams = [frames(150)]
    sink, sent, events = send(streams, underflow_at=5000)
    names = [event[0] for event in events]
    assert ("end", "burst") in itertools.pairwise(names[names.index("underflow") :])
    assert_whole_frames_on_the_grid(sent, events, streams)
    assert sink.notices()[-1].code == "tx_underflow"


def test_a_frame_that_comes_late_waits_for_a_later_multiple(send, clock, tmp_path):
    def let_the_radio_run_dry():
        while (tmp_path / "sent.cf32").stat().st_size < 3 * LINK.frame_samples * 8:
            time.sleep(0.01)
        clock.advance(0.6)

    streams = [frames(6)]
    (tmp_path / "sent.cf32").touch()
    _, sent, events = send(streams, [Pause(3 * LINK.frame_samples, let_the_radio_run_dry)])
    assert [event[1] for event in events if event[0] == "burst"] == [0, 3 * LINK.frame_samples + 1]
    assert_whole_frames_on_the_grid(sent, events, streams)


def test_samples_beyond_full_scale_are_limited_and_a_lone_clock_warns(send):
    stream = frames(1) * 8
    stream[0] = np.nan
    sink, sent, _ = send([stream])
    assert (sent.real.min(), sent.real.max()) == (0, 1)
    assert sink.notices()[0].code == "clock_not_shared"
    assert sink.notices()[1].code == "tx_clipping"


def test_without_device_arguments_nothing_is_sent_and_that_is_said():
    sink, graph = rrmimo.radio_sink(LINK, rrmimo.Radio()), gr.top_block()
    graph.connect(blocks.vector_source_c(frames(1)), sink)
    graph.run()
    assert [warning.code for warning in sink.notices()] == ["no_radio"]
