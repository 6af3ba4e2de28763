"""Timed bursts, through the real gr-uhd sink and the emulated USRP."""

import itertools
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.blocks.base import SyncBlock
from gnuradio.rrmimo.core.warnings import Notices
from gnuradio.rrmimo.radio import bursts
from gnuradio.rrmimo.radio.setup import Usrp

from support.air import gaussian
from support.emulated import CARRIER_HZ, read_sent
from support.graphs import transmit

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
    def run(streams, between=(), settings=None, link=LINK, **keys):
        radio = rrmimo.Radio(emulator(sent=tmp_path / "sent", **keys), CARRIER_HZ, **settings or {})
        sink, graph = rrmimo.radio_sink(link, radio, len(streams)), gr.top_block()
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


def test_frames_longer_than_the_usual_buffer_are_sent_in_one_burst(send):
    link = rrmimo.Link(sample_rate=1e6, frame_length=65536)
    _, sent, events = send([np.ones(3 * link.frame_samples)], link=link)
    assert [event[:2] for event in events] == [("burst", 0), ("end", 3 * link.frame_samples)]
    assert (sent == 0.25).all()


def test_radios_started_at_different_times_on_one_pps_keep_the_same_grid(send):
    shared = {"clock_source": "external", "time_source": "external"}
    runs = [send([frames(3)], settings=shared, run=run, pps_phase=0.2) for run in range(2)]
    first, second = (events[0][3] for _, _, events in runs)
    apart = (second - first) * int(LINK.sample_rate)
    assert apart > LINK.sample_rate
    assert abs((apart + 1) % LINK.frame_samples - 1) < 1e-3


@pytest.mark.parametrize("model", ["b210", "b200mini"])
def test_a_radio_that_misses_the_rate_by_a_part_in_a_billion_keeps_the_links_grid(send, model):
    sink, _, events = send([frames(2)], link=replace(LINK, sample_rate=1.92e6), model=model)
    assert sink.tuning.sample_rate == pytest.approx(1920000.0015, abs=1e-4, rel=0)
    assert abs((events[0][2] * 1_920_000 + 1) % LINK.frame_samples - 1) < 1e-6


@pytest.mark.parametrize("error", [-2e-4, 2e-4])
def test_a_burst_starts_again_before_it_drifts_two_symbols_off_the_grid(clock, monkeypatch, error):
    monkeypatch.setattr(bursts, "same_rate", lambda *_: True)  # a real error takes hours to show
    rate, notices, out = LINK.sample_rate * (1 + error), Notices(), blocks.vector_sink_c()
    timer = bursts.BurstTimer(LINK, 1, rate, 1, lambda: Fraction(clock.time()), notices)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(frames(40)), timer, out)
    graph.run()
    starts = {t.offset: pmt.to_python(t.value) for t in out.tags() if str(t.key) == "tx_time"}
    firsts = np.flatnonzero(np.isclose(out.data(), frames(1)[0]))
    assert (len(firsts), len(starts)) == (40, 5)  # nine frames drift by 4 samples
    for first in firsts:
        start = max(offset for offset in starts if offset <= first)
        sent_at = sum(map(Fraction, starts[start])) + int(first - start) / Fraction(rate)
        assert abs((sent_at * int(LINK.sample_rate) + 100) % LINK.frame_samples - 100) <= 4
    assert [notice.code for notice in notices.all()] == ["tx_realigned"]


def modulator(user):
    symbols = blocks.vector_source_c(rrmimo.known_symbols(LINK, user), repeat=True)
    return [symbols, rrmimo.transmitter(LINK, user)]


def replay(user):
    """Unlike a transmitter, these blocks pass on any number of samples at a time."""
    payloads = gaussian(np.random.default_rng(user), 3 * LINK.payload_length)
    samples = blocks.vector_source_c(transmit(LINK, user, payloads), repeat=True)
    return [samples, blocks.multiply_const_cc(1)]


