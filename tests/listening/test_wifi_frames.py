"""Which Wi-Fi frames are found and decoded, and what is said of them."""

from collections import Counter

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.simulation.wifi_mac import ack_frame, beacon_frame, data_frame

from support import wifi_air
from support.listening import (
    OTHER,
    SENDER,
    TWO_PATHS,
    WIFI_RATE,
    arrive,
    at_unit_power,
    frame,
    line,
    spaced,
    with_noise,
)

LEGACY_RATES = (6, 9, 12, 18, 24, 36, 48, 54)
HT_RATES = (6.5, 13, 19.5, 26, 39, 52, 58.5, 65)  # IEEE 802.11, MCS 0 to 7 with the long guard


def listen(frames, antennas=4, snr_db=28, paths=TWO_PATHS, **options):
    rng = np.random.default_rng(1)
    heard = arrive(spaced(frames)[0], antennas, snr_db, paths, offset_hz=-61e3)
    return rrmimo.listen_wifi(with_noise(rng, heard), line(antennas), WIFI_RATE, **options)


@pytest.mark.parametrize(
    ("name", "lengths"),
    [("11a-6mbps", {138: 10, 14: 10}), ("11a-24mbps", {138: 9, 14: 9, 111: 1})],
)
def test_legacy_captures_hold_the_listed_frames(shared_data, name, lengths):
    found = rrmimo.listen_wifi(wifi_air.capture(shared_data, name), None, WIFI_RATE)
    assert Counter(burst.bytes for burst in found.bursts) == lengths
    assert found.decoded == len(found.bursts)
    assert all((burst.sender is None) == (burst.bytes == 14) for burst in found.bursts)
    assert [burst.cfo_hz for burst in found.bursts] == pytest.approx([-35e3] * found.decoded, 0.05)


@pytest.mark.parametrize(("name", "rate_mbps"), [("11n-13mbps", 13), ("11n-65mbps", 65)])
def test_each_preamble_of_the_ht_captures_decodes(shared_data, name, rate_mbps):
    found = rrmimo.listen_wifi(wifi_air.capture(shared_data, name), None, WIFI_RATE)
    assert found.decoded == len(found.bursts) == wifi_air.CAPTURES[name]
    assert {burst.rate_mbps for burst in found.bursts if burst.format == "ht"} == {rate_mbps}


@pytest.mark.parametrize("delay_s", [100e-9, 250e-9])
def test_captures_through_two_paths_decode_with_their_angle(shared_data, delay_s):
    rng = np.random.default_rng(2)
    decoded = 0
    for name, count in list(wifi_air.CAPTURES.items()) * 3:
        paths = ((20, 0, 1), (-35, delay_s, 0.5 * np.exp(2j * np.pi * rng.random())))
        heard = arrive(
            np.pad(at_unit_power(wifi_air.capture(shared_data, name)), 200), 8, 12, paths
        )
        found = rrmimo.listen_wifi(with_noise(rng, heard), line(8), WIFI_RATE)
        assert len(found.bursts) == count
        assert [sender.aoa_deg for sender in found.senders] == pytest.approx(
            [20] * len(found.senders), abs=1
        )
        assert found.warnings == ()
        decoded += found.decoded
    assert decoded >= 0.95 * 3 * sum(wifi_air.CAPTURES.values())


def test_all_legacy_rates_decode():
    rng = np.random.default_rng(0)
    frames = [frame(rng, length=300, rate_mbps=rate) for rate in LEGACY_RATES]
    bursts = listen(frames).bursts
    assert [(b.status, b.format, b.rate_mbps, b.bytes, b.sender) for b in bursts] == [
        ("decoded", "legacy", rate, 328, SENDER) for rate in LEGACY_RATES
    ]
    assert [burst.sample for burst in bursts] == list(spaced(frames)[1])
    assert [b.duration_s * WIFI_RATE for b in bursts] == pytest.approx(list(map(len, frames)))


@pytest.mark.parametrize("short_gi", [False, True])
def test_mcs_0_to_7_decode(short_gi):
    rng = np.random.default_rng(0)
    bursts = listen([frame(rng, length=300, mcs=mcs, short_gi=short_gi) for mcs in range(8)]).bursts
    assert [(b.status, b.format, b.mcs, b.sender) for b in bursts] == [
        ("decoded", "ht", mcs, SENDER) for mcs in range(8)
    ]
    speed = 10 / 9 if short_gi else 1
    assert [burst.rate_mbps for burst in bursts] == pytest.approx(np.multiply(HT_RATES, speed))


def test_ht_data_may_have_another_channel_than_its_preamble():
    rng = np.random.default_rng(0)
    signal, (start,) = spaced([frame(rng, mcs=5)])
    beamed = np.arange(len(signal)) >= start + 560
    heard = arrive(signal * ~beamed, 4, 25) + arrive(signal * beamed, 4, 25, [(-50, 50e-9, 1j)])
    (burst,) = rrmimo.listen_wifi(with_noise(rng, heard), line(4), WIFI_RATE).bursts
    assert (burst.status, burst.aoa_deg) == ("decoded", pytest.approx(20, abs=0.3))


