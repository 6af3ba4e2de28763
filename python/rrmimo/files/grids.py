"""Files of channel data, read as (snapshots, subcarriers, antennas) whatever their own order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .axes import length_of
from .burst_channels import BurstChannels
from .samples import ComplexArray
from .snapshots import Index, Window

_READ_ORDER = ("snapshot", "subcarrier", "antenna")


@dataclass(frozen=True)
class Grids:
    """A stored array with `axes` that have passed `check_axes`.

    Each index of the link axes is a batch entry. Several antenna axes count as one, in which the
    last varies fastest.
    """

    stored: ComplexArray
    axes: tuple[str, ...]
    bursts: BurstChannels | None = None  # if they are what `stored` holds

    @property
    def name(self) -> str:
        return self.stored.name

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    def length(self, axis: str) -> int:
        """How many snapshots, subcarriers, antennas or links there are."""
        return length_of(axis, self.shape, self.axes)

    def windows(self, length: int) -> Iterator[Window]:
        """Each link in windows of `length` snapshots, of which the last may be shorter."""
        total = self.length("snapshot")
        for link in np.ndindex(*self._lengths("link")):
            for first in range(0, total, length):
                end = min(first + length, total)
                yield Window(link, first, end, self._place(link, slice(first, end)))

    def read(self, window: Window) -> NDArray[np.complex64]:
        """(snapshots, subcarriers, antennas)."""
        values = self.stored[window.place].transpose(self._order)
        return values.reshape(-1, self.length("subcarrier"), self.length("antenna"))

    def oriented(self, values: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """What `read` gave, back in the file's order of axes."""
        snapshots = [len(values)] * ("snapshot" in self.axes)
        apart = values.reshape(*snapshots, self.length("subcarrier"), *self._lengths("antenna"))
        return apart.transpose(np.argsort(self._order))

    def _lengths(self, axis: str) -> list[int]:
        return [length for length, name in zip(self.shape, self.axes, strict=True) if name == axis]

    def _place(self, link: tuple[int, ...], snapshots: slice) -> Index:
        links = iter(link)
        spans = {"snapshot": snapshots, "subcarrier": slice(None), "antenna": slice(None)}
        return tuple(next(links) if name == "link" else spans[name] for name in self.axes)

    @property
    def _order(self) -> list[int]:
        """The axes of a window, which has none for links, in the order that `read` gives."""
        ranks = [_READ_ORDER.index(name) for name in self.axes if name != "link"]
        return sorted(range(len(ranks)), key=ranks.__getitem__)
