"""Runs a flowgraph that grcc has compiled, and writes its report to report.json.

Arguments: the module's name, and JSON with its parameters. It runs until it has received `frames`,
and the emulated USRP's file `sent.cf32` holds `samples`. `press` presses its button once it runs.
"""

import importlib
import json
import sys
import time
from pathlib import Path

from PyQt5 import QtWidgets

name, parameters = sys.argv[1], json.loads(sys.argv[2])
frames, samples = parameters.pop("frames", 0), parameters.pop("samples", 0)
press = parameters.pop("press", False)
if "args" in parameters:
    import pytest  # an installed flowgraph runs under a Python that may lack it
    from stepped_time import SteppedTime  # loads UHD

    clock = SteppedTime(pytest.MonkeyPatch())
    clock.hold(press)
application = QtWidgets.QApplication([])
graph = getattr(importlib.import_module(name), name)(**parameters)
reporter = getattr(graph, "receiver", None) or getattr(graph, "controller", None)

graph.start()
if press:
    graph.button.click()
    clock.hold(False)
sent = Path("sent.cf32")
sent.touch()
while sent.stat().st_size < 8 * samples or (frames and reporter.report()["frames"] < frames):
    application.processEvents()
    time.sleep(0.02)
graph.stop()
graph.wait()

report = reporter.report() if reporter else {}
report["loaded_uhd"] = "libuhd" in Path("/proc/self/maps").read_text()
Path("report.json").write_text(json.dumps(report))