def test_only_a_frame_that_names_its_sender_gets_an_address():
    cases = [
        (beacon_frame(SENDER), "beacon", SENDER),
        (ack_frame(SENDER), "ack", None),
        (wifi_air.cts_frame(SENDER), "cts", None),
        (wifi_air.rts_frame(OTHER, SENDER), "rts", OTHER),
        (wifi_air.rts_frame("03" + OTHER[2:], SENDER), "rts", OTHER),  # it signals its bandwidth
        (wifi_air.block_ack_frame(OTHER, SENDER), "block_ack", OTHER),
        (data_frame(SENDER, payload=bytes(30))[:-1] + b"?", None, None),
    ]
    found = listen([rrmimo.wifi_frame(psdu, 24) for psdu, _, _ in cases])
    assert [(b.kind, b.sender) for b in found.bursts] == [case[1:] for case in cases]
    assert found.bursts[-1].status == "bad_checksum"
    assert {s.address: s.bursts for s in found.senders} == {SENDER: 1, OTHER: 3, None: 3}


def test_an_aggregate_decodes_if_any_of_its_frames_does():
    good = data_frame(SENDER, payload=bytes(range(41)))
    bad = data_frame(OTHER, payload=bytes(50))[:-1] + b"?"
    aggregates = [
        wifi_air.ampdu([good, good]),
        wifi_air.ampdu([bad, good], 2),
        wifi_air.ampdu([bad]),
    ]
    bursts = listen([rrmimo.wifi_frame(psdu, mcs=3, aggregated=True) for psdu in aggregates]).bursts
    assert [burst.sender for burst in bursts] == [SENDER, SENDER, None]


@pytest.mark.parametrize("snr_db", [0, 15, 40])
def test_later_formats_give_one_burst_each_with_an_angle_and_no_sender(snr_db):
    psdu = data_frame(SENDER, payload=bytes(100))
    two_chains = [wifi_air.two_stream_frame(psdu), wifi_air.stbc_frame(psdu)]
    frames = [chains[0] + 0.6j * chains[1] for chains in two_chains]
    frames += [wifi_air.ldpc_frame(), wifi_air.vht_frame(), wifi_air.he_frame()]
    bursts = listen(frames, 8, snr_db).bursts
    assert [(b.status, b.format, b.sender) for b in bursts] == [
        ("unsupported", name, None) for name in ("ht", "ht", "ht", "vht", "he")
    ]
    assert [burst.aoa_deg for burst in bursts] == pytest.approx([20] * 5, abs=1.5)


def test_no_frame_is_found_inside_one_that_fails():
    rng = np.random.default_rng(3)
    found = listen([frame(rng, length=400, mcs=7) for _ in range(40)], 8, 5)
    assert [burst.status for burst in found.bursts] == ["bad_checksum"] * 40


def test_the_array_decodes_what_no_single_antenna_can():
    rng = np.random.default_rng(4)
    signal = spaced([frame(rng, rate_mbps=6) for _ in range(20)])[0]
    samples = with_noise(rng, arrive(signal, 8, -7, TWO_PATHS))
    assert rrmimo.listen_wifi(samples, line(8), WIFI_RATE).decoded >= 19
    assert rrmimo.listen_wifi(samples, line(8), WIFI_RATE, method="ls").decoded < 15
    assert not any(rrmimo.listen_wifi(alone, None, WIFI_RATE).decoded for alone in samples.T)


def test_a_burst_has_the_true_snr_offset_and_channel():
    rng = np.random.default_rng(5)
    found = listen([frame(rng) for _ in range(10)], 8, 10)
    assert np.mean([burst.snr_db for burst in found.bursts]) == pytest.approx(10, abs=0.3)
    assert [burst.cfo_hz for burst in found.bursts] == pytest.approx([-61e3] * 10, abs=500)
    assert found.subcarriers_hz.tolist() == [k * 312.5e3 for k in range(-26, 27) if k]
    true = sum(
        gain * np.outer(np.exp(-2j * np.pi * found.subcarriers_hz * delay_s), line(8).steering(aoa))
        for aoa, delay_s, gain in TWO_PATHS
    )

    def error_db(channel):
        likeness = abs(np.vdot(true, channel)) / np.linalg.norm(true) / np.linalg.norm(channel)
        return 10 * np.log10(1 - likeness**2)

    # Two symbols on 52 of 64 subcarriers gain 3.9 dB.
    assert np.mean([error_db(burst.z) for burst in found.bursts]) == pytest.approx(-14.1, abs=0.5)
    assert max(error_db(burst.channel) for burst in found.bursts) < -25
    first, second = found.senders[0].paths
    assert (first.aoa_deg, second.aoa_deg) == pytest.approx((20, -35), abs=0.3)
    assert second.delay_s - first.delay_s == pytest.approx(150e-9, abs=2e-9)


@pytest.mark.parametrize(("aoa_deg", "first"), [(5, None), (-41, SENDER)])
def test_a_stronger_frame_is_decoded_over_a_weaker_one_which_survives_in_a_null(aoa_deg, first):
    rng = np.random.default_rng(6)
    weak = spaced([frame(rng, length=1000, rate_mbps=24)])[0]
    strong = np.zeros_like(weak)
    burst = frame(rng, OTHER)
    strong[3000:][: len(burst)] = burst
    heard = arrive(weak, 4, 15) + arrive(strong, 4, 32, [(aoa_deg, 0, 1)])
    bursts = rrmimo.listen_wifi(with_noise(rng, heard), line(4), WIFI_RATE).bursts
    assert [(b.sample, b.sender) for b in bursts] == [(400, first), (3000, OTHER)]
