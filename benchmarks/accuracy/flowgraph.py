"""The effect of the channel estimator on EVM and BER in the running receiver."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from common import Run, Samples, energy, print_table, ratio_db
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import Array, Link, Scene
from gnuradio.rrmimo.blocks.base import raise_failure
from gnuradio.rrmimo.blocks.frame_rate import FrameBlock
from gnuradio.rrmimo.grid.frame_item import as_items
from numpy.typing import NDArray

LINK = Link(Array.ula(64), 4, 1, pilot_length=8, synchronized=True)
SNR_DB = -10
METHODS = ("LS", "paper", "auto", "true channels")


class Oracle(FrameBlock):
    """Puts the true channels in place of the estimates."""

    def __init__(self, channels: Samples) -> None:
        super().__init__("oracle", LINK)
        self.channels = channels

    def process(self, raw: NDArray[np.uint8]) -> None:
        items = as_items(raw, self.dtype)
        items["channel"] = self.channels[items["index"]]


def _run_for_channels(top: gr.top_block, port: tuple[Any, int]) -> Samples:
    """Runs the flowgraph, and returns the channels in the frame items that left `port`."""
    item = rrmimo.frame_dtype(LINK)
    sink = blocks.vector_sink_b(item.itemsize)
    top.connect(port, sink)
    top.run()
    raise_failure()
    return np.frombuffer(bytes(sink.data()), item)["channel"]


def true_channels(scene: Scene, frames: int) -> Samples:
    """The scene's channels, of shape (frames, users, antennas)."""
    top, source = gr.top_block(), rrmimo.channel_source(LINK, scene, frames, truth=True)
    discard = blocks.null_sink(gr.sizeof_gr_complex)
    for antenna in range(LINK.antennas):
        top.connect((source, antenna), (discard, antenna))
    return _run_for_channels(top, (source, LINK.antennas))


def receive(scene: Scene, truth: Samples, method: Any) -> tuple[Samples, Samples]:
    """Symbols (users, frames, payload), and the channels used (the true ones if no `method`)."""
    top, source = gr.top_block(), rrmimo.channel_source(LINK, scene, len(truth))
    if method:
        first = last = rrmimo.receiver(LINK, method, frame_output=True)
        items = (first, LINK.users)
    else:
        first, last = rrmimo.pilot_correlator(LINK), rrmimo.beamformer(LINK)
        items = (Oracle(truth), 0)
        top.connect(first, items, last)
        top.connect((first, 1), (last, 1))
    for antenna in range(LINK.antennas):
        top.connect((source, antenna), (first, antenna))
    sinks = [blocks.vector_sink_c() for _ in range(LINK.users)]
    for user, sink in enumerate(sinks):
        top.connect((last, user), sink)
    channels = _run_for_channels(top, items)
    symbols = np.array([sink.data() for sink in sinks], np.complex64)
    return symbols.reshape(LINK.users, len(truth), -1), channels


def _lines(run: Run) -> Iterator[list[object]]:
    scene = Scene.default(LINK, SNR_DB, seed=run.seed)
    truth = true_channels(scene, 10 * run.trials)
    sent = np.array([rrmimo.known_symbols(LINK, user) for user in range(LINK.users)])[:, None]
    for name, method in zip(run.named(METHODS), ("ls", "dct", run.method, None), strict=True):
        symbols, channels = receive(scene, truth, method)
        nmse_db = ratio_db(energy(channels - truth), energy(truth)) if method else ""
        evm_db = 10 * np.log10(np.mean(np.abs(symbols - sent) ** 2, dtype=float))
        wrong = np.signbit(symbols.view(np.float32)) != np.signbit(sent.view(np.float32))
        yield [name, nmse_db, evm_db, f"{wrong.mean():.4f}"]


def report(run: Run) -> None:
    title = f"In the flowgraph: M = 64, K = 4, T = 8, {SNR_DB} dB, ± 5°"
    print_table(title, ["channels", "NMSE, dB", "EVM, dB", "BER"], _lines(run))
