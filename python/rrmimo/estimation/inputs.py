"""Checks of the arrays that users hand in."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import estimation as native
from ..core.array import MAX_ANTENNAS, Array
from ..core.checks import check_count, check_number


def check_eta(eta: float) -> None:
    """Raise ValueError unless `eta` is a share of the energy."""
    check_number("eta", eta)
    if not 0 < eta < 1:
        raise ValueError(f"eta must be above 0 and below 1, not {eta!r}")


def numbers(name: str, values: ArrayLike, kinds: str = "iufc") -> NDArray[Any]:
    """`values` as an array whose dtype is of one of `kinds`, or a ValueError."""
    given = np.asarray(values)
    if given.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise ValueError(f"{name} must hold {wanted}, not {given.dtype.name}")
    return given


def covariance_matrix(covariance: ArrayLike, array: Array | None = None) -> NDArray[np.complex128]:
    """A copy of a Hermitian, positive semidefinite matrix that fits `array`, or a ValueError."""
    matrix = numbers("covariance", covariance)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"covariance must have shape (antennas, antennas), not {matrix.shape}")
    check_count("the size of the covariance", len(matrix), 2, MAX_ANTENNAS)
    matrix = matrix.astype(np.complex128)
    options = native.EstimatorOptions()
    options.method = "mmse"
    options.covariance = matrix
    native.check_options((array or Array.ula(len(matrix)))._kernel(), options)
    return matrix
