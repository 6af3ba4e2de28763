"""The NumPy and SciPy implementations for comparison, run in a separate interpreter.

Each line of input is a function's name and arguments as JSON, and gets one line in answer.
"""

import functools
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.fft
import threadpoolctl
from numpy.typing import NDArray
from numpy_receiver import FRAME, Receiver
from timing import calls_a_second, gaussian


@functools.lru_cache(maxsize=1)
def _load(path: str) -> dict[str, NDArray[Any]]:
    return dict(np.load(path))


def versions() -> str:
    """The versions of NumPy and SciPy, and the kernels that OpenBLAS chose."""
    kernels = {pool.get("architecture") for pool in threadpoolctl.threadpool_info()}
    return f"NumPy {np.__version__}, SciPy {scipy.__version__}, OpenBLAS for {kernels.pop()}"


def _receive(given: dict[str, NDArray[Any]], receiver: Receiver, starts: range, batch: int) -> Any:
    return [receiver.receive(given["samples"][:, at : at + batch * FRAME]) for at in starts]


def receiver(path: str, seconds: float, batch: int, threads: int = 1) -> float:
    """The NumPy receiver's samples per second, with the batches split over `threads`."""
    given = _load(path)
    antennas, length = given["samples"].shape
    starts = range(0, length, batch * FRAME)
    jobs = [
        functools.partial(_receive, given, Receiver(given, antennas), starts[first::threads], batch)
        for first in range(threads)
    ]
    with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        rate = calls_a_second(lambda: list(pool.map(lambda job: job(), jobs)), seconds)
    return float(rate * antennas * length)


def receiver_evm_db(path: str) -> float:
    """The NumPy receiver's EVM, which confirms that it demodulates correctly."""
    given = _load(path)
    antennas, length = given["samples"].shape
    batches = _receive(given, Receiver(given, antennas), range(0, length, 16 * FRAME), 16)
    errors = np.concatenate(batches, axis=1) - given["payloads"][:, None]
    return float(10 * np.log10(np.median(np.mean(abs(errors) ** 2, axis=-1))))


def matmul(users: int, antennas: int, length: int, seconds: float, threads: int) -> float:
    """The rate of combining by a matrix product, in samples per second."""
    weights, samples, out = (
        gaussian(*shape) for shape in [(users, antennas), (antennas, length), (users, length)]
    )
    with threadpoolctl.threadpool_limits(threads):
        return calls_a_second(lambda: np.matmul(weights, samples, out=out), seconds) * samples.size


def apply_model(antennas: int, frames: int, seconds: float, form: str, threads: int) -> float:
    """Frames per second, at rank antennas / 8."""
    rank = antennas // 8
    z, out, steering = gaussian(frames, antennas), gaussian(frames, antennas), gaussian(antennas)
    columns = scipy.fft.dct(np.eye(antennas, dtype=np.float32), norm="ortho")[:, :rank]
    analysis = steering.conj()[:, None] * columns
    synthesis = np.ascontiguousarray(analysis.conj().T)

    def by_dct() -> None:
        options = {"norm": "ortho", "overwrite_x": True, "workers": threads}
        spectrum = scipy.fft.dct(np.multiply(z, steering.conj(), out=out), **options)
        spectrum[:, rank:] = 0
        np.multiply(scipy.fft.idct(spectrum, **options), steering, out=out)

    def by_products() -> None:
        np.matmul(z @ analysis, synthesis, out=out)

    with threadpoolctl.threadpool_limits(threads):
        return calls_a_second(by_dct if form == "dct" else by_products, seconds) * frames


if __name__ == "__main__":
    for line in sys.stdin:
        name, arguments, settings = json.loads(line)
        print(json.dumps(globals()[name](*arguments, **settings)), flush=True)
