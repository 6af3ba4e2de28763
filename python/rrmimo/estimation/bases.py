"""The bases that the estimators project on."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import estimation as native
from ..core.array import Array
from ..core.checks import check_choice
from .inputs import covariance_matrix

FIXED_BASES = ("dct", "polynomial", "dft")
KINDS = (*FIXED_BASES, "klt")


def basis(kind: str, array: Array | int, covariance: ArrayLike | None = None) -> NDArray[Any]:
    """An orthonormal basis, (antennas, antennas), with its vectors in columns.

    kind: "dct" and "polynomial" are float64, smoothest first. "dft" is complex128; on a uniform
        line its column k is exp(-j 2 pi i k / antennas), scaled. "klt" holds the eigenvectors of
        `covariance`, strongest first.
    array: any array, or the number of antennas of a uniform line. A rectangle gets separable
        bases, a circle its harmonics, and others smooth functions of the positions.
    """
    check_choice("the basis", kind, KINDS)
    geometry = array if isinstance(array, Array) else Array.ula(array)
    if kind == "klt":
        if covariance is None:
            raise ValueError("the klt basis needs a covariance")
        return np.ascontiguousarray(
            np.linalg.eigh(covariance_matrix(covariance, geometry))[1][:, ::-1]
        )
    if covariance is not None:
        raise ValueError(f"the {kind} basis is fixed, and takes no covariance")
    columns, _ = native.basis(kind, geometry._kernel())
    return np.ascontiguousarray(columns if kind == "dft" else columns.real)
