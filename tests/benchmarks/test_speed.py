"""The speed benchmark measures the right thing. No time is asserted."""

import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, rrmimo

from support import air
from support.graphs import receive


@pytest.fixture(autouse=True)
def _benchmark_modules(monkeypatch):
    folder = Path(__file__).parents[2] / "benchmarks" / "speed"
    monkeypatch.syspath_prepend(folder)
    yield
    for path in folder.glob("*.py"):
        if path.stem != "__main__":
            sys.modules.pop(path.stem, None)


def test_the_numpy_receiver_does_the_same_job_as_ours(tmp_path, monkeypatch):
    import kernels
    import numpy_receiver
    import signals

    if not hasattr(np, "vecdot"):  # NumPy 1
        monkeypatch.setattr(np, "vecdot", lambda a, b: (a.conj() * b).sum(-1), raising=False)
    case = signals.Case(16)
    kernels.save_for_numpy_receiver(case, tmp_path / "given.npz")
    given = np.load(tmp_path / "given.npz")
    sent = np.array([rrmimo.known_symbols(case.link, user) for user in range(4)])[:, None]
    theirs = numpy_receiver.Receiver(given, 16).receive(given["samples"])
    ours = receive(case.link, given["samples"]).symbols.reshape(theirs.shape)
    assert np.median(air.evm_db(theirs, sent) - air.evm_db(ours, sent)) == pytest.approx(0, abs=0.2)


class Clock:
    """Stands in for the time module and for a flowgraph."""

    def __init__(self):
        self.now, self.running = 0.0, False

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def start(self):
        self.running = True

    def stop(self):
        self.running = False

    wait = stop


@pytest.mark.parametrize("period_s", [0.01, 0.35, 2.0])
def test_items_that_come_in_bursts_get_their_true_rate(monkeypatch, period_s):
    import graphs

    monkeypatch.setattr(graphs, "time", clock := Clock())
    rate = graphs.items_a_second(clock, lambda _: 64 * int(clock.now / period_s), 0.6)
    assert rate == pytest.approx(64 / period_s, rel=0.01)


def test_a_flowgraph_that_stands_still_gets_no_rate(monkeypatch):
    import graphs

    monkeypatch.setattr(graphs, "time", clock := Clock())
    with pytest.raises(RuntimeError, match="stands still at 7 items"):
        graphs.items_a_second(clock, lambda _: 7, 0.6)
    assert not clock.running


@pytest.mark.parametrize("kind", ["emitters", "wifi", "pilot"])
def test_a_listener_gets_a_rate_only_if_it_finds_what_is_sent(kind):
    import listening

    mode, top = listening.Mode(kind, 4), gr.top_block()
    sent, listener, lap = mode.air(), mode.listener(), listening.SCENES[kind][1]
    source = rrmimo.air_source(sent.array, sent, sent.sample_rate, samples=lap)
    listening.wire(top, source, listener, mode.antennas)
    top.run()
    listening.check_findings(mode, report := listener.report())
    with pytest.raises(RuntimeError, match="found 0 of"):
        listening.check_findings(mode, report | {"emitters": [], "bursts": 0, "decoded": 0})
