"""What the figure needs of a run, in memory that does not grow with the run."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..grid.frame_item import Items, with_elevation
from ..waveforms.link import Link
from .multipath import SNAPSHOTS_PER_FRAME, as_snapshots
from .taps import Symbols

DETAILED_USERS = 6  # the first, who get a column of the figure each
_MAX_GRIDS, _MAX_GRID_VALUES = 16, 1 << 20  # per user; more change the picture little
_MAX_POINTS = 2048
_RECENT_FRAMES = 100
_SYMBOLS = 2000


class History:
    """Evenly decimated measurements of the whole run, and each user's last channels and symbols.

    starts: the first sample of each frame that was kept; states: its users' fields.
    channels: snapshots of the antennas. grids: on an OFDM link, the first users' whole channels.
    """

    def __init__(self, link: Link) -> None:
        self.starts: list[int] = []
        self.states: list[NDArray[np.void]] = []
        snapshots = _RECENT_FRAMES * (SNAPSHOTS_PER_FRAME if link.waveform else 1)
        self.channels: list[deque[NDArray[np.complex64]]] = [
            deque(maxlen=snapshots) for _ in range(link.users)
        ]
        grids = np.clip(
            _MAX_GRID_VALUES // link.antennas // len(link.subcarriers_hz), 1, _MAX_GRIDS
        )
        self.grids: list[deque[NDArray[np.complex64]]] = [
            deque(maxlen=int(grids)) for _ in range(DETAILED_USERS if link.waveform else 0)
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
            recent.extend(channel.copy() for channel in as_snapshots(present[-_RECENT_FRAMES:]))
            if user < len(self.grids):
                self.grids[user].extend(grid.copy() for grid in present[-_MAX_GRIDS:])

    def take_symbols(self, symbols: Symbols) -> None:
        """Adds a few symbols of each frame, so that the constellation shows many fades."""
        for user, frames in enumerate(symbols):
            # At random: the test pattern repeats, and a stride would always hit the same symbols.
            count = min(frames.size, len(frames) * _SYMBOLS // _RECENT_FRAMES)
            some = self._rng.choice(frames.ravel(), count, replace=False)
            self.symbols[user] = np.append(self.symbols[user], some[some != 0])[-_SYMBOLS:]
