"""Which estimator to use, and how."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._native import estimation as native
from ..core.array import MAX_ANTENNAS, Array, check_array
from ..core.checks import check_choice, check_count, check_number
from .inputs import check_eta, covariance_matrix
from .own import OwnEstimator, choose_with, method_name

METHOD_TABLE = native.METHODS  # name: label, summary; lib/estimation/methods.cc
METHODS = tuple(METHOD_TABLE)
SEARCHES = ("imod", "fast")


@dataclass(frozen=True, eq=False)
class Estimator:
    """A method and its options. An option that the method does not take is a ValueError.

    method: "auto" chooses a model from the data and takes no options. "dct", "polynomial" and
        "dft" keep some columns of a fixed basis, and "klt" some eigenvectors of the covariance.
        "mmse" weights the eigenvectors, and "ls" keeps the input. Or your own function
        `(snapshots, array, noise_var) -> Model`, which takes no options but `angles`.
    rank: how many columns to keep.
    eta: keep the fewest columns that hold more than this share of the channel's energy.
        With neither `rank` nor `eta`, the order is that of least estimated error.
    lpm: align to the mean angle before projecting on a fixed basis. False gives the paper's
        regular estimator.
    aoa_deg: the angle to align to, if it is known. Otherwise it is searched for.
    covariance: the channel's, (antennas, antennas), without noise and in the units of z.
        By default it is estimated from the snapshots.
    search: how the angle is found. "imod" is the paper's Algorithm 1, which for a given rank is
        the maximum-likelihood search. "fast" is its Algorithm 2.
    seed: of the fast search's random start.
    angles: False skips angle finding, which is most of the time of every method but "auto".
        The angles are then NaN, and there are no warnings about them.
    elevation_deg: as `aoa_deg`, for the elevation on an upright array.
    """

    method: str | OwnEstimator = "auto"
    rank: int | None = None
    eta: float | None = None
    lpm: bool = True
    aoa_deg: float | None = None
    covariance: ArrayLike | None = field(default=None, repr=False)
    search: str = "imod"
    seed: int = 0
    angles: bool = True
    elevation_deg: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.method):
            check_choice("method", self.method, METHODS)
        check_choice("search", self.search, SEARCHES)
        check_count("seed", self.seed, 0, 2**32 - 1)
        if self.rank is not None:
            check_count("rank", self.rank, 1, MAX_ANTENNAS)
        if self.eta is not None:
            check_eta(self.eta)
        for name in ("lpm", "angles"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {value!r}")
        if self.aoa_deg is not None:
            check_number("aoa_deg", self.aoa_deg, -360, 360)
        if self.elevation_deg is not None:
            check_number("elevation_deg", self.elevation_deg, -90, 90)
        if self.covariance is not None:
            matrix = covariance_matrix(self.covariance)
            matrix.setflags(write=False)
            object.__setattr__(self, "covariance", matrix)

    def kernel(self, array: Array) -> native.EstimatorOptions:
        """The options as the kernels take them. ValueError if they do not fit `array`."""
        check_array(array)
        options = method_for_kernel(array, self.method)
        for option in fields(self)[1:]:
            if (value := getattr(self, option.name)) is not None:
                setattr(options, option.name, value)
        native.check_options(array._kernel(), options)
        return options

    def _key(self) -> tuple[object, ...]:
        values = (getattr(self, option.name) for option in fields(self))
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimator) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def method_for_kernel(array: Array, method: str | OwnEstimator) -> native.EstimatorOptions:
    """A method with default options. Text is only ever a name, which the kernels look up."""
    if not (callable(method) or isinstance(method, str)):
        raise ValueError(f"method must be a name or a function, not {method!r}")
    options = native.EstimatorOptions()
    options.method = method_name(method)
    if callable(method):
        options.set_own(partial(choose_with, method, array))
    return options


def options_for_kernel(
    array: Array, method: str | OwnEstimator, options: Mapping[str, Any]
) -> native.EstimatorOptions:
    """As `Estimator.kernel`, for a caller's keywords. An unknown one is a ValueError."""
    for name in options:
        check_choice("an option", name, [option.name for option in fields(Estimator)][1:])
    return Estimator(method, **options).kernel(array)
