"""Timing of plain calls, for our kernels and for their NumPy and SciPy counterparts."""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


def calls_a_second(call: Callable[[], object], seconds: float) -> float:
    """Calls of `call` per second, after one call to warm up."""
    call()
    count, began = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds:
        call()
        count += 1
    return count / elapsed


def gaussian(*shape: int) -> NDArray[np.complex64]:
    """Complex Gaussian test data."""
    parts = np.random.default_rng(0).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0]
