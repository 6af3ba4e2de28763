"""A pilot sequence from a file."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.checks import errors_about
from ..listening.pilot import check_pilot_length, checked_pilot
from .recording import open_recording


def load_pilot(path: str | os.PathLike[str]) -> NDArray[np.complex64]:
    """The sequence in a file of one channel: raw such as .cf32, or SigMF, .npy or .mat.

    Raises ValueError, naming the file, if it is empty, all zeros, too short or too long.
    """
    name = Path(path).expanduser()
    if name.is_file() and not name.stat().st_size:
        raise ValueError(f"{name}: the pilot is empty")
    recording = open_recording([name])
    with errors_about(name):
        if recording.channels != 1:
            raise ValueError(f"a pilot is one sequence, and this has {recording.channels} channels")
        check_pilot_length(recording.samples)
        pilot: NDArray[np.complex64] = recording.read(0, recording.samples)[0]
        checked_pilot(pilot)
    return pilot
