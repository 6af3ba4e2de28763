"""`estimate_wideband`: from noisy pilots over subcarriers to the channel, its paths and angle."""

from __future__ import annotations

import math
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import estimation as native
from ..core.array import Array, check_array
from ..core.checks import check_choice, errors_about
from .inputs import complex64, noise_and_usable, numbers
from .wideband_result import Group, PathEstimate, WidebandEstimate, collect

__all__ = [
    "MAX_GRID_VALUES",
    "MAX_SUBCARRIERS",
    "WIDEBAND_METHODS",
    "PathEstimate",
    "WidebandEstimate",
    "WidebandModel",
    "check_grid_size",
    "estimate_wideband",
]

WIDEBAND_METHODS: tuple[str, ...] = native.WIDEBAND_METHODS
MAX_SUBCARRIERS = 32768
MAX_GRID_VALUES = 2**26  # snapshots times subcarriers times antennas


def estimate_wideband(
    z: ArrayLike,
    array: Array,
    subcarriers_hz: ArrayLike,
    noise_var: ArrayLike | None = None,
    method: str = "auto",
    *,
    usable: ArrayLike | None = None,
) -> WidebandEstimate:
    """Estimate the channel on every subcarrier, and its paths, from z = channel + noise.

    z: (..., snapshots, subcarriers, antennas), or (subcarriers, antennas) for one snapshot. Each
        leading index is a batch entry, which is estimated separately. A subcarrier that is NaN or
        masked on all antennas has no pilot, and nor has one that is zero throughout. Snapshots with
        the same pilots share one model; each may have its own gain, phase and timing offset. A
        snapshot with no pilot at all comes back as NaN.
    subcarriers_hz: (subcarriers,), distinct, in any order and from any origin.
    noise_var: of z. One number, or any shape that broadcasts to (..., antennas). None estimates it
        for each antenna; where that cannot be done, the result is least squares with a warning.
    method: "auto"; "dct", the paper's aligned DCT on both axes; or "ls", least squares with
        linear interpolation. The paths and angles are the same for all.
    usable: False for each antenna to leave out; it broadcasts to (..., antennas). Antennas that are
        all zeros are left out too, with a warning.

    A wrong shape, NaN or infinity in part of a pilot, or an entry with no pilot is a ValueError
    that names the cause.
    """
    check_choice("the wideband method", method, WIDEBAND_METHODS)
    frequencies = _frequencies(subcarriers_hz)
    grids = _grids(z, array, len(frequencies))
    batch = grids.shape[:-3]
    variances, masks = noise_and_usable(noise_var, usable, (*batch, array.antennas))
    entries = grids.reshape(math.prod(batch), *(grids.shape[-3:-2] or (1,)), *grids.shape[-2:])
    geometry = array._kernel()
    channels, found = np.full_like(entries, np.nan), []
    for number, (entry, channel) in enumerate(zip(entries, channels, strict=True)):
        groups = []
        with errors_about(f"batch entry {number}") if len(entries) > 1 else nullcontext():
            for snapshots, has_pilot in _by_pilots(entry, masks[number]):
                part = entry if len(snapshots) == len(entry) else entry[snapshots]
                observation = native.WidebandObservation(
                    part, frequencies, has_pilot, variances[number], masks[number]
                )
                channel[snapshots], findings = native.estimate_wideband(
                    geometry, observation, method
                )
                groups.append(Group(snapshots, findings))
        found.append(groups)
    return collect(channels.reshape(grids.shape), found)


