import gc
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo._native.blocks import owners
from gnuradio.rrmimo.blocks.base import SyncBlock, raise_failure
from gnuradio.rrmimo.blocks.messages import from_pmt, to_pmt


class Inverse(SyncBlock):
    def __init__(self):
        super().__init__("inverse", [np.float32], [np.float32])

    def work(self, inputs, outputs):
        outputs[0][:] = [1 / float(x) for x in inputs[0]]
        return len(outputs[0])


def test_an_exception_ends_the_flowgraph_and_is_kept():
    top = gr.top_block()
    top.connect(blocks.null_source(4), Inverse(), blocks.null_sink(4))
    top.run()
    with pytest.raises(ZeroDivisionError):
        raise_failure()


def test_a_block_lives_just_as_long_as_its_flowgraph():
    top, sink, block = gr.top_block(), blocks.vector_sink_f(), Inverse()
    alive = weakref.ref(block)
    top.connect(blocks.vector_source_f([2, 4]), block, sink)
    del block
    Inverse()
    gc.collect()
    top.run()
    assert sink.data() == [0.5, 0.25]

    del top, sink
    Inverse()
    gc.collect()
    assert alive() is None


def test_a_hier_block_with_message_ports_frees_what_is_inside_it():
    link = rrmimo.Link(rrmimo.Array.ula(2))
    top, receiver = gr.top_block(), rrmimo.receiver(link)
    for port in range(2):
        top.connect(blocks.vector_source_c([0] * 9), (receiver, port))
    top.connect(receiver, blocks.null_sink(8))
    top.run()
    inner = receiver._inner
    del top, receiver
    Inverse()
    assert owners(inner) == 1


def test_messages_round_trip():
    report = {"frames": 3, "warnings": [], "users": [{"present": True, "aoa_deg": None, "m": "ls"}]}
    assert from_pmt(to_pmt(report)) == report
    assert from_pmt(pmt.cons(pmt.intern("x"), pmt.from_double(np.nan))) == {"x": None}
