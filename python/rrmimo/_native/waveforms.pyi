from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

class Waveform:
    frame_length: int
    payload_length: int
    frame_samples: int
    view_samples: int
    pilot_gain: float
    def item_dtype(self, antennas: int, /) -> np.dtype[np.void]: ...

class SingleCarrier(Waveform):
    version: ClassVar[int]
    pilot_length: int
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
    def pilots(self, user: int, /) -> NDArray[np.complex64]: ...
    def phase_pilots(self, user: int, /) -> NDArray[np.complex64]: ...
    def test_pattern(self, user: int, /) -> NDArray[np.complex64]: ...
