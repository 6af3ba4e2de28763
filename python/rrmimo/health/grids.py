"""What is missing from measured channel data: lost packets, silent antennas, stray NaN."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..core.quantities import counted
from ..core.warnings import Notice
from .check import complete


@dataclass(frozen=True, eq=False)
class CheckedGrid:
    """What `check_grid` leaves, ready for `estimate_wideband`.

    z: (snapshots, subcarriers, antennas); NaN on all antennas where there is no pilot, and
        otherwise zero on the antennas that are not usable.
    pilots: (snapshots, subcarriers), where there is one.
    usable: for each antenna, whether it is in use.
    """

    z: NDArray[np.complex64] = field(repr=False)
    pilots: NDArray[np.bool_] = field(repr=False)
    usable: NDArray[np.bool_]
    warnings: list[Notice]

    @property
    def lost(self) -> int:
        """The number of snapshots with no pilot."""
        return int(np.count_nonzero(~self.pilots.any(axis=1)))


def check_grid(z: NDArray[np.complex64], usable: NDArray[np.bool_]) -> CheckedGrid:
    """Leaves out values and antennas of (snapshots, subcarriers, antennas) until none is missing.

    A value is missing if it is not finite, or if its antenna gives only zeros in that snapshot.
    Other zeros may be rounded measurements. Antennas that are not `usable` are left out unreported.
    """
    finite = np.isfinite(z)
    nonzero = finite & (z != 0) & usable
    measured, heard = nonzero.any(axis=2), nonzero.any(axis=1)
    if np.count_nonzero(heard.any(axis=0)) == 1:  # no other antenna shows that a zero is rounded
        lone = finite[..., heard.any(axis=0).argmax()]
        measured = lone & measured.any(axis=0) & measured.any(axis=1, keepdims=True)
    valid = finite & heard[:, None] & measured[..., None]
    in_use, kept = complete(valid.reshape(-1, len(usable)).T)
    pilots = kept.reshape(measured.shape)
    values = np.where(pilots[..., None], np.where(in_use, z, 0), np.nan).astype(np.complex64)
    if not measured.any():
        empty = Notice("no_pilots", "it holds only zeros, NaN or infinity, and is not estimated")
        return CheckedGrid(values, pilots, in_use, [empty])

    warnings = []
    if (lost := np.count_nonzero(~measured.any(axis=1))) > 0:
        text = f"{lost} of {counted(len(z), 'snapshot')} had only zeros or NaN, and were left out"
        warnings.append(Notice("snapshots_lost", text))
    for antenna in np.flatnonzero(usable & (measured[..., None] & ~valid).any(axis=(0, 1))):
        gone = "those values are left out on all antennas" if in_use[antenna] else "it is left out"
        if not finite[..., antenna][measured].all():
            text = f"antenna {antenna} has NaN or infinity where others have pilots; {gone}"
            warnings.append(Notice("antenna_not_finite", text))
        elif heard[:, antenna].any():
            text = f"antenna {antenna} gives only zeros in some snapshots; {gone}"
            warnings.append(Notice("antenna_dropout", text))
        else:
            warnings.append(Notice("antenna_zeros", f"antenna {antenna} gives only zeros; {gone}"))
    return CheckedGrid(values, pilots, in_use, warnings)
