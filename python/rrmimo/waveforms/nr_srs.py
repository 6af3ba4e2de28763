"""The sounding reference signal (SRS) of 5G NR: 3GPP TS 38.211, 6.4.1.4."""

import math

import numpy as np
from numpy.typing import NDArray

from ..core.checks import check_choice, check_count

SRS_SAMPLE_RATE = 30.72e6  # the default FFT size, at a subcarrier spacing of 30 kHz
HOPPING = ("neither", "group", "sequence")
_CYCLIC_SHIFTS = {2: 8, 4: 12}  # for each comb
_SUBCARRIERS_PER_BLOCK, _SYMBOLS_PER_SLOT, _GROUPS = 12, 14, 30
_MAX_BLOCKS, _MAX_SLOTS, _MAX_FFT_SIZE = 272, 160, 65536
_MIN_LENGTH = 36  # shorter base sequences come from tables, and not from a formula
_MIN_LENGTH_TO_HOP = 72  # a group of shorter sequences has only one
_GOLD_SKIP = 1600


def nr_srs(
    sequence_id: int = 0,
    *,
    cyclic_shift: int = 0,
    comb: int = 2,
    comb_offset: int = 0,
    resource_blocks: int = 48,
    fft_size: int = 1024,
    hopping: str = "neither",
    slot: int = 0,
    symbol: int = 13,
) -> NDArray[np.complex64]:
    """One SRS symbol of one antenna port, with its cyclic prefix, at unit power.

    It lies about the centre of the band. The sample rate is `fft_size` times the subcarrier
    spacing, so the defaults give 1096 samples at SRS_SAMPLE_RATE with 30 kHz.

    sequence_id: 0 to 1023.
    comb, comb_offset: it takes every second or fourth subcarrier, from this one on.
    cyclic_shift: 0 to 7 with a comb of 2, and 0 to 11 with a comb of 4.
    resource_blocks: a multiple of 4 that gives at least 36 subcarriers, up to 272.
    fft_size: a multiple of 128. The prefix is the normal one, of 9/128 of it.
    hopping: "neither", "group" or "sequence". Only with the last two do `slot`, within the
        frame, and `symbol`, within the slot, matter.
    """
    check_count("sequence_id", sequence_id, 0, 1023)
    check_count("comb", comb, 2, 4)
    if comb not in _CYCLIC_SHIFTS:
        raise ValueError(f"comb must be 2 or 4, not {comb}")
    check_count("comb_offset", comb_offset, 0, comb - 1)
    check_count("cyclic_shift", cyclic_shift, 0, _CYCLIC_SHIFTS[comb] - 1)
    check_choice("hopping", hopping, HOPPING)
    check_count("slot", slot, 0, _MAX_SLOTS - 1)
    check_count("symbol", symbol, 0, _SYMBOLS_PER_SLOT - 1)
    n = np.arange(_sequence_length(resource_blocks, comb, fft_size))

    group, number = _hop(sequence_id, hopping, slot * _SYMBOLS_PER_SLOT + symbol, len(n))
    shift = np.exp(2j * np.pi * cyclic_shift / _CYCLIC_SHIFTS[comb] * n)
    spectrum = np.zeros(fft_size, np.complex128)
    lowest = comb_offset - resource_blocks * _SUBCARRIERS_PER_BLOCK // 2
    spectrum[lowest + comb * n] = shift * _base_sequence(group, number, len(n))
    period = np.fft.ifft(spectrum, norm="forward") / math.sqrt(len(n))
    return np.asarray(np.concatenate([period[-9 * fft_size // 128 :], period]), np.complex64)


def _sequence_length(resource_blocks: int, comb: int, fft_size: int) -> int:
    check_count("resource_blocks", resource_blocks, 4, _MAX_BLOCKS)
    check_count("fft_size", fft_size, 128, _MAX_FFT_SIZE)
    for name, value, step in (("resource_blocks", resource_blocks, 4), ("fft_size", fft_size, 128)):
        if value % step:
            raise ValueError(f"{name} must be a multiple of {step}, not {value}")
    width = resource_blocks * _SUBCARRIERS_PER_BLOCK
    if width > fft_size:
        raise ValueError(
            f"{resource_blocks} resource blocks span {width} subcarriers, "
            f"more than the fft_size of {fft_size}"
        )
    if width // comb < _MIN_LENGTH:
        raise ValueError(
            f"{resource_blocks} resource blocks with a comb of {comb} give a sequence of "
            f"{width // comb}; those shorter than {_MIN_LENGTH} are not supported"
        )
    return width // comb


def _hop(sequence_id: int, hopping: str, symbol: int, length: int) -> tuple[int, int]:
    """The group u and the number v in it, for a symbol counted from the start of the frame."""
    hop = number = 0
    if hopping == "group":
        bits = _gold_sequence(sequence_id, 8 * symbol + 8)[-8:]
        hop = sum(bit << place for place, bit in enumerate(bits))
    elif hopping == "sequence" and length >= _MIN_LENGTH_TO_HOP:
        number = _gold_sequence(sequence_id, symbol + 1)[-1]
    return (hop + sequence_id) % _GROUPS, number


def _gold_sequence(initial: int, count: int) -> list[int]:
    """c(n) of 5.2.1."""
    x1, x2 = [1] + [0] * 30, [initial >> place & 1 for place in range(31)]
    for n in range(_GOLD_SKIP + count - 31):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    return [a ^ b for a, b in zip(x1[_GOLD_SKIP:], x2[_GOLD_SKIP:], strict=True)]


def _base_sequence(group: int, number: int, length: int) -> NDArray[np.complex128]:
    """5.2.2.1: a Zadoff-Chu sequence of the next shorter prime length, extended cyclically."""
    prime = next(p for p in range(length - 1, 1, -1) if all(p % d for d in range(2, p)))
    ideal = prime * (group + 1) / 31
    root = math.floor(ideal + 0.5) + number * (-1) ** math.floor(2 * ideal)
    m = np.arange(length) % prime
    return np.asarray(np.exp(-1j * np.pi * root * m * (m + 1) / prime))
