"""The packet kernels, against a NumPy transmitter and closed forms."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo._native.packets import Coverage, FrameDecoder, FrameEncoder
from hypothesis import given
from hypothesis import strategies as st

from support.air import gaussian
from support.packets import BITS, Transmitter, random_bytes

NO_SINR = np.zeros(0, np.float32)
# The Es/N0 at which Eb/N0 is 5.5 dB for BPSK and QPSK, and the like for the two QAMs. The union
# bound on this code gives a bit error rate of 5e-8 there.
WORKING_DB = {"bpsk": 2.5, "qpsk": 5.5, "16qam": 12, "64qam": 17.5}


def encoded(length, modulation, data, frames, user=0):
    encoder = FrameEncoder(length, user, modulation, 7)
    encoder.add_bytes(data)
    encoder.end_stream()
    return encoder.next_frames(frames).reshape(frames, length)


def full_frames(length, modulation, frames):
    """The data, and the frames that it fills."""
    data = random_bytes(frames * FrameEncoder(length, 0, modulation, 7).frame_bytes)
    return data, encoded(length, modulation, data, frames + 2)[2:]


def decoded(frames, sinr=NO_SINR, user=0):
    decoder = FrameDecoder(frames.shape[1], user)
    packets = decoder.decode(frames, sinr)
    return packets, decoder.counts().bad_packets


def noisy(frames, sinr, seed=0):
    noise = gaussian(np.random.default_rng(seed), *frames.shape)
    return frames + noise / np.sqrt(np.resize(sinr, frames.shape[1]))


@pytest.mark.parametrize("modulation", BITS)
@pytest.mark.parametrize(("length", "user"), [(380, 0), (897, 3), (4096, 0), (10301, 63)])
def test_the_symbols_are_those_of_the_specification(modulation, length, user):
    sender = Transmitter(length, modulation, user)
    data = random_bytes(4 * sender.capacity + 1)
    frames = sender.frames(sender.file(data, stream=7), lead=2, trail=1)
    assert np.abs(encoded(length, modulation, data, len(frames), user) - frames).max() < 1e-6
    packets, bad = decoded(frames, user=user)
    assert (b"".join(packet.data for packet in packets), bad) == (data, 0)
    assert [packet.ends_stream for packet in packets] == [False] * 4 + [True]


@pytest.mark.parametrize("modulation", BITS)
def test_even_a_file_of_zeros_has_unit_power_and_no_tone(modulation):
    frame = encoded(16384, modulation, bytes(10_000), 3)[2]
    assert np.mean(np.abs(frame) ** 2) == pytest.approx(1, abs=0.04)
    # Of 4096 exponential values, the largest exceeds 16 times their mean once in 2000 draws.
    assert np.max(np.abs(np.fft.fft(frame[:4096], norm="ortho")) ** 2) < 16


@pytest.mark.parametrize(
    ("modulation", "shortest"), [("bpsk", 380), ("qpsk", 206), ("16qam", 119), ("64qam", 90)]
)
def test_the_shortest_frame_carries_a_byte_and_a_shorter_one_is_refused(modulation, shortest):
    packets, _ = decoded(encoded(shortest, modulation, b"abc", 5))
    assert [packet.data for packet in packets] == [b"a", b"b", b"c"]
    with pytest.raises(ValueError, match=f"too short for packets.* need {shortest}"):
        FrameEncoder(shortest - 1, 0, modulation, 0)


def test_a_decoder_refuses_a_frame_that_can_hold_no_packet():
    with pytest.raises(ValueError, match="89 symbols of payload is too short for packets"):
        FrameDecoder(89, 0)


def test_the_longest_frame_holds_many_packets():
    data, frames = full_frames(200_003, "64qam", 1)
    packets, _ = decoded(frames)
    assert (len(packets), b"".join(packet.data for packet in packets)) == (49, data)


@pytest.mark.parametrize("modulation", BITS)
def test_soft_decisions_work_where_hard_ones_fail(modulation):
    _, frames = full_frames(4096, modulation, 200)
    heard = noisy(frames, 10 ** (WORKING_DB[modulation] / 10))
    assert len(decoded(heard)[0]) == 200
    if modulation == "qpsk":
        hard = (np.sign(heard.real) + 1j * np.sign(heard.imag)) / np.sqrt(2)
        assert len(decoded(hard)[0]) < 190  # 3% of the bits are wrong, and a tenth of the packets


@pytest.mark.parametrize("modulation", BITS)
def test_at_any_snr_a_packet_is_either_right_or_counted(modulation):
    data, frames = full_frames(897, modulation, 300)
    for frame, below_db in zip(frames[:-1], np.linspace(12, 0, 299), strict=True):
        frame[:] = noisy(frame[None], 10 ** ((WORKING_DB[modulation] - below_db) / 10), 1)[0]
    packets, bad = decoded(frames)
    assert 30 < bad == 300 - len(packets) < 270
    assert all(p.data == data[p.offset : p.offset + len(data) // 300] for p in packets)


@pytest.mark.parametrize("period", [48, 52, 191, 192, 1024, 3300])
def test_weighting_by_sinr_wins_on_a_frequency_selective_channel(period):
    _, frames = full_frames(10_300, "16qam", 10)
    sinr = (
        10**1.8 * np.abs(1 + np.exp(2j * np.pi * 3 * (np.arange(period) + 0.1) / period)) ** 2 / 2
    )
    heard = noisy(frames, sinr)
    assert len(decoded(heard, sinr)[0]) == 30
    assert len(decoded(heard)[0]) <= 3


@pytest.mark.parametrize("error_db", [-30, 5])
def test_sinrs_that_are_all_off_by_a_factor_still_serve(error_db):
    _, frames = full_frames(10_300, "16qam", 10)
    sinr = np.repeat([10**0.5, 10**1.6], [24, 168])
    assert len(decoded(noisy(frames, sinr), sinr * 10 ** (error_db / 10))[0]) == 30


def test_very_clean_subcarriers_do_not_silence_the_ordinary_ones():
    _, frames = full_frames(10_300, "16qam", 10)
    sinr = np.repeat([10**1.3, 1e6], [90, 102])
    assert len(decoded(noisy(frames, sinr), sinr)[0]) == 30


@pytest.mark.parametrize("value", [np.nan, np.inf, -1, 0])
def test_symbols_and_sinrs_that_are_no_numbers_are_erasures(value):
    _, frames = full_frames(897, "16qam", 3)
    sinr = np.full(20, 100.0)
    if value in (-1, 0) or np.isnan(value):
        sinr[3], frames[:, 3::20] = value, 1e30
    frames[:, 7::20] = value if not np.isfinite(value) else 0
    assert len(decoded(frames, sinr)[0]) == 3
    assert decoded(np.full_like(frames, value), np.full(5, value)) == ([], 0)


def test_other_symbols_give_neither_packets_nor_bad_ones():
    link = rrmimo.Link(users=4)
    patterns = np.array([rrmimo.known_symbols(link, user) for user in range(4)])
    noise = gaussian(np.random.default_rng(0), 200, link.payload_length)
    _, another_users = full_frames(link.payload_length, "qpsk", 5)
    for frames in (patterns, noise, another_users):
        assert decoded(frames, user=1) == ([], 0)


@pytest.mark.parametrize(
    "fault", [{"crc": 1 << 31}, {"version": 2}, {"length": 88}, {"offset": 2**40 - 1}], ids=str
)
def test_a_header_that_cannot_be_right_makes_a_bad_packet(fault):
    sender = Transmitter(897)
    assert sender.capacity == 87
    slot = sender.packet(**{"data": b"data", "sequence": 5, "offset": 0} | fault)
    assert decoded(sender.frames([slot])) == ([], 1)


def test_missing_and_failed_packets_count_once_through_a_restart():
    sender = Transmitter(897)
    slots = [sender.packet(b"x", n, n, crc=int(n == 5)) for n in (2, 3, 5, 7, 1, 2, 5)]
    packets, bad = decoded(sender.frames(slots))
    assert [packet.sequence for packet in packets] == [2, 3, 7, 1, 2]
    assert bad == 5 + 2  # 0, 1, 4, 5 and 6; then 0 and 5


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)).map(sorted), max_size=12))
def test_lost_ranges_are_exactly_the_bytes_that_have_not_come(pieces):
    coverage, came = Coverage(), np.zeros(40, bool)
    for first, end in pieces:
        coverage.add(first, end, end == 40)
        came[first:end] = True
    lost = np.zeros(40, int)
    for first, end in coverage.lost():
        lost[first:end] += 1
    assert lost.tolist() == (~came).astype(int).tolist()
    open_ended = [end for _, end in coverage.lost()].count(None)
    assert open_ended == all(end < 40 for _, end in pieces)


def test_the_list_of_holes_is_bounded_and_still_covers_them_all():
    coverage = Coverage()
    for n in range(70_000):
        coverage.add(2 * n + 1, 2 * n + 2, n == 69_999)
    lost = coverage.lost()
    assert (len(lost), lost[0], lost[-1]) == (65536, (0, 2 * 4464 + 1), (139_998, 139_999))
