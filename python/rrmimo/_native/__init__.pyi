from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import estimation as estimation

class Geometry:
    broadside_deg: float | None  # None for a planar array
    def __init__(self, positions: Sequence[Sequence[float]]) -> None: ...
    def steering(self, aoa_deg: ArrayLike) -> NDArray[np.complex64]: ...
