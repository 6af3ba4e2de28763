"""A Wi-Fi modulator: 802.11a and g, and 802.11n at 20 MHz with one stream.

It follows IEEE 802.11, clauses 17 (OFDM) and 19 (HT), and shares no table with the receiver, so
that each checks the other. Symbols have no window, which the standard leaves optional.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import packets
from ..core.checks import check_count

Bits = NDArray[np.uint8]
Samples = NDArray[np.complex128]

WIFI_SAMPLE_RATE = 20e6
FFT_SIZE = 64
LONG_GUARD, SHORT_GUARD = 16, 8
SYMBOL_SAMPLES = FFT_SIZE + LONG_GUARD
SERVICE_BITS, TAIL_BITS = 16, 6
MAX_LEGACY_BYTES, MAX_HT_BYTES = 4095, 65535
DEFAULT_SCRAMBLER_SEED = 0b1011101  # that of the standard's worked example


class Coding(NamedTuple):
    """A constellation, its coded bits per subcarrier, and a code rate."""

    modulation: str
    bits: int
    rate: Fraction


HT_CODINGS = (
    Coding("bpsk", 1, Fraction(1, 2)),
    Coding("qpsk", 2, Fraction(1, 2)),
    Coding("qpsk", 2, Fraction(3, 4)),
    Coding("16qam", 4, Fraction(1, 2)),
    Coding("16qam", 4, Fraction(3, 4)),
    Coding("64qam", 6, Fraction(2, 3)),
    Coding("64qam", 6, Fraction(3, 4)),
    Coding("64qam", 6, Fraction(5, 6)),
)
# For each rate in Mbit/s, the bits R1 to R4 of the signal field, and the coding.
LEGACY_RATES = {
    6: ((1, 1, 0, 1), HT_CODINGS[0]),
    9: ((1, 1, 1, 1), Coding("bpsk", 1, Fraction(3, 4))),
    12: ((0, 1, 0, 1), HT_CODINGS[1]),
    18: ((0, 1, 1, 1), HT_CODINGS[2]),
    24: ((1, 0, 0, 1), HT_CODINGS[3]),
    36: ((1, 0, 1, 1), HT_CODINGS[4]),
    48: ((0, 0, 0, 1), HT_CODINGS[5]),
    54: ((0, 0, 1, 1), HT_CODINGS[6]),
}
# Which of the encoder's outputs A0 B0 A1 B1 ... are sent.
_SENT = {
    Fraction(1, 2): (1, 1),
    Fraction(2, 3): (1, 1, 1, 0),
    Fraction(3, 4): (1, 1, 1, 0, 0, 1),
    Fraction(5, 6): (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}


def _signs(text: str) -> NDArray[np.float64]:
    return np.array([{"+": 1.0, "-": -1.0, "0": 0.0}[sign] for sign in text])


PILOT_TONES = np.array([-21, -7, 7, 21])
PILOTS = _signs("+++-")
LEGACY_TONES = np.setdiff1d(np.arange(-26, 27), [0, *PILOT_TONES])
HT_TONES = np.setdiff1d(np.arange(-28, 29), [0, *PILOT_TONES])
_SHORT_TRAINING = _signs("+-+--+0--++++") * (1 + 1j)  # on every fourth subcarrier from -24
_LONG_TRAINING = _signs("++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++")  # from -26
_HT_TRAINING = np.concatenate([[1, 1], _LONG_TRAINING, [-1, -1]])  # from -28


def wifi_frame(
    psdu: bytes,
    rate_mbps: int | None = None,
    *,
    mcs: int | None = None,
    short_gi: bool = False,
    aggregated: bool = False,
    scrambler_seed: int = DEFAULT_SCRAMBLER_SEED,
) -> NDArray[np.complex64]:
    """One frame at 20 MS/s and unit power, from its preamble to its last symbol.

    psdu: the MAC frame with its checksum, as `data_frame` gives it.
    rate_mbps: 6, 9, 12, 18, 24, 36, 48 or 54, for a legacy frame. Give this or `mcs`.
    mcs: 0 to 7, for an HT-mixed frame. Only that has `short_gi`, the guard interval of 400 ns,
        and `aggregated`, which marks `psdu` as an A-MPDU.
    scrambler_seed: 1 to 127; its highest bit is the register's oldest.
    """
    if not isinstance(psdu, bytes | bytearray):
        raise ValueError(f"psdu must be bytes, not {type(psdu).__name__}")
    if (rate_mbps is None) == (mcs is None):
        raise ValueError("give either rate_mbps, for a legacy frame, or mcs, for an HT frame")
    check_count("scrambler_seed", scrambler_seed, 1, 127)
    if mcs is not None:
        fields = _ht_fields(psdu, mcs, bool(short_gi), bool(aggregated), scrambler_seed)
    elif short_gi or aggregated:
        raise ValueError("short_gi and aggregated are for HT frames; give mcs, not rate_mbps")
    elif rate_mbps not in LEGACY_RATES:
        rates = ", ".join(map(str, LEGACY_RATES))
        raise ValueError(f"rate_mbps must be one of {rates}; not {rate_mbps!r}")
    else:
        fields = _legacy_fields(psdu, rate_mbps, scrambler_seed)
    return np.concatenate(fields).astype(np.complex64)


def _legacy_fields(psdu: bytes, rate_mbps: int, seed: int) -> list[Samples]:
    check_count("the length of a legacy psdu", len(psdu), 1, MAX_LEGACY_BYTES)
    coding = LEGACY_RATES[rate_mbps][1]
    points = map_symbols(coded_data(psdu, coding, len(LEGACY_TONES), seed), coding)
    return [
        legacy_preamble(),
        ofdm_symbols(signal_points(legacy_signal(rate_mbps, len(psdu))), PILOTS, 0),
        ofdm_symbols(points, PILOTS, 1),
    ]


def _ht_fields(psdu: bytes, mcs: int, short_gi: bool, aggregated: bool, seed: int) -> list[Samples]:
    check_count("mcs", mcs, 0, len(HT_CODINGS) - 1)
    check_count("the length of an HT psdu", len(psdu), 1, MAX_HT_BYTES)
    points = map_symbols(coded_data(psdu, HT_CODINGS[mcs], len(HT_TONES), seed), HT_CODINGS[mcs])
    guard = SHORT_GUARD if short_gi else LONG_GUARD
    signal = ht_signal(mcs, len(psdu), short_gi=short_gi, aggregated=aggregated)
    rest = [
        ofdm_symbols(1j * signal_points(signal), PILOTS, 1),
        short_training(SYMBOL_SAMPLES),
        ht_training(),
        ofdm_symbols(points, rotating_pilots(PILOTS, len(points)), 3, guard),
    ]
    covering = legacy_signal(6, covering_length(sum(map(len, rest))))
    return [legacy_preamble(), ofdm_symbols(signal_points(covering), PILOTS, 0), *rest]


def covering_length(samples: int) -> int:
    """The length in bytes that keeps a legacy receiver quiet for `samples` after L-SIG."""
    length = 3 * -(-samples // SYMBOL_SAMPLES) - 3
    if length > MAX_LEGACY_BYTES:
        lasts_ms = 1e3 * (samples + 5 * SYMBOL_SAMPLES) / WIFI_SAMPLE_RATE
        raise ValueError(f"the frame would last {lasts_ms:.3f} ms, and the limit is 5.484 ms")
    return length


def field_bits(*fields: tuple[int, int]) -> list[int]:
    """The bits of (value, width) pairs, each with its lowest bit first."""
    return [int(value) >> bit & 1 for value, width in fields for bit in range(width)]


def crc8(bits: Sequence[int]) -> list[int]:
    """The checksum of HT-SIG, x^8 + x^2 + x + 1, in the order in which it is sent."""
    register = 0xFF
    for bit in bits:
        register = (register << 1 & 0xFF) ^ (0x07 if register >> 7 != bit else 0)
    return field_bits((~register, 8))[::-1]


def legacy_signal(rate_mbps: int, length: int) -> list[int]:
    """The 24 bits of L-SIG."""
    bits = [*LEGACY_RATES[rate_mbps][0], 0, *field_bits((length, 12))]
    return [*bits, sum(bits) % 2, *[0] * TAIL_BITS]


def ht_signal(
    mcs: int,
    length: int,
    *,
    short_gi: bool = False,
    aggregated: bool = False,
    stbc: int = 0,
    ldpc: bool = False,
) -> list[int]:
    """The 48 bits of HT-SIG, for 20 MHz with smoothing allowed and no sounding."""
    bits = field_bits((mcs, 7), (0, 1), (length, 16), (0b111, 3))
    bits += field_bits((aggregated, 1), (stbc, 2), (ldpc, 1), (short_gi, 1), (0, 2))
    return [*bits, *crc8(bits), *[0] * TAIL_BITS]


def signal_points(bits: Sequence[int], tones: int = len(LEGACY_TONES)) -> Samples:
    """(symbols, tones): a signal field's bits as BPSK at rate 1/2."""
    coded = _encode(np.array(bits, np.uint8), HT_CODINGS[0].rate)
    return map_symbols(coded.reshape(-1, tones), HT_CODINGS[0])


