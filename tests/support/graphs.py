"""Small flowgraphs that run to their end and hand back NumPy arrays."""

from types import SimpleNamespace

import numpy as np
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.blocks.base import SyncBlock, raise_failure


class Feed(SyncBlock):
    """Plays each row on a port of its own."""

    def __init__(self, rows, tags=()):
        super().__init__("feed", [], [np.complex64] * len(rows))
        self.rows, self.tags = rows, list(tags)

    def work(self, inputs, outputs):
        done = self.nitems_written(0)
        count = min(len(outputs[0]), self.rows.shape[1] - done)
        for out, row in zip(outputs, self.rows, strict=True):
            out[:count] = row[done : done + count]
        while self.tags and self.tags[0][0] < done + count:
            self.add_item_tag(0, *self.tags.pop(0))
        return count or -1


class Collect(SyncBlock):
    def __init__(self, dtype):
        super().__init__("collect", [(np.uint8, np.dtype(dtype).itemsize)], [])
        self.dtype, self.chunks, self.tags = dtype, [], []

    def work(self, inputs, outputs):
        self.chunks.append(inputs[0].tobytes())
        for tag in map(gr.tag_to_python, self.get_tags_in_window(0, 0, len(inputs[0]))):
            self.tags.append((tag.offset, tag.key, tag.value))
        return len(inputs[0])

    def data(self):
        return np.frombuffer(bytearray().join(self.chunks), self.dtype)


def collect(top, source, dtypes):
    sinks = [Collect(dtype) for dtype in dtypes]
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    return sinks


def run(top, max_items=None):
    top.run(max_items or 10_000_000)
    raise_failure()


def transmit(link, user, symbols):
    top, block = gr.top_block(), rrmimo.transmitter(link, user)
    top.connect(Feed(np.asarray(symbols)[None]), block)
    (sink,) = collect(top, block, [np.complex64])
    run(top)
    return sink.data()


def simulate(link, scene, frames, max_items=None):
    top, source = gr.top_block(), rrmimo.channel_source(link, scene, frames, truth=True)
    sinks = collect(top, source, [np.complex64] * link.antennas + [rrmimo.frame_dtype(link)])
    run(top, max_items)
    samples = np.array([sink.data() for sink in sinks[:-1]])
    return SimpleNamespace(samples=samples, truth=sinks[-1].data(), tags=sinks[0].tags)


def receive(link, source, max_items=None, separate=False, combiner="mmse", **options):
    """`source` is a block or (antennas, samples). `separate` wires the blocks one by one."""
    top, reports = gr.top_block(), blocks.message_debug()
    source = Feed(source) if isinstance(source, np.ndarray) else source
    streams, item = [np.complex64] * link.users, rrmimo.frame_dtype(link)
    if separate:
        reject = options.pop("reject_interference", True)
        first = rrmimo.pilot_correlator(link, reject_interference=reject)
        reporter = rrmimo.imod_controller(link, **options)
        restore, last = rrmimo.lpm_aligner(link, restore=True), rrmimo.beamformer(link, combiner)
        top.connect(first, reporter, rrmimo.lpm_aligner(link), rrmimo.rr_projector(link), restore)
        top.connect(restore, last)
        top.connect((first, 1), (last, 1))
        sinks = collect(top, last, streams) + collect(top, restore, [item])
    else:
        first = reporter = rrmimo.receiver(link, combiner=combiner, frame_output=True, **options)
        sinks = collect(top, first, [*streams, item])
    for port in range(link.antennas):
        top.connect((source, port), (first, port))
    top.msg_connect(reporter, "report", reports, "store")
    run(top, max_items)
    return SimpleNamespace(
        symbols=np.array([sink.data() for sink in sinks[:-1]]),
        frames=sinks[-1].data(),
        tags=[sink.tags for sink in sinks[:-1]],
        report=reporter.report(),
        messages=[reports.get_message(i) for i in range(reports.num_messages())],
    )
