"""Checks of the arrays that users hand in."""

from __future__ import annotations

import math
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


def complex64(z: NDArray[Any]) -> NDArray[np.complex64]:
    """`z` as the kernels take it, or a ValueError."""
    try:
        with np.errstate(over="raise"):
            return np.ascontiguousarray(z, dtype=np.complex64)
    except FloatingPointError:
        raise ValueError("z holds values too large for complex64; scale it down") from None


def noise_and_usable(
    noise_var: ArrayLike | None, usable: ArrayLike | None, shape: tuple[int, ...]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Both broadcast to `shape`, as (batch entries, antennas); with no columns if not given."""
    variances = mask = np.empty((math.prod(shape[:-1]), 0))
    if noise_var is not None:
        variances = _by_entry("noise_var", numbers("noise_var", noise_var, "iuf"), shape)
    if usable is not None:
        mask = _by_entry("usable", numbers("usable", usable, "biuf"), shape)
        if not np.isin(mask, (0, 1)).all():
            raise ValueError("usable must hold True or False for each antenna")
    return variances, mask


def _by_entry(name: str, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        return np.broadcast_to(values, shape).reshape(-1, shape[-1])
    except ValueError:
        raise ValueError(
            f"{name} must be one value, or one per antenna: its shape {values.shape} does not "
            f"broadcast to {shape}"
        ) from None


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
