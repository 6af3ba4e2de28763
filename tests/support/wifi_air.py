"""Wi-Fi frames that only tests need, and the real captures.

The frames that the receiver cannot decode have true preambles and signal fields. Those from two
transmit chains are (2, samples), of unit power in all: give each row a channel of its own.
"""

import struct

import numpy as np
from gnuradio.rrmimo.simulation import wifi
from gnuradio.rrmimo.simulation.wifi_mac import CONTROL, mac_frame

# Preambles in each capture, as the data's README lists them.
CAPTURES = {"11a-6mbps": 20, "11a-24mbps": 19, "11n-13mbps": 20, "11n-65mbps": 19}
LEGACY_SHIFT, HT_SHIFT = 4, 8  # samples by which the second chain is cyclically advanced
TWO_STREAM_PILOTS = np.array([[1.0, 1, -1, -1], [1, -1, -1, 1]])
TAIL = [0] * wifi.TAIL_BITS
BPSK = wifi.HT_CODINGS[0]


def capture(shared_data, name):
    """One of CAPTURES as complex64 at 20 MS/s, full scale 1. `shared_data` is the fixture."""
    values = np.fromfile(shared_data / "wifi" / f"{name}.sc16", "<i2")
    return (values.astype(np.float32) / 32768).view(np.complex64)


def rts_frame(sender, receiver):
    return mac_frame(CONTROL, 11, [receiver, sender])


def cts_frame(receiver):
    return mac_frame(CONTROL, 12, [receiver])


def block_ack_frame(sender, receiver, first=0, bitmap=2**64 - 1):
    """A compressed BlockAck."""
    return mac_frame(CONTROL, 9, [receiver, sender], struct.pack("<HHQ", 4, first << 4, bitmap))


def delimiter(length):
    """What precedes an MPDU of `length` bytes in an HT A-MPDU. With 0 it is padding."""
    bits = wifi.field_bits((0, 4), (length, 12))
    return np.packbits(bits + wifi.crc8(bits), bitorder="little").tobytes() + b"N"


def ampdu(frames, padding=0):
    """An A-MPDU of MAC frames, with `padding` empty delimiters between them."""
    whole = b""
    for frame in frames:
        if whole:
            whole += bytes(-len(whole) % 4) + padding * delimiter(0)
        whole += delimiter(len(frame)) + frame
    return whole


def two_stream_frame(psdu, seed=wifi.DEFAULT_SCRAMBLER_SEED):
    """(2, samples): HT MCS 8, complete."""
    coded = wifi.coded_data(psdu, BPSK, 2 * 52, seed)
    streams = [wifi.map_symbols(coded[:, stream::2], BPSK) for stream in (0, 1)]
    streams[1] = np.roll(streams[1], -22, axis=1)  # the interleaver's frequency rotation
    return _two_chains(wifi.ht_signal(8, len(psdu)), streams)


def stbc_frame(psdu, seed=wifi.DEFAULT_SCRAMBLER_SEED):
    """(2, samples): HT MCS 0 in Alamouti's code, which needs an even number of symbols."""
    points = wifi.map_symbols(wifi.coded_data(psdu, BPSK, 52, seed), BPSK)
    points = np.resize(points, (len(points) + len(points) % 2, 52))
    second = np.empty_like(points)
    second[0::2], second[1::2] = -points[1::2].conj(), points[0::2].conj()
    return _two_chains(wifi.ht_signal(0, len(psdu), stbc=1), [points, second])