def scrambler(seed: int, count: int) -> Bits:
    """`count` bits of the sequence x^7 + x^4 + 1."""
    period = []
    for _ in range(127):
        period.append((seed >> 6 ^ seed >> 3) & 1)
        seed = (seed << 1 | period[-1]) & 127
    return np.resize(np.array(period, np.uint8), count)


def coded_data(psdu: bytes, coding: Coding, tones: int, seed: int) -> Bits:
    """(symbols, coded bits): SERVICE, `psdu`, tail and padding, scrambled and encoded."""
    per_symbol = int(tones * coding.bits * coding.rate)
    end = SERVICE_BITS + 8 * len(psdu)
    symbols = -(-(end + TAIL_BITS) // per_symbol)
    bits = scrambler(seed, symbols * per_symbol)
    bits[SERVICE_BITS:end] ^= np.unpackbits(np.frombuffer(psdu, np.uint8), bitorder="little")
    bits[end : end + TAIL_BITS] = 0
    return _encode(bits, coding.rate).reshape(symbols, -1)


def _encode(bits: Bits, rate: Fraction) -> Bits:
    coded = packets.convolve(np.packbits(bits, bitorder="little").tobytes(), 2 * len(bits))
    return np.asarray(coded[np.resize(np.array(_SENT[rate], bool), len(coded))])


def map_symbols(coded: Bits, coding: Coding) -> Samples:
    """(symbols, 48 or 52): each row of coded bits, interleaved and mapped."""
    count = coded.shape[1]
    columns = 16 if count == len(LEGACY_TONES) * coding.bits else 13
    k = np.arange(count)
    i = count // columns * (k % columns) + k // columns
    s = max(coding.bits // 2, 1)
    interleaved = np.empty_like(coded)
    interleaved[:, s * (i // s) + (i + count - columns * i // count) % s] = coded
    points = packets.map_bits(coding.modulation, interleaved)
    return np.asarray(points, np.complex128).reshape(len(coded), -1)


def rotating_pilots(pattern: NDArray[np.float64], symbols: int) -> NDArray[np.float64]:
    """(symbols, 4): the pilots of HT data move on by one subcarrier in each symbol."""
    return np.asarray(pattern[(np.arange(symbols)[:, None] + np.arange(4)) % 4])


def ofdm_symbols(
    points: Samples, pilots: NDArray[np.float64], first: int, guard: int = LONG_GUARD
) -> Samples:
    """Samples of (symbols, 48 or 52) points; `first` counts symbols with pilots from L-SIG."""
    tones = LEGACY_TONES if points.shape[1] == len(LEGACY_TONES) else HT_TONES
    polarity = 1.0 - 2.0 * scrambler(127, first + len(points))[first:, None]
    values = np.hstack([points, polarity * pilots]) / np.sqrt(len(tones) + len(PILOT_TONES))
    return _synthesize(np.concatenate([tones, PILOT_TONES]), values, guard, guard + FFT_SIZE)


def _synthesize(tones: ArrayLike, values: ArrayLike, guard: int, length: int) -> Samples:
    """`length` samples of each row's sum of tones, from `guard` samples before its period."""
    rows = np.atleast_2d(values)
    spectrum = np.zeros((len(rows), FFT_SIZE), np.complex128)
    spectrum[:, np.asarray(tones)] = rows
    periods = np.fft.ifft(spectrum, norm="forward")
    return np.asarray(periods[:, (np.arange(length) - guard) % FFT_SIZE].ravel())


def short_training(samples: int) -> Samples:
    """L-STF or HT-STF, which differ only in their length."""
    return _synthesize(range(-24, 25, 4), _SHORT_TRAINING / np.sqrt(24), 0, samples)


def legacy_preamble() -> Samples:
    """L-STF and L-LTF: 320 samples."""
    each = 2 * SYMBOL_SAMPLES
    long = _synthesize(range(-26, 27), _LONG_TRAINING / np.sqrt(52), 2 * LONG_GUARD, each)
    return np.concatenate([short_training(each), long])


def ht_training() -> Samples:
    """One HT-LTF."""
    return _synthesize(range(-28, 29), _HT_TRAINING / np.sqrt(56), LONG_GUARD, SYMBOL_SAMPLES)
