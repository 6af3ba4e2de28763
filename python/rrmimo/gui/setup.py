"""What a command tells the window of --gui when it opens."""

from typing import NamedTuple

from ..core.array import Array
from ..waveforms.link import Link


class Placement(NamedTuple):
    """What the sliders of a simulated user set."""

    aoa_deg: float
    spread_deg: float
    snr_db: float
    elevation_deg: float = 0.0


class Setup(NamedTuple):
    """What the window starts from. `placements` are the users that can be moved."""

    title: str
    link: Link
    method: str
    combiner: str
    placements: dict[int, Placement]


class ListeningSetup(NamedTuple):
    """What the window of `rrmimo listen` starts from. It shows `emitters`, or else senders."""

    title: str
    emitters: bool
    array: Array | None
    sample_rate: float