class WidebandModel:
    """A model that is chosen once from some snapshots, and then applied to later ones.

    The arguments are those of `estimate_wideband`, with no batch, and the same pilots in every
    snapshot. Applying the model takes a small part of the time that choosing it took. It holds
    for as long as the delays, the angles and the noise stay as they were.

    name: as `WidebandEstimate.model`.
    error_var: the predicted mean square error.
    timing_s: (snapshots,), the timing offsets of the snapshots that it was chosen from.
    warnings, warning_codes: tuples of strings; see docs/warnings.md.
    """

    def __init__(
        self,
        z: ArrayLike,
        array: Array,
        subcarriers_hz: ArrayLike,
        noise_var: ArrayLike | None = None,
        method: str = "auto",
        *,
        usable: ArrayLike | None = None,
    ) -> None:
        check_choice("the wideband method", method, WIDEBAND_METHODS)
        frequencies = _frequencies(subcarriers_hz)
        grids = _grids(z, array, len(frequencies))
        if grids.ndim > 3:
            raise ValueError(f"a model is for one batch entry, and z has the shape {grids.shape}")
        entry = grids.reshape(-1, *grids.shape[-2:])
        (variances,), (mask,) = noise_and_usable(noise_var, usable, (array.antennas,))
        (snapshots, has_pilot), *_ = _by_pilots(entry, mask)
        if len(snapshots) < len(entry):
            raise ValueError("a model needs the same pilots in every snapshot")
        observation = native.WidebandObservation(entry, frequencies, has_pilot, variances, mask)
        self._model, findings = native.choose_wideband_model(array._kernel(), observation, method)
        self._shape = entry.shape[1:]
        self.name: str = findings.model
        self.error_var: float = findings.error_var
        self.warnings: tuple[str, ...] = tuple(findings.warnings)
        self.warning_codes: tuple[str, ...] = tuple(findings.warning_codes)
        self.timing_s: NDArray[np.float64] = np.array(findings.timing_s)

    def apply(self, z: ArrayLike, timing_s: ArrayLike = 0.0) -> NDArray[np.complex64]:
        """The channel of each grid of z: (..., subcarriers, antennas).

        timing_s: how much later each grid's channel is than the model's; it broadcasts to (...).

        What is not a pilot of the model is ignored. NaN on a pilot spreads over its own grid.
        """
        grids = numbers("z", z)
        if grids.shape[-2:] != self._shape:
            raise ValueError(f"z must have a shape that ends in {self._shape}, not {grids.shape}")
        offsets = numbers("timing_s", timing_s, "iuf")
        if not np.isfinite(offsets).all():
            raise ValueError("timing_s must be finite")
        if offsets.shape != grids.shape[:-2]:
            if offsets.size != 1:
                raise ValueError(f"timing_s must be one value, or have shape {grids.shape[:-2]}")
            offsets = np.full(grids.shape[:-2], offsets.item())
        return self._model.apply(complex64(grids), offsets)


def check_grid_size(snapshots: int, subcarriers: int, antennas: int) -> None:
    """Raise ValueError if a batch entry of this size is past the limits."""
    if subcarriers > MAX_SUBCARRIERS:
        raise ValueError(f"there are {subcarriers} subcarriers, and the limit is {MAX_SUBCARRIERS}")
    if (values := snapshots * subcarriers * antennas) > MAX_GRID_VALUES:
        raise ValueError(
            f"a batch entry has {values} values (snapshots times subcarriers times antennas), and "
            f"the limit is {MAX_GRID_VALUES}; estimate fewer snapshots at a time"
        )


def _frequencies(subcarriers_hz: ArrayLike) -> NDArray[np.float64]:
    given = numbers("subcarriers_hz", subcarriers_hz, "iuf")
    if given.ndim != 1 or not len(given):
        raise ValueError(
            f"subcarriers_hz must list each subcarrier's frequency, not have shape {given.shape}"
        )
    return given.astype(np.float64)


def _grids(z: ArrayLike, array: Array, subcarriers: int) -> NDArray[np.complex64]:
    check_array(array)
    given = numbers("z", z)
    wanted = (subcarriers, array.antennas)
    if given.shape[-2:] != wanted:
        hint = "; move those axes last" if set(wanted) <= set(given.shape) else ""
        raise ValueError(
            f"z must have shape (..., snapshots, {subcarriers}, {array.antennas}) for "
            f"{subcarriers} subcarriers and {array.antennas} antennas, not {given.shape}{hint}"
        )
    snapshots = given.shape[-3] if given.ndim > 2 else 1
    if snapshots == 0:
        raise ValueError(f"z has no snapshots: its shape is {given.shape}")
    check_grid_size(snapshots, *wanted)
    grids = complex64(given)
    return np.where(z.mask, np.nan, grids) if isinstance(z, np.ma.MaskedArray) else grids


def _by_pilots(
    entry: NDArray[np.complex64], usable: NDArray[Any]
) -> list[tuple[NDArray[np.intp], NDArray[np.bool_]]]:
    """The snapshots that have each pattern of pilots, and that pattern. The most pilots first."""
    if len(usable) and not usable.any():
        raise ValueError("no antenna is usable")
    values = entry[..., usable.astype(bool)] if len(usable) else entry
    # Only where the first antenna has nothing need the others be looked at.
    missing = np.isnan(values[..., 0])
    empty = missing | (values[..., 0] == 0)
    doubted = values[empty]
    missing[empty] = np.isnan(doubted).all(axis=1)
    empty[empty] = missing[empty] | (doubted == 0).all(axis=1)
    # One zero may be a rounded value.
    has_pilot = ~(missing | empty.all(axis=0) | empty.all(axis=1, keepdims=True))
    if not has_pilot.any():
        raise ValueError("there is no pilot: z is all NaN or zero")
    patterns: dict[bytes, list[int]] = {}
    for snapshot in np.flatnonzero(has_pilot.any(axis=1)):
        patterns.setdefault(has_pilot[snapshot].tobytes(), []).append(snapshot)
    groups = [(np.array(snapshots), has_pilot[snapshots[0]]) for snapshots in patterns.values()]
    return sorted(groups, key=lambda group: -len(group[0]) * int(group[1].sum()))
