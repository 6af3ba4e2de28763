from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from . import Geometry

MIN_SAMPLES: int
MAX_SAMPLES: int
MAX_DELAY_SAMPLES: float

class Health:
    __members__: ClassVar[dict[str, Health]]
    name: str

class ChannelError:
    health: Health
    gain_db: float
    phase_deg: float
    delay_samples: float
    snr_db: float
    def __init__(
        self, health: Health, gain_db: float, phase_deg: float, delay_samples: float, /
    ) -> None: ...

class Measurement:
    found: bool
    wideband: bool
    channels: list[ChannelError]

def measure_channels(samples: ArrayLike, response: ArrayLike, /) -> Measurement: ...

class calibrator:
    def __init__(
        self,
        geometry: Geometry,
        channels: Sequence[ChannelError] | None,
        measure_at_start: bool,
        aoa_deg: float | None,
        samples: int,
        on_measurement: Callable[[Measurement], Any],
        /,
    ) -> None: ...
