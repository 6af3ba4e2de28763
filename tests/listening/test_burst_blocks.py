"""The blocks that listen for Wi-Fi and for a pilot."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.blocks.messages import from_pmt, time_tag

from support.graphs import Feed, run
from support.listening import (
    SENDER,
    WIFI_RATE,
    arrive,
    frame,
    line,
    occurrences,
    qpsk,
    spaced,
    with_noise,
)


@pytest.fixture(scope="module")
def air():
    rng = np.random.default_rng(0)
    signal, starts = spaced([frame(rng) for _ in range(6)])
    return with_noise(rng, arrive(signal, 4, 20)), starts.tolist()


def play(block, samples, tags=(), max_items=None, port=None):
    """Returns the messages on `port`."""
    top, store = gr.top_block(), blocks.message_debug()
    feed = Feed(samples.T, tags)
    for antenna in range(samples.shape[1]):
        top.connect((feed, antenna), (block, antenna))
    if port:
        top.msg_connect(block, port, store, "store")
    run(top, max_items)
    return [store.get_message(i) for i in range(store.num_messages())]


@pytest.mark.parametrize("max_items", [None, 333])
def test_each_burst_is_a_pdu_with_its_channel(air, max_items):
    samples, starts = air
    block = rrmimo.wifi_listener(line(4), WIFI_RATE)
    messages = play(block, samples, max_items=max_items, port="burst")
    expected = rrmimo.listen_wifi(samples, line(4), WIFI_RATE).bursts
    for message, start, burst in zip(messages, starts, expected, strict=True):
        facts = from_pmt(pmt.car(message))
        assert (facts["sample"], facts["sender"], facts["antennas"]) == (start, SENDER, 4)
        sender = pmt.dict_ref(pmt.car(message), pmt.intern("sender"), pmt.PMT_NIL)
        assert pmt.u8vector_elements(sender) == [2, 0, 0x5E, 0x10, 0, 1]
        np.testing.assert_array_equal(pmt.to_python(pmt.cdr(message)), burst.channel.ravel())
    assert [(sender.address, sender.bursts) for sender in block.senders()] == [(SENDER, 6)]


def test_reports_come_at_each_interval_and_at_the_end(air):
    block = rrmimo.wifi_listener(line(4), WIFI_RATE, interval_s=5000 / WIFI_RATE)
    reports = [from_pmt(message) for message in play(block, air[0], port="report")]
    length = len(air[0])
    assert [report["sample"] for report in reports] == [*range(5000, length, 5000), length]
    assert (reports[-1]["decoded"], reports[-1]["senders"][0]["address"]) == (6, SENDER)


def test_an_overflow_and_a_retune_are_reported(air):
    samples, starts = air
    cut = starts[3] - 100
    tags = [
        (0, "rx_time", time_tag(5, 0)),
        (0, "rx_freq", pmt.from_double(2.412e9)),
        (cut, "rx_time", time_tag(5, (cut + 7000) / WIFI_RATE)),
        (cut, "rx_freq", pmt.from_double(5.18e9)),
    ]
    block = rrmimo.wifi_listener(line(4), WIFI_RATE)
    play(block, samples, [(at, pmt.intern(key), value) for at, key, value in tags])
    report = block.report()
    assert [burst["sample"] for burst in report["recent"]] == starts[:3] + [
        start + 7000 for start in starts[3:]
    ]
    assert report["warning_codes"] == ["frequency_changes", "samples_lost"]
    assert "7000 samples lost in 1 gap" in report["warnings"][1]


def test_a_block_writes_its_files_and_spares_old_ones(tmp_path):
    rng = np.random.default_rng(1)
    pilot = qpsk(rng, 512)
    samples, starts, _ = occurrences(rng, pilot, 4, 1, 0)
    files = {"log": tmp_path / "log.csv", "channels": tmp_path / "channels.npy"}
    play(rrmimo.pilot_listener(None, pilot, 1e6, **files), samples)
    assert np.load(files["channels"])["sample"] == pytest.approx(starts, abs=1)
    assert len(files["log"].read_text().splitlines()) == 5

    with pytest.raises(FileExistsError):
        rrmimo.pilot_listener(None, pilot, 1e6, **files)
    play(rrmimo.pilot_listener(None, pilot, 1e6, **files, overwrite=True), samples[: starts[2]])
    assert len(np.load(files["channels"])) == 2
    assert sorted(tmp_path.iterdir()) == sorted(files.values())


def test_channels_are_not_written_over_a_replayed_recording(air, tmp_path):
    np.save(path := tmp_path / "air.npy", air[0])
    source = rrmimo.recording_source(line(4), path, sample_rate=WIFI_RATE)
    with pytest.raises(ValueError, match="is an input"):
        rrmimo.wifi_listener(line(4), WIFI_RATE, channels=path, overwrite=True)
    assert source.recording.samples == len(air[0])
