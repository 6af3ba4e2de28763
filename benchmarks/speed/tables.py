"""The benchmark's tables. Each function gives the rows of one."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import footprint
import graphs
import kernels
import listening
from ofdm import OfdmCase, stock_ffts, stock_receiver
from race import Contender, Effort, race, summary
from signals import Case, samples

Rows = Iterator[dict[str, Any]]

ANTENNAS = (8, 16, 64)
BUFFERS = (8192, 32768, 131072)
BATCHES = (16, 32, 64)
THREADS = (1, 2)
IN_CACHE = 2**15  # samples
MANY_FRAMES = 8192
# The scene, the antennas, and the size of the stock FFTs: that of a survey, a symbol or the pilot.
LISTENERS = (
    ("emitters", 4, 4096),
    ("emitters", 16, 4096),
    ("wifi", 4, 64),
    ("pilot", 4, 1024),
    ("pilot", 8, 1024),
)


def _listed(settings: dict[str, Any]) -> str:
    return " ".join(f"{name}={value}" for name, value in settings.items())


def _compare(
    rates: dict[str, dict[str, Any]], antennas: int, pairs: list[tuple[str, str]], unit: float = 1e6
) -> Rows:
    for ours, peer in pairs:
        own, other = (
            {key: rates[name][key] / unit for key in ("low", "median", "high")}
            for name in (ours, peer)
        )
        yield {
            "ours": ours,
            "beside": peer,
            "antennas": antennas,
            "our_rate": own,
            "its_rate": other,
            "ratio": own["median"] / other["median"],
            "our_settings": _listed(rates[ours]["settings"]),
            "its_settings": _listed(rates[peer]["settings"]),
        }


def flowgraphs(effort: Effort) -> Rows:
    """Blocks and their alternatives, in millions of samples per second, summed over antennas."""
    for antennas in ANTENNAS:
        case = Case(antennas)
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/{antennas}.npz"
            kernels.save_for_numpy_receiver(case, Path(path))
            if kernels.peer("receiver_evm_db", path) > -15:
                raise RuntimeError("the NumPy receiver does not recover the symbols")
            numpy_receiver = partial(kernels.peer, "receiver", path)
            stock = partial(graphs.stock_combiner, case)
            feeds: dict[str, Sequence[Any]] = {"buffer": BUFFERS, "copied": [False, True]}
            contenders = {
                "beamformer": Contender(partial(graphs.beamformer, case)),
                "receiver": Contender(partial(graphs.receiver, case)),
                "receiver, one thread": Contender(partial(graphs.receiver, case, threads=1)),
                "multiply_matrix_cc": Contender(stock, feeds),
                "two multiply_matrix_cc": Contender(partial(stock, copies=2), feeds),
                "NumPy": Contender(numpy_receiver, {"batch": BATCHES, "threads": THREADS}),
                "NumPy, one thread": Contender(numpy_receiver, {"batch": BATCHES}),
                "read only": Contender(partial(graphs.limit, case), feeds),
                "channel source": Contender(partial(graphs.channel_source, case)),
                "stock channel": Contender(
                    partial(graphs.stock_channel, case),
                    {"buffer": BUFFERS[:2], "pooled": [False, True]},
                ),
            }
            rates = race(contenders, effort)
        pairs = [
            ("beamformer", "multiply_matrix_cc"),
            ("receiver", "multiply_matrix_cc"),
            ("receiver", "two multiply_matrix_cc"),
            ("receiver", "NumPy"),
            ("receiver", "read only"),
            ("receiver, one thread", "multiply_matrix_cc"),
            ("receiver, one thread", "NumPy, one thread"),
            ("channel source", "stock channel"),
        ]
        yield from _compare(rates, antennas, pairs)


def ofdm(effort: Effort) -> Rows:
    """The OFDM receiver and stock blocks, in millions of samples per second, over all antennas."""
    for antennas in ANTENNAS:
        case = OfdmCase(antennas)
        contenders = {
            "OFDM receiver": Contender(partial(graphs.receiver, case)),
            "OFDM receiver, one thread": Contender(partial(graphs.receiver, case, threads=1)),
            "OFDM receiver, searching": Contender(partial(graphs.searching, case)),
            "stock FFTs": Contender(partial(stock_ffts, samples(case)), {"buffer": BUFFERS}),
            "ofdm_rx": Contender(stock_receiver),
        }
        pairs = [(ours, "stock FFTs") for ours in contenders if ours.startswith("OFDM")]
        yield from _compare(race(contenders, effort), antennas, [*pairs, (pairs[0][0], "ofdm_rx")])


def listeners(effort: Effort) -> Rows:
    """The listeners and stock FFTs in MS/s per antenna, and peak memory for two lengths of run."""
    count = int(5e6 * effort.seconds)
    for kind, antennas, size in LISTENERS:
        mode = listening.Mode(kind, antennas)
        stock = partial(stock_ffts, listening.samples(mode), size=size, cp_length=0)
        contenders = {
            kind: Contender(partial(listening.rate, mode)),
            f"stock FFTs of {size}": Contender(stock, {"buffer": BUFFERS}),
        }
        ours, peer = contenders
        (row,) = _compare(race(contenders, effort), antennas, [(ours, peer)], 1e6 * antennas)
        del row["our_settings"]
        yield row | {
            "samples": count,
            "memory_mb": listening.peak_megabytes(mode, count),
            "memory_mb_for_ten_times_as_many": listening.peak_megabytes(mode, 10 * count),
        }


def arithmetic(effort: Effort) -> Rows:
    """Kernels against NumPy and SciPy, in millions of samples or channel values per second."""
    for antennas in ANTENNAS:
        shape = (4, antennas, IN_CACHE // antennas)
        matmul = partial(kernels.peer, "matmul", *shape)
        contenders = {
            "combining": Contender(partial(kernels.combine, *shape)),
            "matmul": Contender(matmul, {"threads": THREADS}),
            "matmul, one thread": Contender(partial(matmul, threads=1)),
        }
        pairs = [("combining", "matmul"), ("combining", "matmul, one thread")]
        yield from _compare(race(contenders, effort), antennas, pairs)
    for antennas in (64, 256):
        contenders = {
            "applying a model": Contender(
                partial(kernels.apply_model, antennas, MANY_FRAMES), {"threads": THREADS}
            ),
            "DCT or products": Contender(
                partial(kernels.peer, "apply_model", antennas, MANY_FRAMES),
                {"form": ["dct", "products"], "threads": THREADS},
            ),
        }
        pairs = [("applying a model", "DCT or products")]
        yield from _compare(race(contenders, effort), antennas, pairs, 1e6 / antennas)


def sustained(effort: Effort) -> Rows:
    """The receiver's highest rate in MS/s per antenna, and its latency."""
    for antennas in ANTENNAS:
        case = Case(antennas)
        contenders = {
            "locked": Contender(partial(graphs.receiver, case, copied=True)),
            "moving": Contender(partial(graphs.receiver, Case(antennas, moving=True), copied=True)),
            "separate_blocks": Contender(partial(graphs.separate_blocks, case)),
            "searching": Contender(partial(graphs.searching, case)),
        }
        rates = race(contenders, effort)
        row: dict[str, Any] = {"antennas": antennas}
        for name, rate in rates.items():
            row[name] = {key: rate[key] / antennas / 1e6 for key in ("low", "median", "high")}
        waits_ms = 1e3 * graphs.latencies_s(case, effort.rounds * effort.seconds)
        yield row | {
            "searching_to_locked": rates["searching"]["median"] / rates["locked"]["median"],
            "latency_ms": summary(waits_ms),
            "longest_latency_ms": float(waits_ms.max()),
        }


def growth(effort: Effort) -> Rows:
    """One thread's time to receive a sample of every antenna, and the process's peak memory."""
    for users in (1, 4, 16):
        for antennas in (8, 16, 64, 256):
            if users < antennas:
                case = Case(antennas, users)
                rates = [
                    graphs.receiver(case, effort.seconds, threads=1) for _ in range(effort.rounds)
                ]
                time_ns = summary([1e9 * antennas / rate for rate in rates])
                yield {
                    "users": users,
                    "antennas": antennas,
                    "time_ns": time_ns,
                    "ns_per_antenna_and_user": time_ns["median"] / (antennas * users),
                    "memory_mb": footprint.peak_megabytes(case, 300),
                }


def memory(effort: Effort) -> Rows:
    """Peak memory with 64 antennas and 4 users, for runs that differ tenfold in length."""
    frames = max(1, int(5000 * effort.seconds))
    for length in (frames, 10 * frames):
        yield {"frames": length, "memory_mb": footprint.peak_megabytes(Case(64), length)}
