"""Packet error rates, the coder's speed, and four files at once, as Markdown tables."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo._native.packets import LEAD_FRAMES, FrameDecoder, FrameEncoder
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.air import gaussian
from support.packets import BITS, Transmitter, convolve, modulate, random_bytes
from support.transfers import four_over_ofdm

SLOT = 3433  # symbols, as in a frame of 10300
PACKETS = 2000
IDEAL_PACKETS = 300
SUBCARRIERS = 192
FIRST_DB = {"bpsk": -1, "qpsk": 2, "16qam": 8, "64qam": 13}
FILE_SIZES = (1_000_003, 1_048_577, 999_999, 1_000_001)
SCENES = ("--spread 0", "--doppler 0", "--spread 5", "--array ula:32")
RECEIVER_BUFFER = 1 << 16  # symbols
PACKAGE = "gnuradio.rrmimo"
NO_SINR = np.zeros(0, np.float32)


def sent(modulation: str, packets: int) -> NDArray[np.complex64]:
    """(packets, SLOT) symbols of full packets."""
    encoder = FrameEncoder(SLOT, 0, modulation, 0)
    encoder.add_bytes(random_bytes(packets * encoder.packet_bytes))
    return encoder.next_frames(LEAD_FRAMES + packets).reshape(-1, SLOT)[LEAD_FRAMES:]


def heard(symbols: NDArray[Any], sinr: NDArray[Any]) -> NDArray[Any]:
    """`sinr` is (packets, period)."""
    noise = gaussian(np.random.default_rng(1), *symbols.shape)
    return symbols + noise / np.sqrt(sinr[:, np.arange(SLOT) % sinr.shape[1]])


def error_rate(symbols: NDArray[Any], sinr: NDArray[Any] | None = None) -> float:
    decoder = FrameDecoder(SLOT, 0)
    for index, slot in enumerate(symbols):
        decoder.decode(slot, NO_SINR if sinr is None else sinr[index])
    return 1 - decoder.counts().packets / len(symbols)


def ideal_error_rate(modulation: str, clean: NDArray[Any], sinr: NDArray[Any]) -> float:
    """With exact likelihoods of each bit, and a Viterbi decoder in floating point."""
    layout, bits = Transmitter(SLOT, modulation), BITS[modulation]
    labels = np.arange(2**bits)[:, None] >> np.arange(bits) & 1
    points = modulate(labels)
    lap, turn = np.divmod(np.arange(2 * (8 * layout.block_bytes + 6)), SLOT - 32)
    places = layout.order[32 + turn], (lap + turn) % bits
    ratios, truth = [], []
    for symbols, noisy, ratio in zip(clean, heard(clean, sinr), sinr, strict=True):
        distance = np.abs(noisy[:, None] - points) ** 2 * np.resize(ratio, SLOT)[:, None]
        likely = np.exp(distance.min(axis=1, keepdims=True) - distance) + 1e-300
        ratios.append(np.log((likely @ labels) / (likely @ (1 - labels)))[places])
        truth.append(labels[np.abs(symbols[:, None] - points).argmin(axis=1)][places])
    # The path that was sent is lost if another to state 0 has a better metric.
    registers = np.arange(128)[:, None] >> np.arange(7)[::-1] & 1
    signs = 2.0 * np.array([convolve(register)[-2:] for register in registers]) - 1
    metrics = np.tile(np.where(np.arange(64), -np.inf, 0), (len(clean), 1))
    for pair in np.reshape(ratios, (len(clean), -1, 2)).swapaxes(0, 1):
        branches = np.repeat(metrics, 2, axis=1) + pair @ signs.T
        metrics = np.maximum(branches[:, :64], branches[:, 64:])
    own = np.sum(np.array(ratios) * (2 * np.array(truth) - 1), axis=1)
    return float(np.mean(metrics[:, 0] > own + 1e-4))


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:.2g}" if isinstance(c, float) else str(c) for c in cells) + " |")


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def white_noise() -> None:
    header("modulation", "first SNR, dB", *(f"+{n} dB" for n in range(6)), "ideal, +2 dB")
    for modulation, first_db in FIRST_DB.items():
        clean = sent(modulation, PACKETS)
        sinrs = [np.full((PACKETS, 1), 10 ** ((first_db + n) / 10)) for n in range(6)]
        ideal = ideal_error_rate(modulation, clean[:IDEAL_PACKETS], sinrs[2][:IDEAL_PACKETS])
        row(modulation, first_db, *(error_rate(heard(clean, sinr)) for sinr in sinrs), ideal)


def selective() -> None:
    """Each packet has new Rayleigh fading from 16 equal taps, scaled to a mean power of 1."""
    taps = gaussian(np.random.default_rng(2), PACKETS, 16)
    gains = np.abs(np.fft.fft(taps, SUBCARRIERS)) ** 2
    gains /= gains.mean(axis=1, keepdims=True)
    clean = sent("16qam", PACKETS)
    header("mean SNR, dB", "unweighted", "weighted", "ideal")
    for snr_db in (13, 15, 17, 21, 25, 29):
        sinr = gains * 10 ** (snr_db / 10)
        noisy = heard(clean, sinr)
        ideal = ideal_error_rate("16qam", clean[:IDEAL_PACKETS], sinr[:IDEAL_PACKETS])
        row(snr_db, error_rate(noisy), error_rate(noisy, sinr), ideal)


def cpu_seconds(job: Callable[..., object], *arguments: object) -> float:
    """The least of five runs."""
    times = []
    for _ in range(5):
        began = time.thread_time()
        job(*arguments)
        times.append(time.thread_time() - began)
    return min(times)


def speed() -> None:
    header("modulation", "bytes", "encode, Msymbol/s", "decode, Msymbol/s", "decode, Mbit/s")
    sinr = np.full((500, SUBCARRIERS), 1000, np.float32)
    for modulation in BITS:
        size = FrameEncoder(SLOT, 0, modulation, 0).packet_bytes
        noisy = heard(sent(modulation, len(sinr)), sinr).astype(np.complex64)
        encode_s = cpu_seconds(sent, modulation, len(sinr))
        decode_s = cpu_seconds(FrameDecoder(SLOT, 0).decode, noisy, sinr[0])
        rates = noisy.size / encode_s, noisy.size / decode_s, 8 * size * len(sinr) / decode_s
        row(modulation, size, *(round(rate / 1e6) for rate in rates))


def four_files() -> None:
    """Any arguments after `files` replace the scenes."""
    header("scene", "packets", "bad packets", "files that arrive byte for byte")
    with tempfile.TemporaryDirectory() as name:
        folder, line = Path(name), "receive --sim --array ula:16 --snr 15 --modulation 16qam"
        for size in FILE_SIZES:
            (folder / str(size)).write_bytes(random_bytes(size))
            line += f" --data {size}"
        for scene in [" ".join(sys.argv[2:])] if sys.argv[2:] else SCENES:
            flags = f"{line} {scene} --data-out . --json".split()
            result = subprocess.check_output([sys.executable, "-m", PACKAGE, *flags], cwd=folder)
            users = json.loads(result)["users"]
            paths = [folder / f"user{user['user']}.bin" for user in users]
            same = [
                p.read_bytes() == random_bytes(n) for p, n in zip(paths, FILE_SIZES, strict=True)
            ]
            counts = (sum(user[key] for user in users) for key in ("packets", "bad_packets"))
            row(f"`{scene}`", *counts, sum(same))
            for path in paths:
                path.unlink()


def four_files_over_ofdm() -> None:
    header("channel", "packets", "bad packets", "files that arrive byte for byte")
    contents = [random_bytes(size) for size in FILE_SIZES]
    for profile in "ABC":
        with tempfile.TemporaryDirectory() as name:
            got, reports = four_over_ofdm(profile, contents, Path(name))
        counts = (sum(report[key] for report in reports) for key in ("packets", "bad_packets"))
        row(f"CDL-{profile}", *counts, sum(a == b for a, b in zip(got, contents, strict=True)))


def four_sinks() -> None:
    """Four users' 16-QAM symbols from files, decoded and written as by `receive --data-out`."""
    header("symbols per frame", "Msymbol/s per core, all users together")
    for link in (rrmimo.Link(users=4), rrmimo.Link(users=4, frame_length=10_836)):
        with tempfile.TemporaryDirectory() as name:
            top = gr.top_block()
            for user in range(link.users):
                encoder = FrameEncoder(link.payload_length, user, "16qam", 0)
                encoder.add_bytes(random_bytes(FILE_SIZES[0]))
                encoder.end_stream()
                symbols = encoder.next_frames(
                    LEAD_FRAMES + FILE_SIZES[0] // encoder.frame_bytes + 1
                )
                symbols.tofile(path := f"{name}/{user}.cf32")
                source = blocks.file_source(gr.sizeof_gr_complex, path)
                source.set_min_output_buffer(0, RECEIVER_BUFFER)
                top.connect(source, rrmimo.packet_file_sink(link, f"{path}.bin", user))
            began = time.process_time()
            top.run()
            rate = link.users * len(symbols) / (time.process_time() - began)
            row(link.payload_length, round(rate / 1e6))


if __name__ == "__main__":
    TABLES = {
        "noise": white_noise,
        "selective": selective,
        "speed": speed,
        "sinks": four_sinks,
        "files": four_files,
        "ofdm": four_files_over_ofdm,
    }
    for table in sys.argv[1:2] or TABLES:
        TABLES[table]()
