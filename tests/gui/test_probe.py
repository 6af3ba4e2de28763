import subprocess
import sys

import numpy as np
import pytest
from gnuradio import gr, rrmimo
from gnuradio.rrmimo._native.blocks import record_probe
from gnuradio.rrmimo.gui.probe import Probe

from support.graphs import Feed, receive, run


@pytest.mark.parametrize("max_items", [3, 17, None])
@pytest.mark.parametrize(("sent", "kept"), [(4, (0, 0)), (23, (0, 21)), (1003, (973, 1001))])
def test_it_keeps_the_newest_whole_records_whatever_the_buffers(sent, kept, max_items):
    rows = np.arange(2 * sent, dtype=np.complex64).reshape(2, sent)
    top, feed, probe = gr.top_block(), Feed(rows), record_probe(2, 8, 7, 4)
    for port in range(2):
        top.connect((feed, port), (probe, port))
    run(top, max_items)
    assert probe.take() == rows[:, slice(*kept)].tobytes()
    assert probe.take() == b""


def test_a_probe_that_nobody_reads_lets_the_stream_end_and_has_its_last_frames():
    link = rrmimo.Link(rrmimo.Array.ula(4), users=2)
    top, source = gr.top_block(), rrmimo.channel_source(link, frames=300)
    receiver, probe = rrmimo.receiver(link, frame_output=True), Probe(link)
    for port in range(4):
        top.connect((source, port), (receiver, port))
    for port in range(3):
        top.connect((receiver, port), (probe, port))
    run(top)
    reading, whole = probe.read(), receive(link, rrmimo.channel_source(link, frames=300))
    assert reading.frames["index"].tolist() == list(range(268, 300))
    symbols = reading.symbols.reshape(2, -1)
    np.testing.assert_array_equal(symbols, whole.symbols[:, -symbols.shape[1] :])


def test_importing_the_package_and_its_commands_leaves_qt_alone():
    code = "import sys, gnuradio.rrmimo.cli.demo; sys.exit('PyQt5' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_display_without_an_application_is_an_error_and_no_abort():
    code = "from gnuradio.rrmimo import *; dashboard(Link(Array.ula(4)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert (done.returncode, "make a QApplication" in done.stderr) == (1, True)
