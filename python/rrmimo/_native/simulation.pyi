from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import Geometry

class ClusterShape:
    __members__: ClassVar[dict[str, ClusterShape]]

class Cluster:
    def __init__(
        self, aoa_deg: float, spread_deg: float, power: float, shape: ClusterShape, /
    ) -> None: ...

def draw_channels(
    geometry: Geometry, clusters: Sequence[Cluster], snapshots: int, seed: int, /
) -> NDArray[np.complex64]: ...

class User:
    def __init__(
        self,
        clusters: Sequence[Cluster],
        channels: ArrayLike,
        payload: ArrayLike,
        amplitude: float,
        block_fading: bool,
        doppler: float,
        sweep_deg: float,
        delay: float,
        frequency: float,
        silent: Sequence[tuple[int, int]],
    ) -> None: ...

class Antenna:
    def __init__(
        self,
        gain: complex,
        noise: float,
        delay: float,
        frequency: float,
        mirrored: bool,
        clip: float,
    ) -> None: ...

class Tone:
    def __init__(self, frequency: float, amplitudes: ArrayLike, /) -> None: ...

class Scene:
    def __init__(
        self,
        users: Sequence[User],
        antennas: Sequence[Antenna],
        tones: Sequence[Tone],
        drift: float,
        start: int,
        overflows: Sequence[tuple[int, int]],
        seed: int,
    ) -> None: ...
