"""A researcher's own estimator in a running flowgraph."""

import re
import subprocess
import sys
import threading

import numpy as np
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import Array, Cluster, Link, Scene, User
from gnuradio.rrmimo.blocks.base import raise_failure
from gnuradio.rrmimo.blocks.messages import to_pmt

from support import own
from support.graphs import receive, simulate

LINK = Link(Array.ula(8))
SCENE = Scene([User(Cluster(20, 3), snr_db=0)])


def endless(separate, method):
    """A flowgraph that only a failure or stop() ends, and its block that chooses models."""
    top, source = gr.top_block(), rrmimo.channel_source(LINK, SCENE)
    if separate:
        first, block = rrmimo.pilot_correlator(LINK), rrmimo.imod_controller(LINK, method)
        last = rrmimo.beamformer(LINK)
        top.connect(first, block, last)
        top.connect((first, 1), (last, 1))
    else:
        first = block = last = rrmimo.receiver(LINK, method)
    top.connect(last, blocks.null_sink(gr.sizeof_gr_complex))
    for port in range(LINK.antennas):
        top.connect((source, port), (first, port))
    return top, block


@pytest.fixture(params=[False, True], ids=["receiver", "separate blocks"])
def separate(request):
    return request.param


def test_it_gives_what_the_same_built_in_model_gives_and_runs_only_at_a_choice(separate):
    calls = []

    def mine(snapshots, array, noise_var):
        calls.append((len(snapshots), noise_var))
        return own.lowpass(snapshots, array, noise_var)

    made = simulate(LINK, SCENE, 100)
    ours = receive(LINK, made.samples, separate=separate, method="dct", rank=3, aoa_deg=20)
    theirs = receive(LINK, made.samples, separate=separate, method=mine)
    assert theirs.frames["users"]["use_model"].mean() > 0.9
    np.testing.assert_allclose(theirs.frames["channel"], ours.frames["channel"], atol=1e-4)
    np.testing.assert_allclose(theirs.symbols, ours.symbols, atol=1e-3)
    (user,) = theirs.report["users"]
    assert (user["model"], user["rank"], user["aoa_deg"]) == ("mine", 3, pytest.approx(20, abs=2))
    assert [count for count, _ in calls[:3]] == [1, 4, 10]
    assert len(calls) < 10
    assert calls[2][1] == pytest.approx(made.truth["noise_var"].mean(), rel=0.2)


@pytest.mark.parametrize(("function", "cause"), own.FAULTY, ids=own.FAULTY_NAMES)
def test_a_faulty_one_ends_the_flowgraph_with_its_cause(separate, caplog, function, cause):
    top, block = endless(separate, function)
    top.run()
    assert re.search(cause, str(block.error))
    assert re.search(f"stopped: the estimator {function.__name__} .*{cause}", caplog.text)
    with pytest.raises(ValueError, match=cause):
        raise_failure()


def test_one_that_is_set_while_running_is_used_and_may_fail_later(separate):
    top, block = endless(separate, "ls")
    outcomes = iter([own.lowpass] * 3 + [own.raises])
    top.start()
    block.set_method(lambda *arguments: next(outcomes)(*arguments))
    top.wait()
    assert block.report()["users"][0]["model"] == "<lambda>"
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        raise_failure()


def test_the_symbols_before_a_failure_still_come_out():
    samples = simulate(LINK, SCENE, 20).samples
    outcomes = iter([own.lowpass] * 2 + [own.raises])
    top, block = gr.top_block(), rrmimo.receiver(LINK, lambda *given: next(outcomes)(*given))
    sink = blocks.vector_sink_c()
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_c(row), (block, port))
    top.connect(block, sink)
    top.run()
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        raise_failure()
    whole = receive(LINK, samples, method=own.lowpass).symbols[0]
    assert block.report()["frames"] == 10  # the third choice comes on the user's tenth frame
    before = 9 + block.report()["empty_frames"]  # a deep fade hides the user
    np.testing.assert_array_equal(sink.data(), whole[: before * LINK.payload_length])


def test_reports_and_stopping_do_not_deadlock_with_it(separate):
    inside, go_on = threading.Event(), threading.Event()

    def slow(*arguments):
        inside.set()
        go_on.wait()
        return own.lowpass(*arguments)

    top, block = endless(separate, slow)
    top.start()
    assert inside.wait(60)
    assert block.report()["frames"] == 0  # the last report, while the choice is under way
    top.stop()
    go_on.set()
    block.set_method("ls")
    top.wait()
    assert block.error is None


def test_a_program_may_exit_while_the_receiver_is_calling_it():
    program = """
import os, threading, time
import numpy as np
from gnuradio import blocks, gr, rrmimo
inside = threading.Event()
def slow(snapshots, array, noise_var):
    inside.set()
    time.sleep(0.001)
    return rrmimo.Model(np.eye(2), np.ones(2))
link = rrmimo.Link(rrmimo.Array.ula(2))
top, source = gr.top_block(), rrmimo.channel_source(link)
block = rrmimo.receiver(link, slow, hold_frames=1)
top.connect(source, block, blocks.null_sink(gr.sizeof_gr_complex))
top.connect((source, 1), (block, 1))
class Witness:
    def __del__(self, write=os.write):
        write(1, b"freed")
witness = Witness()  # freed with `top`, which then stops
top.start()
inside.wait()
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, check=False)
    assert (ended.returncode, ended.stdout) == (0, b"freed")


def test_a_command_message_runs_no_file(separate, tmp_path):
    spec, trace = own.write_traced(tmp_path)
    used = threading.Semaphore(0)
    top, block = endless(separate, lambda *arguments: used.release() or own.lowpass(*arguments))
    commanded = block if separate else block._inner
    top.start()
    assert used.acquire(timeout=60)
    for method in (spec, "ls"):  # they are handled in order
        commanded.to_basic_block()._post(to_pmt("command"), to_pmt({"method": method}))
    while block.report()["users"][0]["model"] != "ls":
        used.acquire(timeout=0.01)
    top.stop()
    top.wait()
    assert (trace.exists(), block.error) == (False, None)


@pytest.mark.parametrize(
    ("method", "gain_db"), [("auto", 9), (own.EXAMPLE, 5)], ids=["auto", "own"]
)
def test_measured_channels_gain_over_least_squares_at_0_db(shared_data, method, gain_db):
    link = Link(Array.ula(64, 0.61), 1, 1, pilot_length=8, synchronized=True)
    method = method if method == "auto" else rrmimo.load_estimator(method)
    errors = []
    for seed, path in enumerate(sorted(shared_data.glob("kuleuven-ula64/channel_*.npy"))):
        scene = Scene([User(channels=np.load(path).T, snr_db=-9)], seed=seed)
        made = simulate(link, scene, 400)
        frames, truth = receive(link, made.samples, method=method).frames, made.truth["channel"]
        errors.append([np.var(frames[key] - truth) / np.var(truth) for key in ("z", "channel")])
    least_squares, estimated = 10 * np.log10(np.mean(errors, axis=0))
    assert least_squares == pytest.approx(0, abs=0.3)
    assert estimated < least_squares - gain_db
