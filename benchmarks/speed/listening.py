"""The timed flowgraphs of the listeners."""

import functools
import sys
from dataclasses import dataclass
from typing import Any

import footprint
import numpy as np
from gnuradio import gr, rrmimo
from graphs import in_place, items_a_second, wire
from numpy.typing import NDArray

PILOT = np.exp(2j * np.pi * np.random.default_rng(0).random(1024))
# For each scene, its sample rate, and the samples after which it can start again without a cut
# burst, and without repeating its noise within one survey. They are whole pages of a buffer.
SCENES = {"emitters": (5e6, 2**20), "wifi": (20e6, 977 * 512), "pilot": (20e6, 2**19)}
LEAST_FOUND = 0.95  # of the bursts; a listener that misses them saves most of its work


@dataclass(frozen=True)
class Mode:
    """A listener with its defaults, on the ready scene of that `kind` and a line array."""

    kind: str
    antennas: int

    def air(self) -> rrmimo.Air:
        pilot = PILOT if self.kind == "pilot" else None
        array = rrmimo.Array.ula(self.antennas)
        return rrmimo.demo_air(self.kind, array, SCENES[self.kind][0], pilot)

    def listener(self) -> Any:
        make = {
            "emitters": rrmimo.emitter_finder,
            "wifi": rrmimo.wifi_listener,
            "pilot": functools.partial(rrmimo.pilot_listener, pilot=PILOT),
        }
        return make[self.kind](rrmimo.Array.ula(self.antennas), sample_rate=SCENES[self.kind][0])


@functools.lru_cache(maxsize=1)
def samples(mode: Mode) -> NDArray[np.complex64]:
    """(antennas, samples) that can be played in a loop."""
    return mode.air().samples(SCENES[mode.kind][1]).T


def rate(mode: Mode, seconds: float) -> float:
    """Samples per second, summed over antennas. Timing starts after the loop's first lap."""
    top, listener, rows = gr.top_block(), mode.listener(), samples(mode)
    wire(top, in_place(rows), listener, mode.antennas)
    per_antenna = items_a_second(top, listener.nitems_read, seconds, rows.shape[1])
    check_findings(mode, listener.report())
    return per_antenna * mode.antennas


def check_findings(mode: Mode, report: dict[str, Any]) -> None:
    """Raises RuntimeError unless the listener has done its job on the looped samples."""
    air, lap = mode.air(), SCENES[mode.kind][1]
    if mode.kind == "emitters":
        found, sent = len(report["emitters"]), len(air.transmissions)
    else:
        found = report["decoded" if mode.kind == "wifi" else "bursts"]
        sent = report["sample"] // lap * len(air.bursts(lap))
    if found < LEAST_FOUND * sent:
        raise RuntimeError(f"{mode} found {found} of {sent}, so its rate means nothing")


def peak_megabytes(mode: Mode, count: int) -> float:
    """The peak memory of a new process that runs `count` samples of the air source into it."""
    return footprint.of_program(__file__, mode.kind, mode.antennas, count)


def _run(mode: Mode, count: int) -> None:
    top, air = gr.top_block(), mode.air()
    source = rrmimo.air_source(air.array, air, air.sample_rate, samples=count)
    wire(top, source, mode.listener(), mode.antennas)
    footprint.run_and_print(top)


if __name__ == "__main__":
    _run(Mode(sys.argv[1], int(sys.argv[2])), int(sys.argv[3]))