@pytest.mark.parametrize(
    ("before", "after"),
    [([modulator], None), ([replay], None), ([replay, replay], None), ([replay], modulator)],
    ids=["transmitter", "replay", "two-replays", "rewired-to-another-user"],
)
def test_after_lock_and_unlock_the_frames_return_to_the_grid(emulator, tmp_path, before, after):
    cut, users, path = 5000, list(range(len(before))), tmp_path / "sent.cf32"
    radio = rrmimo.Radio(emulator(sent=tmp_path / "sent", full_at=cut), CARRIER_HZ)
    sink, graph = rrmimo.radio_sink(LINK, radio, len(users), 0.1), gr.top_block()
    chains = [[*make(user), (sink, user)] for user, make in enumerate(before)]
    for chain in chains:
        graph.connect(*chain)

    def wait_for(samples):
        while path.stat().st_size < 8 * len(users) * samples:
            time.sleep(0.01)

    path.touch()
    graph.start()
    wait_for(cut)
    graph.lock()
    if after:
        users = [1]
        graph.disconnect(*chains[0])
        graph.connect(*after(1), sink)
    graph.unlock()
    wait_for(cut + 2 * LINK.frame_samples)
    graph.stop()
    graph.wait()

    sent, events = read_sent(tmp_path / "sent", len(users))
    name, first, device_time, _ = events[2]
    assert (name, first) == ("burst", cut)
    assert abs((device_time * int(LINK.sample_rate) + 1) % LINK.frame_samples - 1) < 1e-6
    for user, row in zip(users, sent, strict=True):
        pilots = 0.1 * np.array(transmit(LINK, user, rrmimo.known_symbols(LINK, user))[:140])
        for start in (cut, cut + LINK.frame_samples):
            np.testing.assert_allclose(row[start : start + 140], pilots, atol=1e-6)
    assert sink.notices()[-1].code == "tx_restarted"


@pytest.mark.parametrize(
    ("model", "settings", "advice"),
    [
        ("b210", {"time_source": "external"}, "set clock_source and time_source"),
        ("b210", {"clock_source": "external"}, "set clock_source and time_source"),
        ("b200mini", {}, "set only time_source"),
        ("b200mini", {"time_source": "external"}, "only to 1 ppm"),
    ],
)
def test_a_user_that_shares_only_one_reference_gets_advice_that_suits_its_radio(
    emulator, model, settings, advice
):
    radio = rrmimo.Radio(emulator(model=model), CARRIER_HZ, **settings)
    (warning,) = rrmimo.radio_sink(LINK, radio).notices()
    assert (warning.code, advice in warning) == ("clock_not_shared", True)


def test_white_rabbit_is_a_shared_clock(emulator):
    radio = rrmimo.Radio(emulator(model="n310", time_source="sfp0"), CARRIER_HZ)
    assert rrmimo.radio_sink(LINK, radio).warnings() == []


@pytest.mark.parametrize(
    ("keys", "settings", "cause"),
    [
        (
            {"model": "b200mini"},
            {"clock_source": "external", "time_source": "external"},
            "one reference input.*set only time_source",
        ),
        ({"no_lo_lock": 0}, {}, "oscillator of channel 0 does not lock"),
    ],
)
def test_a_transmitter_that_cannot_be_set_up_says_why(emulator, keys, settings, cause):
    with pytest.raises(OSError, match=cause):
        rrmimo.radio_sink(LINK, rrmimo.Radio(emulator(**keys), CARRIER_HZ, **settings))


def test_an_n310_sends_on_the_external_oscillator_asked_for(emulator):
    radio = rrmimo.Radio(emulator(model="n310"), CARRIER_HZ, lo_source="external")
    block = Usrp(radio, "tx", 1, LINK.sample_rate).block
    assert not block.get_sensor("lo_locked", 0).to_bool()  # its own synthesiser is off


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
