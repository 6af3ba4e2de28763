"""A packet transmitter in plain NumPy, written from docs/packets.md, to test the kernels by."""

import functools
import hashlib
import itertools
import zlib

import numpy as np

from support.air import qpsk, splitmix64

BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
LEVELS = {
    1: {"0": -1, "1": 1},
    2: {"00": -3, "01": -1, "11": 1, "10": 3},
    3: {"000": -7, "001": -5, "011": -3, "010": -1, "110": 1, "111": 3, "101": 5, "100": 7},
}
BEGINS_PDU, ENDS_PDU, ENDS_STREAM = 1, 2, 4


def random_bytes(size, seed=0):
    return np.random.default_rng([seed, size]).bytes(size)


def stream_of(data):
    return int.from_bytes(hashlib.sha256(data).digest()[:4], "little")


def convolve(bits):
    """Generators 133 and 171, whose leading bits multiply the newest input."""
    taps = [[int(bit) for bit in f"{generator:07b}"] for generator in (0o133, 0o171)]
    return np.stack([np.convolve(bits, g)[: len(bits)] % 2 for g in taps], axis=1).ravel()


def modulate(bits):
    """`bits` is (symbols, bits per symbol)."""
    width = max(bits.shape[1] // 2, 1)
    table = np.array([LEVELS[width][f"{label:0{width}b}"] for label in range(2**width)])
    axes = table[bits.reshape(len(bits), -1, width) @ 2 ** np.arange(width)[::-1]]
    return axes @ np.array([1, 1j])[: axes.shape[1]] / np.sqrt(axes.shape[1] * np.mean(table**2))


@functools.cache
def shuffled(length):
    order, words = list(range(length)), splitmix64(3000)
    for i in range(length - 1, 0, -1):
        j = next(words) % (i + 1)
        order[i], order[j] = order[j], order[i]
    return np.array(order)


class Transmitter:
    def __init__(self, payload_length, modulation="qpsk", user=0):
        self.payload_length, self.kind = payload_length, list(BITS).index(modulation)
        self.bits, self.slots = BITS[modulation], -(-payload_length // 4096)
        self.slot_length = payload_length // self.slots
        self.order = shuffled(self.slot_length)
        self.filler = qpsk(splitmix64(4000 + user), self.slot_length)
        self.block_bytes = ((self.slot_length - 32) * self.bits // 2 - 6) // 8
        self.capacity = self.block_bytes - 20
        words = itertools.islice(splitmix64(5000 + user), self.block_bytes)
        self.scrambler = np.array([word >> 56 for word in words], np.uint8)

    def marked(self, symbols, kind):
        places = self.order[:32]
        symbols[places] = self.filler[places] * [(-1) ** (j & kind).bit_count() for j in range(32)]
        return symbols

    def idle(self):
        return self.marked(self.filler.copy(), 4)

    def packet(self, data, sequence, offset, flags=3, stream=7, version=1, length=None, crc=0):
        """One slot. `length` overrides the header's, and `crc` has the CRC's bits to flip."""
        length = len(data) if length is None else length
        fields = (version << 4 | flags, 1), (length, 2), (stream, 4), (sequence, 4), (offset, 5)
        block = b"".join(value.to_bytes(size, "little") for value, size in fields)
        block += data.ljust(self.capacity, b"\0")
        block += (zlib.crc32(block) ^ crc).to_bytes(4, "little")
        bits = np.unpackbits(np.frombuffer(block, np.uint8) ^ self.scrambler, bitorder="little")
        coded = convolve(np.append(bits, [0] * 6))
        lap, turn = np.divmod(np.arange(len(coded)), self.slot_length - 32)
        placed = np.zeros((self.slot_length, self.bits), int)
        placed[self.order[32 + turn], (lap + turn) % self.bits] = coded
        return self.marked(modulate(placed), self.kind)

    def file(self, data, stream=None):
        """The slots of a whole file."""
        offsets = range(0, max(len(data), 1), self.capacity)
        stream = stream_of(data) if stream is None else stream
        flags = [3] * (len(offsets) - 1) + [3 | ENDS_STREAM if data else ENDS_STREAM]
        return [
            self.packet(data[offset : offset + self.capacity], n, offset, flags[n], stream)
            for n, offset in enumerate(offsets)
        ]

    def frames(self, slots, lead=0, trail=0):
        """(frames, payload length), with idle frames before and after."""
        after = trail * self.slots + -len(slots) % self.slots
        slots = [self.idle()] * (lead * self.slots) + slots + [self.idle()] * after
        rows = np.reshape(slots, (-1, self.slots * self.slot_length))
        return np.pad(rows, [(0, 0), (0, self.payload_length - rows.shape[1])]).astype(np.complex64)
