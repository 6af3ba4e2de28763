import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import Geometry
from .estimation import EstimatorOptions, Model
from .waveforms import Waveform

_Samples = NDArray[np.complex64]
_Items = NDArray[np.uint8]  # (frames, item size)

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
    def set_method(self, method: EstimatorOptions, /) -> None: ...

def separate(waveform: Waveform, combiner: str, items: _Items, samples: ArrayLike) -> _Samples: ...
def combine(weights: ArrayLike, samples: ArrayLike, out: _Samples) -> None: ...
def combining_weights(
    combiner: str,
    channels: ArrayLike,
    noise_var: ArrayLike,
    usable: ArrayLike = (),
    pilot_gain: float = 1,
    interference: ArrayLike = ...,
) -> _Samples: ...
def simd_targets() -> list[str]: ...
