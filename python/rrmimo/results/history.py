"""What the figure needs of a run, in memory that does not grow with the run."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..grid.frame_item import Items, with_elevation
from ..waveforms.link import Link
from .taps import Symbols

_MAX_POINTS = 2048
_RECENT_FRAMES = 100
_SYMBOLS = 2000


class History:
    """Evenly decimated measurements of the whole run, and each user's last channels and symbols.

    starts: the first sample of each frame that was kept; states: its users' fields.
    """

    def __init__(self, link: Link) -> None:
        self.starts: list[int] = []
        self.states: list[NDArray[np.void]] = []
        self.channels: list[deque[NDArray[np.complex64]]] = [
            deque(maxlen=_RECENT_FRAMES) for _ in range(link.users)
        ]
        self.symbols = [np.empty(0, np.complex64)] * link.users
        self._seen = 0
        self._stride = 1
        self._rng = np.random.default_rng(0)

    def take(self, items: Items) -> None:
        """Adds the receiver's items."""
        for item in with_elevation(items):
            if self._seen % self._stride == 0:
                self.starts.append(int(item["start"]))
                self.states.append(item["users"].copy())
            if len(self.starts) == _MAX_POINTS:
                del self.starts[1::2], self.states[1::2]
                self._stride *= 2
            self._seen += 1
        for user, recent in enumerate(self.channels):
            present = items["channel"][items["users"]["present"][:, user], user]
            recent.extend(channel.copy() for channel in present[-_RECENT_FRAMES:])

    def take_symbols(self, symbols: Symbols) -> None:
        """Adds a few symbols of each frame, so that the constellation shows many fades."""
        for user, frames in enumerate(symbols):
            # At random: the test pattern repeats, and a stride would always hit the same symbols.
            count = min(frames.size, len(frames) * _SYMBOLS // _RECENT_FRAMES)
            some = self._rng.choice(frames.ravel(), count, replace=False)
            self.symbols[user] = np.append(self.symbols[user], some[some != 0])[-_SYMBOLS:]
