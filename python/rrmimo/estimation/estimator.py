"""`estimate`: from noisy snapshots to the channel and its angle."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import estimation as native
from ..core.array import Array
from .inputs import complex64, noise_and_usable, numbers
from .options import options_for_kernel
from .own import OwnEstimator
from .result import Estimate, collect

MAX_ENTRY_VALUES = 2**28  # snapshots times antennas


def estimate(
    z: ArrayLike,
    array: Array,
    noise_var: ArrayLike | None = None,
    method: str | OwnEstimator = "auto",
    *,
    usable: ArrayLike | None = None,
    **options: Any,
) -> Estimate:
    """Estimate the channel and its angle of arrival from z = channel + noise.

    z: (..., snapshots, antennas), or (antennas,) for one snapshot. Each leading index is a
        batch entry, which is estimated separately; its snapshots share one model.
    noise_var: of z. One number, or any shape that broadcasts to (..., antennas). None
        estimates it for each antenna; where that cannot be done, the result is least squares with
        a warning.
    method, options: see `Estimator`.
    usable: False for each antenna to leave out; it broadcasts to (..., antennas). The model is
        fitted on the others. Antennas that are all zeros are left out too, with a warning.

    A wrong shape, NaN or infinity on a usable antenna, an entry that is all zeros, or an
    option that does not fit is a ValueError that names the cause.
    """
    kernel_options = options_for_kernel(array, method, options)
    snapshots = _snapshots(z, array.antennas)
    shape = (*snapshots.shape[:-2], array.antennas)
    entries = math.prod(shape[:-1])

    variances, mask = noise_and_usable(noise_var, usable, shape)
    stacked = snapshots.reshape(entries, *np.atleast_2d(snapshots).shape[-2:])
    channel, findings = native.estimate(array._kernel(), stacked, kernel_options, variances, mask)
    return collect(channel.reshape(snapshots.shape), findings)


def _snapshots(z: ArrayLike, antennas: int) -> NDArray[np.complex64]:
    given = numbers("z", z)
    if given.shape[-1:] != (antennas,):
        hint = "; move the antenna axis last" if antennas in given.shape else ""
        raise ValueError(
            f"z must have shape (..., snapshots, {antennas}) for an array of {antennas} "
            f"antennas, not {given.shape}{hint}"
        )
    values = math.prod(given.shape[-2:])
    if values == 0:
        raise ValueError(f"z has no snapshots: its shape is {given.shape}")
    if values > MAX_ENTRY_VALUES:
        raise ValueError(
            f"a batch entry has {values} values (snapshots times antennas), and the limit is "
            f"{MAX_ENTRY_VALUES}"
        )
    return complex64(given)
