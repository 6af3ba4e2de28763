"""A pilot sequence from a file."""

import math
import os
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.checks import errors_about
from ..listening.pilot import check_pilot_length, checked_pilot
from .arrays import open_arrays
from .kinds import ARRAY_KINDS, kind_of
from .recording import open_recording
from .samples import is_vector


def load_pilot(path: str | os.PathLike[str]) -> NDArray[np.complex64]:
    """The sequence in a file of one channel: raw such as .cf32, or SigMF, .npy or .mat.

    Raises ValueError, naming the file, if it is empty, all zeros, too short or too long.
    """
    name = Path(path).expanduser()
    if name.is_file() and not name.stat().st_size:
        raise ValueError(f"{name}: the pilot is empty")
    if name.is_file() and kind_of(name) in ARRAY_KINDS:  # these may hold a real code
        stored, *others = open_arrays(name, None, None)
        shape, length = stored.shape, math.prod(stored.shape)
        several = bool(others) or not is_vector(stored)
        read = partial(stored.__getitem__, (slice(None),) * len(shape))
    else:
        recording = open_recording([name])
        length, several = recording.samples, recording.channels > 1
        read = partial(recording.read, 0, length)
    with errors_about(name):
        if several:
            raise ValueError("a pilot is one sequence, and this file holds several")
        check_pilot_length(length)
        pilot: NDArray[np.complex64] = read().ravel()
        checked_pilot(pilot)
    return pilot
