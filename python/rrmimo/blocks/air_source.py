"""The block that simulates other people's signals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.array import Array
from ..core.checks import check_count
from ..simulation.air import Air
from ..simulation.air_scenes import demo_air
from ..simulation.scene import MAX_TIME
from ..simulation.transmission import Transmission
from ..waveforms.link import Link, antennas_and_rate
from .base import WORK_DONE, SyncBlock


class air_source(SyncBlock):
    """Simulated signals in noise of unit power: one stream per antenna out. It does not throttle.

    link: a Link; or an Array, or None for one antenna, given with `sample_rate`.
    scene: "emitters", "wifi" or "pilot"; one or more Transmissions; or an Air for this array and
        rate, which has its own seed.
    pilot: the sequence that the scene "pilot" sends; by default `nr_srs()`.
    samples: how many to send in each run; by default there is no end.

    `air` is the Air that it plays, whose `truth()` says what is in it.
    """

    def __init__(
        self,
        link: Link | Array | None,
        scene: str | Transmission | Sequence[Transmission] | Air,
        sample_rate: float | None = None,
        seed: int = 0,
        *,
        pilot: ArrayLike | None = None,
        samples: int | None = None,
    ) -> None:
        array, sample_rate = antennas_and_rate(link, sample_rate)
        if samples is not None:
            check_count("samples", samples, 1, MAX_TIME)
        if isinstance(scene, str):
            self.air = demo_air(scene, array, sample_rate, pilot, seed)
        elif pilot is not None:
            raise ValueError('a pilot is only for the scene named "pilot"')
        elif not isinstance(scene, Air):
            self.air = Air(scene, array, sample_rate, seed)
        elif (scene.array, scene.sample_rate) == (array, sample_rate):
            self.air = scene
        else:
            raise ValueError("the Air was made for another array or sample rate")
        super().__init__("air_source", [], [np.complex64] * self.air.antennas)
        self._end = samples or MAX_TIME
        # A call into Python is costly, so each should make a whole block.
        for port in range(self.air.antennas):  # the form for all ports prints a line
            self.set_min_output_buffer(port, 2 * self.air.block_length)

    def work(self, inputs: Any, outputs: Sequence[Any]) -> int:
        first = self.nitems_written(0)
        count = min(len(outputs[0]), self._end - first)
        self.air.fill([output[:count] for output in outputs], first)
        return int(count) or WORK_DONE
