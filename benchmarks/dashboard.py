"""The dashboard's CPU load, and whether the flowgraph keeps up with real time while it draws.

It needs a display; xvfb-run provides one.
"""

import ctypes
import time

from gnuradio import blocks, gr, rrmimo
from PyQt5 import QtCore, QtWidgets

SECONDS = 10


def flowgraph(link, separate):
    """The flowgraph, a block that counts samples, the outputs to show, and the reporting block."""
    top, source = gr.top_block(), rrmimo.channel_source(link)
    throttle = blocks.throttle(gr.sizeof_gr_complex, link.sample_rate)
    if separate:
        first, reporter = rrmimo.pilot_correlator(link), rrmimo.imod_controller(link)
        restore, last = rrmimo.lpm_aligner(link, restore=True), rrmimo.beamformer(link)
        top.connect(first, reporter, rrmimo.lpm_aligner(link), rrmimo.rr_projector(link), restore)
        top.connect(restore, last)
        top.connect((first, 1), (last, 1))
        frames = (restore, 0)
    else:
        first = last = reporter = rrmimo.receiver(link, frame_output=True)
        frames = (last, link.users)
    top.connect(source, throttle, first)
    for port in range(1, link.antennas):
        top.connect((source, port), (first, port))
    return top, throttle, [*((last, user) for user in range(link.users)), frames], reporter


def measure(application, link, separate=False, drawn=True, frozen=False):
    """Throughput as a fraction of real time, redraws per second, and the drawing thread's load."""
    top, counter, outputs, reporter = flowgraph(link, separate)
    dashboard = rrmimo.dashboard(link)
    for port, output in enumerate(outputs):
        top.connect(output, (dashboard, port))
    top.msg_connect(reporter, "report", dashboard, "report")
    redraws = []
    dashboard.widget.findChild(QtCore.QTimer, "pacer").timeout.connect(lambda: redraws.append(1))
    dashboard.widget.setVisible(drawn)
    application.processEvents()

    top.start()
    first, began_s, used_s = counter.nitems_read(0), time.monotonic(), time.thread_time()
    if frozen:
        ctypes.PyDLL(None).sleep(SECONDS)  # holds the GIL throughout
    else:
        QtCore.QTimer.singleShot(1000 * SECONDS, application.quit)
        application.exec_()
    samples, elapsed_s = counter.nitems_read(0) - first, time.monotonic() - began_s
    used_s = time.thread_time() - used_s
    top.stop()
    top.wait()
    dashboard.widget.hide()
    kept = samples / link.sample_rate / elapsed_s
    return kept, drawn * len(redraws) / elapsed_s, used_s / elapsed_s


def main():
    application = QtWidgets.QApplication([])
    link = rrmimo.Link(rrmimo.Array.ula(16), users=4)
    print("16 antennas at 1 MS/s, 4 users\n")
    print("| flowgraph | dashboard | real time kept | redraws per second | load on one core |")
    print("|---|---|---|---|---|")
    for name, state, options in (
        ("Array Receiver", "hidden", {"drawn": False}),
        ("Array Receiver", "drawing", {}),
        ("Array Receiver", "frozen", {"frozen": True}),
        ("separate blocks", "hidden", {"separate": True, "drawn": False}),
        ("separate blocks", "drawing", {"separate": True}),
    ):
        kept, rate, busy = measure(application, link, **options)
        print(f"| {name} | {state} | {kept:.0%} | {rate:.1f} | {busy:.0%} |", flush=True)


if __name__ == "__main__":
    main()