def ldpc_frame(length=100, seed=0):
    """HT MCS 0 marked as LDPC. Its data symbols are random."""
    symbols = -(-(8 * length + wifi.SERVICE_BITS) // 26)
    signal = 1j * wifi.signal_points(wifi.ht_signal(0, length, ldpc=True))
    return _after_legacy(
        wifi.ofdm_symbols(signal, wifi.PILOTS, 1),
        wifi.short_training(80),
        wifi.ht_training(),
        _random_symbols(symbols, 3, seed),
    )


def vht_frame(symbols=20, seed=0):
    """802.11ac at 20 MHz, one stream, MCS 0. VHT-SIG-B and the data symbols are random."""
    bits = wifi.field_bits((0, 2), (1, 1), (0, 1), (63, 6), (0, 12), (0, 1), (1, 1), (0, 9), (1, 1))
    signal = wifi.signal_points(bits + wifi.crc8(bits) + TAIL) * [[1], [1j]]
    return _after_legacy(
        wifi.ofdm_symbols(signal, wifi.PILOTS, 1),
        wifi.short_training(80),
        wifi.ht_training(),
        _random_symbols(1, 3, seed + 1),
        _random_symbols(symbols, 4, seed),
    )


def he_frame(symbols=6, seed=0):
    """802.11ax for a single user, true as far as HE-SIG-A. Random HE symbols follow its STF."""
    rng = np.random.default_rng(seed)
    spectrum = np.zeros((1 + symbols, 256), complex)
    spectrum[:, np.r_[-122:-1, 2:123]] = rng.choice([-1, 1], (1 + symbols, 242)) / np.sqrt(242)
    data = np.fft.ifft(spectrum, norm="forward")[:, np.arange(-64, 256)].ravel()
    bits = wifi.field_bits((0b11, 2), (0, 6), (1, 6), (1, 1), (0, 6), (3, 2), (0, 3))
    bits += wifi.field_bits((127, 7), (0, 7), (1, 1), (0, 1))
    signal = wifi.signal_points(bits + wifi.crc8(bits)[:4] + TAIL, 52)
    rest = [wifi.ofdm_symbols(signal, wifi.PILOTS, 2), wifi.short_training(80), data]
    # A length that is no multiple of 3 tells HE from VHT.
    length = wifi.covering_length(80 + sum(map(len, rest))) - 2
    legacy = np.r_[-1, -1, wifi.signal_points(wifi.legacy_signal(6, length))[0], -1, 1]
    repeated = wifi.ofdm_symbols(np.array([legacy, legacy]), wifi.PILOTS, 0)
    preamble = wifi.legacy_preamble() * np.sqrt(52 / 56)
    return np.concatenate([preamble, repeated, *rest]).astype(np.complex64)


def _random_symbols(count, first, seed):
    points = np.random.default_rng(seed).choice([-1.0, 1.0], (count, 52))
    return wifi.ofdm_symbols(points, wifi.rotating_pilots(wifi.PILOTS, count), first)


def _after_legacy(*fields):
    signal = wifi.legacy_signal(6, wifi.covering_length(sum(map(len, fields))))
    start = [wifi.legacy_preamble(), wifi.ofdm_symbols(wifi.signal_points(signal), wifi.PILOTS, 0)]
    return np.concatenate([*start, *fields]).astype(np.complex64)


def _advanced(samples, length, shift):
    """Each field of `length` samples, cyclically advanced within its period of 64."""
    return samples.reshape(-1, length)[:, (np.arange(length) + shift) % 64].ravel()


def _two_chains(ht_signal, streams):
    signal = wifi.ofdm_symbols(1j * wifi.signal_points(ht_signal), wifi.PILOTS, 1)
    chains = []
    for chain, (points, pilots) in enumerate(zip(streams, TWO_STREAM_PILOTS, strict=True)):
        training = [wifi.ht_training(), (1 if chain else -1) * wifi.ht_training()]
        data = wifi.ofdm_symbols(points, wifi.rotating_pilots(pilots, len(points)), 3)
        frame = _after_legacy(signal, wifi.short_training(80), *training, data)
        parts = [(frame[:320], 160, LEGACY_SHIFT), (frame[320:560], 80, LEGACY_SHIFT)]
        parts.append((frame[560:], 80, HT_SHIFT))
        chains.append(np.concatenate([_advanced(x, size, chain * by) for x, size, by in parts]))
    return np.array(chains) / np.float32(np.sqrt(2))
