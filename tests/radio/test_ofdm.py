"""OFDM through the real gr-uhd blocks and the emulated USRP."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.rrmimo import known_symbols
from gnuradio.rrmimo.core.warnings import Notices
from gnuradio.rrmimo.radio import bursts

from support import ofdm_air
from support.air import gaussian, qpsk, splitmix64
from support.emulated import on_air, read_sent, write_air
from support.reference import distort

FRAME = "--fft-size 128 --cp-length 16 --rate 1M --frequency 2.4G"
LINK = ofdm_air.link_of(4, 2, 128, 16)
PERIOD = 56 * 144


def test_two_ports_send_the_frame_on_its_grid_and_it_is_received_through_echoes(rrmimo, emulator):
    symbols = qpsk(splitmix64(1), 2 * 8 * LINK.payload_length).reshape(2, -1).astype(np.complex64)
    for user, own in enumerate(symbols):
        own.tofile(f"{user}.cf32")
    line = f"transmit {FRAME} --users 2 --user 0 --user 1 --symbols 0.cf32 --symbols 1.cf32 --usrp"
    assert rrmimo.json(line, emulator(model="b210", sent="sent"))["warnings"] == []
    sent, events = read_sent("sent", 2)
    assert [event[:2] for event in events] == [("burst", 0), ("end", 8 * PERIOD)]
    assert abs((events[0][2] * 1_000_000 + 1) % PERIOD - 1) < 1e-6
    wanted = [ofdm_air.modulate(LINK, user, own) for user, own in enumerate(symbols)]
    np.testing.assert_allclose(sent, 0.25 * np.array(wanted), atol=1e-5)

    air = ofdm_air.waves(4, [30, -20]).T @ sent
    air += 0.4 * ofdm_air.waves(4, [-50, 60]).T @ distort(sent, delay=[3.4, 6])
    air = 0.3 * air + 1e-3 * gaussian(np.random.default_rng(0), *air.shape)
    radio = emulator(model="x410", master_clock_rate=250e6, air=write_air(Path("air.cf32"), air))
    rrmimo.ok(f"record {FRAME} --array ula:4 --users 2 --duration 0.1 --out a --usrp", radio)
    assert rrmimo.json("receive a --symbols-out out")["frames"] >= 11
    for user, own in enumerate(symbols):
        got = np.fromfile(f"out/user{user}.cf32", np.complex64).reshape(-1, LINK.payload_length)
        errors = np.abs(got[:, None] - own.reshape(8, -1)).max(axis=2)
        assert errors.min(axis=0).max() < 0.1  # each frame that was sent is among them


def test_a_radio_is_calibrated_in_the_run_and_an_overflow_costs_one_frame(rrmimo, emulator):
    link = ofdm_air.link_of(4, 1, 128, 16)
    air = write_air(Path("air.cf32"), np.hstack([on_air(link, [0], 12), on_air(link, [25], 60)]))
    radio = emulator(model="n310", air=air, overflows=30 * PERIOD + 3000, lost=700)
    result = rrmimo.json(f"receive {FRAME} --array ula:4 --calibrate 0 --frames 60 --usrp", radio)
    (user,) = result["users"]
    assert (user["aoa_deg"], user["ber"]) == (pytest.approx(25, abs=1), 0)
    assert (result["dropped_frames"], result["frames"] >= 58) == (1, True)


def test_peaks_that_clip_are_reported_and_a_lower_amplitude_cures_them(rrmimo, emulator):
    np.ones(2 * LINK.payload_length, np.complex64).tofile("same.cf32")  # 92 / sqrt(128) at the peak
    line = f"transmit {FRAME} --symbols same.cf32 --usrp {emulator(model='b210', sent='sent')}"
    assert rrmimo.json(line)["warning_codes"] == ["tx_clipping"]
    assert rrmimo.json(f"{line} --amplitude 0.1")["warnings"] == []
    assert np.abs(read_sent("sent", 1)[0]).max() == pytest.approx(0.81, abs=0.04)
    assert "for a radio" in rrmimo.error("transmit --amplitude 0.1 --out a.cf32")


def test_a_burst_starts_again_before_it_drifts_an_eighth_of_the_prefix(clock, monkeypatch):
    monkeypatch.setattr(bursts, "same_rate", lambda *_: True)  # a real error takes hours to show
    link, out = ofdm_air.link_of(4, 2, 128, 64), blocks.vector_sink_c()
    rate = link.sample_rate * (1 + 1.9 / link.frame_samples)  # four frames drift by under 8 samples
    timer = bursts.BurstTimer(link, 1, rate, 0.1, lambda: Fraction(clock.time()), Notices())
    graph = gr.top_block()
    frame = ofdm_air.modulate(link, 0, known_symbols(link, 0))
    graph.connect(blocks.vector_source_c(np.tile(frame, 10)), timer, out)
    graph.run()
    starts = [tag.offset for tag in out.tags() if pmt.to_python(tag.key) == "tx_time"]
    assert np.diff(starts).tolist() == [4 * link.frame_samples + 1] * 2


@pytest.mark.parametrize("users", [1, 3])
def test_the_start_of_a_frame_is_found_again_at_any_payload(users):
    link = ofdm_air.link_of(4, users, 128, 16)
    payloads = gaussian(np.random.default_rng(0), 3, link.payload_length)
    first, later = (ofdm_air.modulate(link, 0, part) for part in (payloads[0], payloads[1:]))
    timer = bursts.BurstTimer(link, 1, link.sample_rate, 1, Fraction, Notices())
    period, head = later[1234 : 1234 + len(first)], first[: timer._head_samples]
    assert bursts._frame_start(period, head) == len(first) - 1234
