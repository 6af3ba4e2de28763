"""Checks how the blocks that pass frame items are connected, when their first frame arrives.

An item's size says little about its link, and nothing about whether its channels are aligned. So
each block looks at the blocks before it.
"""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ..waveforms.link import Link

Upstream = Sequence[tuple[int, str]]  # each block's unique id and name, the nearest first

_TRANSPARENT = ("copy", "head", "throttle")  # GNU Radio's blocks that leave items as they are
_stages: weakref.WeakValueDictionary[int, Stage] = weakref.WeakValueDictionary()


class Role(Enum):
    """What a block does to the channels in an item."""

    MEASURES = auto()
    PACKS = auto()
    CHOOSES = auto()
    ALIGNS = auto()
    RESTORES = auto()
    COMBINES = auto()
    KEEPS = auto()  # their alignment


@dataclass(eq=False)
class Alignment:
    """How the channels are aligned at one place in a flowgraph."""

    by: Stage | None = None  # the aligner that no block has undone yet
    modelled: bool = False  # a controller comes before this place
    known: bool = True  # False after a block of the user's own
    packed: bool = False  # the channels came as vectors, which may have been aligned


class Stage:
    """One block's part in a flowgraph. It is known to later blocks while the block holds it."""

    def __init__(self, unique_id: int, name: str, link: Link, role: Role) -> None:
        self.name, self.link, self.role = name, link, role
        self.steering: NDArray[np.complex64] = np.ones(1, np.complex64)  # of an aligner's angles
        _stages[unique_id] = self

    def check(self, upstream: Upstream) -> Alignment:
        """The alignment at this block's input. ValueError if the block does not fit there."""
        chain: list[Stage | None] = []
        for unique_id, name in upstream:
            if name not in _TRANSPARENT:
                chain.append(stage := _stages.get(unique_id))
                if stage and stage.role in (Role.MEASURES, Role.PACKS):
                    break
        alignment = Alignment(known=False)
        for stage in reversed(chain):
            if stage:
                self._check_link(stage)
                alignment = stage._after(alignment)
            else:
                alignment = Alignment(modelled=alignment.modelled, known=False)
        if alignment.known:
            self._check_order(alignment)
        return alignment

    def check_samples(self, upstream: Upstream) -> None:
        """ValueError if the correlator among `upstream` has another frame format."""
        for unique_id, _ in upstream:
            if (stage := _stages.get(unique_id)) and stage.role is Role.MEASURES:
                self._check_link(stage)

    def _check_link(self, other: Stage) -> None:
        names = ["antennas", "users", "waveform"]
        settings = [self.link, other.link]
        pairs = {name: [getattr(link, name) for link in settings] for name in names}
        if self.role is Role.COMBINES and other.role is Role.MEASURES:
            for name in ("samples_per_symbol", "sample_rate", "frame_samples", "payload_length"):
                pairs[name] = [getattr(link, name) for link in settings]
            if self.link.samples_per_symbol > 1:
                pairs["rolloff"] = [link.rolloff for link in settings]
        for name, (ours, theirs) in pairs.items():
            if ours != theirs:
                raise ValueError(
                    f"its link has {name} = {ours}, but that of the {other.name} before it has "
                    f"{theirs}; give all blocks the same link"
                )

    def _after(self, before: Alignment) -> Alignment:
        if self.role in (Role.MEASURES, Role.PACKS):
            return Alignment(packed=self.role is Role.PACKS)
        after = Alignment(**vars(before))
        if self.role is Role.CHOOSES:
            after.modelled, after.packed = True, False
        elif self.role is Role.ALIGNS and self._turns(before):
            after.by = self
        elif self.role is Role.RESTORES:
            after.by, after.packed = None, False
        return after

    def _turns(self, alignment: Alignment) -> bool:
        """Whether this aligner changes the channels. At broadside of a line it does not."""
        return alignment.modelled or not np.allclose(self.steering, 1)

    def _check_order(self, alignment: Alignment) -> None:
        aligner, role = alignment.by, self.role
        if aligner and role in (Role.ALIGNS, Role.COMBINES):
            raise ValueError(
                "the channels are still aligned by an lpm_aligner; put one with restore=True "
                "after the projector"
            )
        if aligner and role is Role.CHOOSES:
            raise ValueError("it comes after an lpm_aligner that needs its models; put it first")
        if role is not Role.RESTORES:
            return
        if not aligner and not alignment.packed and self._turns(alignment):
            raise ValueError(
                "it restores channels that were never aligned; put an lpm_aligner with "
                "restore=False after the controller, and before the projector"
            )
        if aligner and not alignment.modelled and not np.allclose(self.steering, aligner.steering):
            raise ValueError(
                "it restores other angles than the channels were aligned to; give both aligners "
                "the same aoa_deg and array"
            )
