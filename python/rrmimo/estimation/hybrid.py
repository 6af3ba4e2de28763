"""The hybrid receiver: a few analog beams in place of a radio chain for each antenna."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import PlaneWaves
from .._native import estimation as native
from ..core.array import Array, check_array
from ..core.checks import check_count, check_number
from .estimator import estimate
from .inputs import numbers
from .result import Estimate

Measure = Callable[[NDArray[np.complex64]], ArrayLike]
"""Takes one period's weights, (chains, antennas); returns z @ weights.conj().T for that period."""

_STEPS_PER_BEAM = 8  # of the search grid: a source is then within 1/16 beamwidth of a step
_FIRST_STEP_DEG = 16.0  # of the search over two angles; it is repeated for as long as it gains
_MAX_LOOKS = 10_000  # after which it no longer is, so that a source that keeps growing ends it


@dataclass(frozen=True)
class HybridReceiver:
    """Estimates a channel from the outputs of `beams` phase-shifter beams around its angle.

    The beams are the smoothest columns of the DFT basis, steered. With fewer `chains` than
    beams they are measured in turn, and the channel must stay constant for those `periods`.
    """

    array: Array
    beams: int
    chains: int | None = None

    def __post_init__(self) -> None:
        check_array(self.array)
        check_count("beams", self.beams, 1, self.array.antennas)
        if self.chains is not None:
            check_count("chains", self.chains, 1, self.array.antennas)

    @property
    def periods(self) -> int:
        """The pilot periods that one look through all the beams takes."""
        return -(-self.beams // (self.chains or self.beams))

    def weights(self, aoa_deg: float, elevation_deg: float = 0.0) -> NDArray[np.complex64]:
        """(beams, antennas) factors of modulus one; a beam's output is sum(conj(weights) * z)."""
        check_number("aoa_deg", aoa_deg)
        check_number("elevation_deg", elevation_deg, -90, 90)
        return self._bank[0] * self.array.steering(aoa_deg, elevation_deg)

    def estimate(
        self, measure: Measure, aoa_deg: float | None = None, elevation_deg: float = 0.0
    ) -> Estimate:
        """Estimate the channel through `measure`, which stands for the analog front end.

        measure: is called once per period with up to `chains` rows of weights. It returns one
            output per row, or (snapshots, rows) of them.
        aoa_deg: where to steer. By default the beams sweep the field of view and then close in
            on the most energy; the result's `iterations` counts those looks.
        elevation_deg: goes with `aoa_deg`. The sweep of an upright array finds both.

        The beams confine noise to their sector as they do a signal, so `detected` cannot tell the
        two apart here, and the angle assumes that a signal is present.

        Outputs of the wrong shape, or that are not finite or all zeros, are a ValueError.
        """
        looks = 0
        if aoa_deg is None and self.array.upright:
            aoa_deg, elevation_deg, looks = self._search_upright(measure)
        elif aoa_deg is None:
            aoa_deg, looks = self._search(measure)
        weights = self.weights(aoa_deg, elevation_deg)
        channel = self._look(measure, weights) @ weights / self.array.antennas
        found: dict[str, Any] = {
            "model": "hybrid",
            "rank": np.int64(self.beams),
            "support": self._bank[1],
            "alignment_deg": np.float64(aoa_deg),
            "alignment_elevation_deg": np.float64(elevation_deg if self.array.upright else np.nan),
            "iterations": np.int64(looks),
            "noise_var": np.float64(np.nan),
        }
        # The channel is in the beams' span already; this only finds its angles.
        return dataclasses.replace(estimate(channel, self.array, method="ls"), **found)

    @cached_property
    def _bank(self) -> tuple[NDArray[np.complex64], tuple[int, ...]]:
        columns, lowpass = native.basis("dft", self.array._kernel())
        support = lowpass[: self.beams]
        beams = columns[:, support].T * np.sqrt(self.array.antennas)
        return beams.astype(np.complex64), tuple(sorted(support))

    @cached_property
    def _angles_deg(self) -> NDArray[np.float64]:
        """Evenly spaced in what the array resolves: the sine on a line, else the angle."""
        steps = 32 + int(_STEPS_PER_BEAM * np.hypot(*np.ptp(self.array.positions, axis=0)))
        broadside_deg = self.array._kernel().broadside_deg
        if broadside_deg is None:
            return np.linspace(-180.0, 180.0, 6 * steps, endpoint=False)
        sines = np.linspace(-1.0, 1.0, 2 * steps, endpoint=False)
        return np.asarray(broadside_deg + np.degrees(np.arcsin(sines)))

    @cached_property
    def _sweep(self) -> list[int]:
        """Places in `_angles_deg`, each at the half-power edge of the beams at the one before."""
        places = [0]
        weights = self.weights(self._angles_deg[0])
        for place, response in enumerate(self.array.steering(self._angles_deg)):
            if np.sum(np.abs(weights.conj() @ response) ** 2) < self.array.antennas**2 / 2:
                places.append(place)
                weights = self.weights(self._angles_deg[place])
        return places

    def _search(self, measure: Measure) -> tuple[float, int]:
        count = len(self._angles_deg)
        energies: dict[int, float] = {}

        def energy(place: int) -> float:
            if place not in energies:
                outputs = self._look(measure, self.weights(self._angles_deg[place]))
                energies[place] = float(np.mean(np.abs(outputs) ** 2))
            return energies[place]

        best = max(self._sweep, key=energy)
        step = int(np.diff([*self._sweep, count]).max())
        while step > 1:
            step = (step + 1) // 2
            best = max((best, (best - step) % count, (best + step) % count), key=energy)
        return float(self._angles_deg[best]), len(energies)

    def _search_upright(self, measure: Measure) -> tuple[float, float, int]:
        """Sweeps the beams over all directions, then closes in on both angles."""
        energies: dict[tuple[float, float], float] = {}

        def energy(direction: tuple[float, float]) -> float:
            if direction not in energies:
                outputs = self._look(measure, self.weights(*direction))
                energies[direction] = float(np.mean(np.abs(outputs) ** 2))
            return energies[direction]

        best = max(self._upright_sweep, key=energy)
        beamwidth_deg = np.degrees(1 / max(1, np.ptp(self.array._places(), axis=0).max()))
        step = _FIRST_STEP_DEG
        while step > beamwidth_deg / _STEPS_PER_BEAM:
            aoa, elevation = best
            near = [(aoa + side, elevation) for side in (-step, step) if not self.array._vertical]
            near += [(aoa, float(np.clip(elevation + side, -90, 90))) for side in (-step, step)]
            best = max((best, *near), key=energy)
            step /= 2 if best == (aoa, elevation) or len(energies) > _MAX_LOOKS else 1
        return *best, len(energies)

    @cached_property
    def _upright_sweep(self) -> list[tuple[float, float]]:
        waves = PlaneWaves(self.array._kernel())
        directions = np.nan_to_num(waves.directions())
        responses = self.array.steering(*directions.T)
        unseen, sweep = np.ones(len(directions), bool), []
        for place in np.argsort(np.hypot(*directions.T), kind="stable"):
            if unseen[place]:
                sweep.append((float(directions[place, 0]), float(directions[place, 1])))
                gains = np.sum(np.abs(responses @ self.weights(*sweep[-1]).conj().T) ** 2, axis=1)
                unseen &= gains < self.array.antennas**2 / 2
        return sweep

    def _look(self, measure: Measure, weights: NDArray[np.complex64]) -> NDArray[np.complex128]:
        chains = self.chains or self.beams
        parts: list[NDArray[Any]] = []
        for first in range(0, self.beams, chains):
            rows = weights[first : first + chains]
            outputs = numbers("what measure returns", measure(rows.copy()))
            leading = parts[0].shape[:-1] if parts else outputs.shape[:-1][:1]
            if outputs.shape != (*leading, len(rows)) or outputs.size == 0:
                raise ValueError(
                    f"measure must return one output for each of {len(rows)} rows of weights, "
                    f"for the same snapshots in each period, not shape {outputs.shape}"
                )
            if not np.isfinite(outputs).all():
                raise ValueError("measure returned NaN or infinity")
            parts.append(outputs.astype(np.complex128))
        return np.concatenate(parts, axis=-1)
