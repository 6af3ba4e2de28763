"""The input signal, which is the same for every implementation."""

import functools
import tempfile
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, gr, rrmimo
from numpy.typing import NDArray

FRAMES = 128
LEAST_FRAMES = 32  # the OFDM receiver keeps as many silent symbols, whose noise must not repeat
SNR_DB = 10.0
SWEEP_DEG_S = 10.0


@dataclass(frozen=True)
class Case:
    """Unsynchronised users in block fading, with the default frame at 2 samples per symbol."""

    antennas: int
    users: int = 4
    moving: bool = False

    @property
    def link(self) -> rrmimo.Link:
        return rrmimo.Link(rrmimo.Array.ula(self.antennas), users=self.users)

    @property
    def scene(self) -> rrmimo.Scene:
        shares = np.linspace(-1, 1, self.users)
        users = [
            rrmimo.User(
                user.clusters,
                snr_db=SNR_DB,
                delay_symbols=1.7 * share,
                cfo_hz=400 * share,
                sweep_deg_s=SWEEP_DEG_S * self.moving,
            )
            for user, share in zip(rrmimo.Scene.default(self.link).users, shares, strict=True)
        ]
        return rrmimo.Scene(users, cfo_hz=5e3)


def gather(top: gr.top_block, source: Any, sizes: list[int]) -> list[NDArray[np.uint8]]:
    """Runs `top` to its end, and gives (items, item size) from each port of `source`."""
    with tempfile.TemporaryDirectory() as folder:
        sinks = [blocks.file_sink(size, f"{folder}/{port}") for port, size in enumerate(sizes)]
        for port, sink in enumerate(sinks):
            top.connect((source, port), sink)
        top.run()
        return [
            np.fromfile(f"{folder}/{port}", np.uint8).reshape(-1, size)
            for port, size in enumerate(sizes)
        ]


@functools.lru_cache(maxsize=2)
def samples(case: Case) -> NDArray[np.complex64]:
    """(antennas, samples) of whole frames that can be played in a loop."""
    link = case.link
    # A power of two, so that they fill whole pages of a buffer.
    frames = max(
        LEAST_FRAMES, min(FRAMES, 2 ** int(np.log2(2**24 / (link.frame_samples * link.antennas))))
    )
    source = rrmimo.channel_source(link, case.scene, frames)
    rows = np.array(gather(gr.top_block(), source, [8] * link.antennas)).view(np.complex64)
    framed = rows[:, : frames * link.frame_samples].reshape(link.antennas, frames, -1)
    if case.moving:  # the users move out and back, so that the loop has no jump
        framed = np.concatenate([framed, framed[:, ::-1]], axis=1)
    return np.ascontiguousarray(framed).reshape(link.antennas, -1)
