"""The timed flowgraphs. Each function returns samples per second, summed over antennas."""

import functools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr, rrmimo
from numpy.typing import NDArray
from prepare import native_blocks
from signals import FRAMES, Case, gather, samples

BURST = 4096  # samples that the source copies in one call
PACKET = 256
WARM_UP_S = 0.1
WARM_UP_FRAMES = 128  # in which the receiver locks and learns the channels
PATIENCE_S = 300


def _tracks(rows: NDArray[np.complex64]) -> list[NDArray[np.uint8]]:
    return [row.view(np.uint8).reshape(-1, 8) for row in rows]


def replay(rows: NDArray[np.complex64], burst: int = BURST, period_s: float = 0) -> Any:
    """A source that copies each row to a port in a loop, as a radio's driver would."""
    return native_blocks().replay(_tracks(rows), burst, period_s, False)


def in_place(rows: NDArray[np.complex64]) -> Any:
    """A source with no CPU cost, because the rows stay in its output buffers."""
    return native_blocks().replay(_tracks(rows), rows.shape[1], 0, True)


def wire(top: gr.top_block, source: Any, sink: Any, ports: int) -> None:
    """Connects the first `ports` of two blocks in order."""
    for port in range(ports):
        top.connect((source, port), (sink, port))


def discard(top: gr.top_block, source: Any, ports: int) -> Any:
    """Ends the first `ports` of `source` in one null sink, which is returned."""
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    wire(top, source, sink, ports)
    return sink


def reserve(block: Any, ports: int, items: int) -> None:
    """Asks for output buffers of `items`."""
    for port in range(ports):
        block.set_min_output_buffer(port, items)


def _when_past(count: Any, items: int) -> tuple[int, float]:
    """The counter and the time, as soon as `count(0)` exceeds `items`."""
    give_up = time.perf_counter() + PATIENCE_S
    while (now := count(0)) <= items:
        if time.perf_counter() > give_up:
            raise RuntimeError(f"the flowgraph stands still at {now} items")
        time.sleep(0.0005)
    return now, time.perf_counter()


def items_a_second(top: gr.top_block, count: Any, seconds: float, skip: int = 1) -> float:
    """Runs `top`, and times the counter `count(0)` once it has passed `skip`.

    Items arrive in bursts, which are rare with many antennas, so timing starts and ends at a burst.
    """
    top.start()
    try:
        time.sleep(WARM_UP_S)
        first, began = _when_past(count, max(skip, count(0)))
        time.sleep(seconds)
        last, ended = _when_past(count, count(0))
    finally:
        top.stop()
        top.wait()
    return float((last - first) / (ended - began))


def _rate_of_symbols(case: Case, top: gr.top_block, block: Any, seconds: float) -> float:
    link, sink = case.link, discard(top, block, case.users)
    symbols = items_a_second(top, sink.nitems_read, seconds, WARM_UP_FRAMES * link.payload_length)
    return symbols / link.payload_length * link.frame_samples * case.antennas


def receiver(case: Case, seconds: float, copied: bool = False, threads: int | None = None) -> float:
    """The complete receiver, with the defaults of `rrmimo.receiver(link)`."""
    top, block = gr.top_block(), rrmimo.receiver(case.link, threads=threads)
    source = (replay if copied else in_place)(samples(case))
    wire(top, source, block, case.antennas)
    rate = _rate_of_symbols(case, top, block, seconds)
    report = block.report()
    periods = report["frames"] + report["empty_frames"]
    if any(user["frames"] <= 0.95 * periods for user in report["users"]):  # allows deep fades
        raise RuntimeError(f"the receiver lost a user, so its rate means nothing: {report}")
    return rate


def separate_blocks(case: Case, seconds: float) -> float:
    """The same receiver, built from separate blocks."""
    top, link = gr.top_block(), case.link
    first, last = rrmimo.pilot_correlator(link), rrmimo.beamformer(link)
    wire(top, replay(samples(case)), first, case.antennas)
    between = rrmimo.imod_controller(link), rrmimo.lpm_aligner(link), rrmimo.rr_projector(link)
    top.connect(first, *between, rrmimo.lpm_aligner(link, restore=True), last)
    top.connect((first, 1), (last, 1))
    return _rate_of_symbols(case, top, last, seconds)


def searching(case: Case, seconds: float) -> float:
    """The receiver while it searches for frames in noise."""
    noise = np.random.default_rng(0).standard_normal((case.antennas, 2**19), np.float32)
    top, source, block = (
        gr.top_block(),
        replay(noise.view(np.complex64)),
        rrmimo.receiver(case.link),
    )
    wire(top, source, block, case.antennas)
    discard(top, block, case.users)
    return items_a_second(top, source.nitems_written, seconds) * case.antennas


