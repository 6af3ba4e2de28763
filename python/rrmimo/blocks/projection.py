"""The blocks that apply a model: align, project, restore."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._native import estimation as native
from .._native.blocks import delay_grids
from ..core.checks import check_choice, check_count, check_number
from ..estimation.bases import FIXED_BASES
from ..grid.frame_item import Items, as_items
from ..waveforms.link import Link
from .frame_rate import FrameBlock
from .model_tags import MODEL_TAG, read_model_tag
from .wiring import Role

Channels = NDArray[np.complex64]


class _ModelBlock(FrameBlock):
    """Changes each user's channel by that user's latest model, except in least-squares frames."""

    def __init__(self, name: str, link: Link, role: Role) -> None:
        super().__init__(name, link, role)
        self._modelled_users: set[int] = set()
        self._grid_models: dict[int, Any] = {}  # of a wideband link

    def process(self, raw: NDArray[np.uint8]) -> None:
        items, start = as_items(raw, self.dtype), self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, len(items), pmt.intern(MODEL_TAG))
        done = 0
        for tag in sorted(tags, key=lambda tag: tag.offset):
            self._apply_to(items[done : tag.offset - start])
            done = tag.offset - start
            model = read_model_tag(tag.value)
            if "grid" in model:
                self._grid_models[model["user"]] = model["grid"]
            else:
                self._take_model(model)
            self._modelled_users.add(model["user"])
        self._apply_to(items[done:])

    def _apply_to(self, items: Items) -> None:
        modelled, channels = items["users"]["use_model"], items["channel"]
        for user in np.flatnonzero(modelled.any(axis=0)):
            if user not in self._modelled_users and self._alignment().modelled:
                raise ValueError(
                    "the controller's models do not reach it; the blocks between them must pass "
                    f"on the {MODEL_TAG} tags"
                )
            frames = modelled[:, user]
            given = channels[frames, user]
            if user in self._grid_models:
                changed = self._apply_to_grids(int(user), given, items["timing_s"][frames, user])
            else:  # a flat model takes each subcarrier on its own
                changed = self._apply(int(user), given.reshape(-1, given.shape[-1]))
            channels[frames, user] = changed.reshape(given.shape)

    def _take_model(self, model: dict[str, Any]) -> None:
        raise NotImplementedError

    def _apply(self, user: int, channels: Channels) -> Channels:
        raise NotImplementedError

    def _apply_to_grids(self, user: int, grids: Channels, timing_s: NDArray[Any]) -> Channels:
        raise NotImplementedError


class lpm_aligner(_ModelBlock):
    """Steers each user's channel to broadside (linear phase modulation), or back.

    restore: False aligns, before the projector; True undoes that, after it.
    aoa_deg: one angle, or one per user. It holds until a controller's model replaces it.
    elevation_deg: likewise, for an upright array.

    After the controller of an OFDM link, it aligns over the subcarriers instead: it moves each
    user's channel to the delay of that user's model, or back.
    """

    def __init__(
        self,
        link: Link,
        restore: bool = False,
        aoa_deg: float | Sequence[float] = 0.0,
        elevation_deg: float | Sequence[float] = 0.0,
    ) -> None:
        super().__init__("lpm_aligner", link, Role.RESTORES if restore else Role.ALIGNS)
        self._link = link
        self._restore, self._subcarriers_hz = restore, link.subcarriers_hz
        self._elevations_deg = self._per_user("elevation_deg", elevation_deg, 90)
        self.set_aoa_deg(aoa_deg)

    def set_aoa_deg(self, aoa_deg: float | Sequence[float]) -> None:
        """Change the angles while running."""
        self._angles_deg = self._per_user("aoa_deg", aoa_deg, 360)
        self._steer()

    def set_elevation_deg(self, elevation_deg: float | Sequence[float]) -> None:
        """Change the elevations while running."""
        self._elevations_deg = self._per_user("elevation_deg", elevation_deg, 90)
        self._steer()

    def _per_user(self, name: str, given: float | Sequence[float], limit: float) -> NDArray[Any]:
        angles = np.atleast_1d(given).tolist()
        if len(angles) not in (1, self._link.users):
            raise ValueError(f"{name} has {len(angles)} angles for {self._link.users} users")
        for angle in angles:
            check_number(name, angle, -limit, limit)
        return np.broadcast_to(angles, self._link.users)

    def _steer(self) -> None:
        steering = self._link._array().steering(self._angles_deg, self._elevations_deg)
        self._stage.steering = steering
        self._factors = steering.copy() if self._restore else steering.conj()

    def _take_model(self, model: dict[str, Any]) -> None:
        self._factors[model["user"]] = model["restore" if self._restore else "align"]

    def _apply(self, user: int, channels: Channels) -> Channels:
        return native.modulate(self._factors[user], channels)

    def _apply_to_grids(self, user: int, grids: Channels, timing_s: NDArray[Any]) -> Channels:
        return delay_grids(self._subcarriers_hz, grids, timing_s if self._restore else -timing_s)


class rr_projector(_ModelBlock):
    """Projects each user's aligned channel on a reduced-rank basis.

    basis, rank: "dct", "polynomial" or "dft", and how many of its smoothest columns to keep; by
    default all. They hold until a controller's model replaces them. With no aligner between the
    controller and this block, it applies the whole model, and so aligns and restores too.
    """

    def __init__(self, link: Link, basis: str = "dct", rank: int | None = None) -> None:
        super().__init__("rr_projector", link, Role.KEEPS)
        check_choice("basis", basis, FIXED_BASES)
        antennas = link.antennas
        if rank is not None:
            check_count(f"on {antennas} antennas, rank", rank, 1, antennas)
        self._ones = np.ones(antennas, np.complex64)
        columns, smoothest_first = native.basis(basis, link._array()._kernel())
        kept = columns[:, smoothest_first[: rank or 0]]
        model = native.Model(self._ones, self._ones, kept, np.ones(kept.shape[1]))
        self._projectors = [native.Projector(model)] * link.users

    def _applies_whole_model(self) -> bool:
        alignment = self._alignment()
        return alignment.known and alignment.modelled and not alignment.by

    def _take_model(self, model: dict[str, Any]) -> None:
        columns = np.reshape(model["basis"], (-1, len(self._ones))).T
        whole = self._applies_whole_model()
        align, restore = (model["align"], model["restore"]) if whole else (self._ones, self._ones)
        parts = native.Model(align, restore, columns, model["gains"])
        self._projectors[model["user"]] = native.Projector(parts)

    def _apply(self, user: int, channels: Channels) -> Channels:
        return self._projectors[user].apply(channels)

    def _apply_to_grids(self, user: int, grids: Channels, timing_s: NDArray[Any]) -> Channels:
        if self._grid_models[user] is None:
            raise ValueError("on an OFDM link, it must run in the same program as the controller")
        whole = self._applies_whole_model()
        return np.asarray(self._grid_models[user].apply(grids, timing_s * whole))
