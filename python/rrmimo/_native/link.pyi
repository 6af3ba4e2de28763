from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import Geometry
from .estimation import EstimatorOptions, Model

_Samples = NDArray[np.complex64]
_Items = NDArray[np.uint8]  # (frames, item size)

class FrameFormat:
    version: ClassVar[int]
    pilot_length: int
    frame_length: int
    payload_length: int
    frame_samples: int
    view_samples: int
    def __init__(
        self,
        users: int,
        samples_per_symbol: int,
        pilot_length: int,
        frame_length: int,
        rolloff: float,
        sample_rate: float,
        synchronized: bool,
        /,
    ) -> None: ...
    def check_size(self, antennas: int, /) -> None: ...
    def pilots(self, user: int, /) -> _Samples: ...
    def phase_pilots(self, user: int, /) -> _Samples: ...
    def test_pattern(self, user: int, /) -> _Samples: ...

class Controller:
    def __init__(
        self,
        geometry: Geometry,
        users: int,
        estimator: EstimatorOptions,
        window_frames: int,
        hold_frames: int,
        /,
    ) -> None: ...
    def update(self, items: _Items, apply: bool) -> list[tuple[int, int, Model]]: ...
    def set_method(self, method: str, /) -> None: ...

def item_dtype(antennas: int, users: int, /) -> np.dtype[np.void]: ...
def separate(format: FrameFormat, combiner: str, items: _Items, samples: ArrayLike) -> _Samples: ...
def combine(weights: ArrayLike, samples: ArrayLike, out: _Samples) -> None: ...
def combining_weights(
    combiner: str, channels: ArrayLike, inverse_noise_var: ArrayLike, /
) -> _Samples: ...
def simd_targets() -> list[str]: ...