@functools.lru_cache(maxsize=1)
def _correlated(case: Case) -> list[NDArray[np.uint8]]:
    """The pilot correlator's outputs, which are the beamformer's inputs."""
    top, block, rows = gr.top_block(), rrmimo.pilot_correlator(case.link), samples(case)
    source = replay(rows)
    for port in range(case.antennas):
        top.connect((source, port), blocks.head(8, rows.shape[1]), (block, port))
    return gather(
        top, block, [rrmimo.frame_dtype(case.link).itemsize, block.samples_size(case.link)]
    )


def beamformer(case: Case, seconds: float) -> float:
    """The beamformer block: per-frame weights, combining, matched filters and phase tracking."""
    top, block = gr.top_block(), rrmimo.beamformer(case.link)
    source = native_blocks().replay(_correlated(case), FRAMES, 0, True)
    wire(top, source, block, 2)
    discard(top, block, case.users)
    frames = items_a_second(top, source.nitems_written, seconds)
    return frames * case.link.frame_samples * case.antennas


def _feed(case: Case, buffer: int, copied: bool) -> Any:
    """The source for a timed block. Copying uses CPU, but leaves the samples in the cache."""
    if not copied:
        return in_place(samples(case))
    source = replay(samples(case), buffer)
    reserve(source, case.antennas, buffer)
    return source


def _weights(outputs: int, inputs: int) -> Sequence[Sequence[complex]]:
    turns = np.random.default_rng(0).uniform(size=(outputs, inputs))
    return list(np.exp(2j * np.pi * turns).tolist())


def stock_combiner(case: Case, seconds: float, buffer: int, copied: bool, copies: int = 1) -> float:
    """multiply_matrix_cc with fixed weights. The users are split over `copies` parallel blocks."""
    top, source = gr.top_block(), _feed(case, buffer, copied)
    users = case.users // copies
    for _ in range(copies):
        block = blocks.multiply_matrix_cc(_weights(users, case.antennas), gr.TPP_DONT)
        reserve(block, users, buffer)
        wire(top, source, block, case.antennas)
        discard(top, block, users)
    return items_a_second(top, source.nitems_written, seconds) * case.antennas


def limit(case: Case, seconds: float, buffer: int, copied: bool) -> float:
    """The upper limit on any block's rate: that of a block that only reads each sample."""
    top, source = gr.top_block(), _feed(case, buffer, copied)
    wire(top, source, native_blocks().reader(case.antennas), case.antennas)
    return items_a_second(top, source.nitems_written, seconds) * case.antennas


def channel_source(case: Case, seconds: float) -> float:
    """Our channel source, which also simulates fading, pulse shaping, delay and carrier offset."""
    top = gr.top_block()
    sink = discard(top, rrmimo.channel_source(case.link, case.scene), case.antennas)
    return items_a_second(top, sink.nitems_read, seconds) * case.antennas


def stock_channel(case: Case, seconds: float, buffer: int, pooled: bool) -> float:
    """Precomputed waveforms through a fixed matrix, plus noise; `pooled` repeats stored noise."""
    top, source = gr.top_block(), in_place(samples(case)[: case.users])
    matrix = blocks.multiply_matrix_cc(_weights(case.antennas, case.users), gr.TPP_DONT)
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    wire(top, source, matrix, case.users)
    reserve(matrix, case.antennas, buffer)
    make_noise = analog.fastnoise_source_c if pooled else analog.noise_source_c
    for antenna in range(case.antennas):
        noise, adder = make_noise(analog.GR_GAUSSIAN, 1.0, antenna + 1), blocks.add_cc()
        reserve(noise, 1, buffer)
        reserve(adder, 1, buffer)
        top.connect((matrix, antenna), adder, (sink, antenna))
        top.connect(noise, (adder, 1))
    return items_a_second(top, sink.nitems_read, seconds) * case.antennas


def latencies_s(case: Case, seconds: float) -> NDArray[np.float64]:
    """The delay from each frame's last sample to its symbols, with input paced as by a radio."""
    link, top = case.link, gr.top_block()
    source = replay(samples(case), PACKET, PACKET / link.sample_rate)
    block, watch = rrmimo.receiver(link), native_blocks().stopwatch(link.payload_length)
    wire(top, source, block, case.antennas)
    top.connect(block, watch)
    _rate_of_symbols(case, top, block, seconds)
    last_samples = np.arange(1, len(watch.times) + 1) * link.frame_samples - 1
    waits = np.array(watch.times) - np.array(source.times)[last_samples // PACKET]
    return np.asarray(waits[WARM_UP_FRAMES:])
