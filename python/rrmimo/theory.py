"""The paper's analysis: what a basis, an order and an angle give on a known covariance.

Energies are sums over the antennas, so a channel of unit power has a total of `antennas`.
Bad input is a ValueError that names the cause.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import estimation as native
from .core.array import MAX_ANTENNAS, Array, check_array
from .core.checks import check_count, check_number, check_positive
from .estimation import basis as make_basis
from .estimation.inputs import check_eta, covariance_matrix, numbers
from .simulation import ensemble_covariance

__all__ = [
    "Error",
    "Order",
    "asymptotic_rank",
    "beam_pattern",
    "coding_gain",
    "ensemble_covariance",
    "error",
    "eta_order",
    "mmse_error",
    "optimal_order",
    "spectrum",
]


class Order(NamedTuple):
    """How many columns of a basis are kept, and which."""

    rank: int
    support: tuple[int, ...]


class Error(NamedTuple):
    """The mean square error of a snapshot, its two parts, and its ratio to the channel's energy."""

    bias: float
    variance: float
    mse: float
    nmse_db: float


def spectrum(
    covariance: ArrayLike, array: Array, basis: str = "dct", aoa_deg: float | None = None
) -> NDArray[np.float64]:
    """The channel's energy in each column of a basis: diag(Q^H W^H covariance W Q).

    basis: a kind that `rrmimo.basis` takes.
    aoa_deg: the angle of W. None leaves the alignment out, as the regular estimator does.
    """
    check_array(array)
    aligned = covariance_matrix(covariance, array)
    if aoa_deg is not None:
        check_number("aoa_deg", aoa_deg)
        response = array.steering(aoa_deg).astype(np.complex128)
        aligned *= np.outer(response.conj(), response)
    columns = make_basis(basis, array, aligned if basis == "klt" else None)
    energy = np.sum(columns.conj() * (aligned @ columns), axis=0).real
    return np.asarray(np.maximum(energy, 0))


def error(spectrum: ArrayLike, support: ArrayLike, noise_var: float) -> Error:
    """Of the estimator that keeps the columns `support`; a number m means the first m."""
    energy = _spectrum(spectrum)
    check_number("noise_var", noise_var, 0)
    columns = np.asarray(support)
    if columns.ndim == 0:
        check_count("the order", columns.item(), 0, len(energy))
        columns = np.arange(columns.item())
    if columns.ndim != 1 or not np.isin(columns, np.arange(len(energy))).all():
        raise ValueError(f"support must list columns from 0 to {len(energy) - 1}")
    kept = np.isin(np.arange(len(energy)), columns)
    return _error(energy[~kept].sum(), noise_var * kept.sum(), energy.sum())


def mmse_error(covariance: ArrayLike, noise_var: float) -> Error:
    """Of the linear MMSE estimator, the lowest that any linear estimator reaches."""
    check_positive("noise_var", noise_var)
    energy = np.maximum(np.linalg.eigvalsh(covariance_matrix(covariance)), 0)
    gains = energy / (energy + noise_var)
    return _error(np.sum((1 - gains) ** 2 * energy), noise_var * np.sum(gains**2), energy.sum())


def optimal_order(spectrum: ArrayLike, noise_var: float, consecutive: bool = True) -> Order:
    """The paper's m*: the support of least error, with at least one column.

    consecutive: False allows separate runs of columns, as several clusters need.
    """
    check_number("noise_var", noise_var, 0)
    return _order(spectrum, consecutive, noise_var=noise_var)


def eta_order(spectrum: ArrayLike, eta: float, consecutive: bool = True) -> Order:
    """The paper's m_eta: the fewest columns that hold more than the share `eta` of the energy."""
    check_eta(eta)
    return _order(spectrum, consecutive, eta=eta)


def coding_gain(spectrum: ArrayLike) -> float:
    """The arithmetic over the geometric mean of the spectrum; infinite if a column is empty."""
    energy = _spectrum(spectrum)
    if not energy.all():
        return math.inf
    return float(energy.mean() / np.exp(np.log(energy).mean()))


def asymptotic_rank(aoa_deg: float, spread_deg: float, spacing: float = 0.5) -> float:
    """The rank of one uniform cluster over the number of antennas, for a very long line array."""
    check_number("aoa_deg", aoa_deg, -90, 90)
    check_number("spread_deg", spread_deg, 0, 180)
    check_positive("spacing", spacing)
    # Angles beyond endfire fold back onto directions that are already counted.
    low, high = np.sin(np.radians(np.clip([aoa_deg - spread_deg, aoa_deg + spread_deg], -90, 90)))
    return min(1.0, spacing * float(high - low))


def beam_pattern(channel: ArrayLike, array: Array, angles_deg: ArrayLike) -> NDArray[np.float64]:
    """The power gain towards each angle of maximum-ratio combining with `channel`.

    channel: (..., antennas); the result is (..., angles). The weights have unit norm, so a
    single ray has the gain `antennas` in its own direction.
    """
    check_array(array)
    weights = numbers("channel", channel).astype(np.complex128)
    if weights.shape[-1:] != (array.antennas,):
        raise ValueError(f"channel must have shape (..., {array.antennas}), not {weights.shape}")
    energy = np.sum(np.abs(weights) ** 2, axis=-1, keepdims=True)
    if not (np.isfinite(energy).all() and energy.all()):
        raise ValueError("a channel is all zeros, or holds NaN or infinity")
    responses = array.steering(np.ravel(angles_deg))
    return np.asarray(np.abs(weights.conj() @ responses.T) ** 2 / energy)


def _spectrum(values: ArrayLike) -> NDArray[np.float64]:
    energy = numbers("spectrum", values, "iuf").astype(np.float64)
    if energy.ndim != 1 or not 1 <= len(energy) <= MAX_ANTENNAS:
        raise ValueError(f"a spectrum is 1 to {MAX_ANTENNAS} values, not of shape {energy.shape}")
    if not (np.isfinite(energy).all() and energy.min() >= 0 and energy.any()):
        raise ValueError("a spectrum must be finite, not negative and not all zeros")
    return energy


def _order(values: ArrayLike, consecutive: bool, **rule: Any) -> Order:
    support = native.choose_support(_spectrum(values), consecutive, **rule)
    return Order(len(support), tuple(support))


def _error(bias: float, variance: float, total: float) -> Error:
    mse = float(bias + variance)
    nmse_db = 10 * math.log10(mse / total) if mse > 0 else -math.inf
    return Error(float(bias), float(variance), mse, nmse_db)
