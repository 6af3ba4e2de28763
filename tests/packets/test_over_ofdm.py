"""Packets through the OFDM transmitter, multipath and the receiver."""

import numpy as np
import pytest
from gnuradio import gr, rrmimo

from support.graphs import Feed, receive, run, transmit
from support.packets import BITS, random_bytes
from support.transfers import OFDM, delivered, encoded, four_over_ofdm


@pytest.mark.parametrize("profile", "ABC")
def test_four_files_arrive_at_once_in_16qam_at_15_db(profile, tmp_path):
    sent = [random_bytes(size) for size in (50_001, 49_999, 32_769, 1)]
    got, reports = four_over_ofdm(profile, sent, tmp_path)
    assert [(report["bad_packets"], report["warnings"]) for report in reports] == [(0, [])] * 4
    assert got == sent


def test_the_receivers_sinr_tags_carry_a_file_through_notches_in_the_band(tmp_path):
    link, data = rrmimo.Link(rrmimo.Array.ula(2), **OFDM), random_bytes(50_001)
    (symbols,), _ = encoded(link, tmp_path, [data], "16qam")
    echoed = np.convolve(transmit(link, 0, symbols), [0.71, 0, 0, 0, 0, 0.7])
    noise = np.random.default_rng(0).standard_normal((2, 2 * len(echoed))).view(complex)
    heard = np.outer([1, 1j], echoed) + noise * np.sqrt(10**-1.4 / 2)
    assert delivered(link, Feed(heard), tmp_path)[0] == [data]

    top, untagged = gr.top_block(), rrmimo.packet_decoder(link)
    top.connect(Feed(receive(link, heard).symbols), untagged)
    run(top)
    assert untagged.report()["packets"] < untagged.report()["bad_packets"]


@pytest.mark.parametrize("modulation", BITS)
@pytest.mark.parametrize("frame", [OFDM, {}], ids=["ofdm", "single_carrier"])
def test_a_file_of_zeros_does_not_clip_at_the_radios_amplitude(frame, modulation, tmp_path):
    link = rrmimo.Link(**frame)
    (symbols,), _ = encoded(link, tmp_path, [bytes(20_000)], modulation)
    assert 0.25 * np.abs(transmit(link, 0, symbols).view(np.float32)).max() < 1


@pytest.mark.parametrize(
    "waveform", [rrmimo.Ofdm(64, 16, 52), rrmimo.Ofdm(4096, 256, 3300)], ids=str
)
def test_the_smallest_and_the_largest_fft_carry_a_file(waveform, tmp_path):
    link = rrmimo.Link(rrmimo.Array.ula(2), sample_rate=20e6, waveform=waveform)
    data = random_bytes(150_001)
    (symbols,), frames = encoded(link, tmp_path, [data], "64qam")
    user = rrmimo.User(rrmimo.Cluster(20, 0, shape="direct"), snr_db=25, symbols=symbols)
    source = rrmimo.channel_source(link, rrmimo.Scene([user]), frames)
    assert delivered(link, source, tmp_path)[0] == [data]
