"""Every example compiles. Those for a radio are run in tests/radio; the others here."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, rrmimo
from gnuradio.rrmimo.blocks.messages import from_pmt

from support.grc import ROOT, compile_all
from support.packets import random_bytes
from support.qt import text_of


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    return compile_all(sorted(ROOT.glob("examples/*.grc")), tmp_path_factory.mktemp("compiled"))


def angles(reporter):
    return [user["aoa_deg"] or 0 for user in reporter.report()["users"]]


def test_the_simulations_sliders_and_choosers_act_while_it_runs(qt, compiled):
    from PyQt5 import QtWidgets

    graph = qt.show(compiled("simulation")())
    board = graph.dashboard.widget
    qt.start(graph)
    qt.until(lambda: "LOCKED" in text_of(board) and graph.receiver.report()["frames"] > 200)
    assert angles(graph.receiver) == pytest.approx([-40, 5, 45], abs=2)

    for slider, value in (("aoa1", -10), ("spread", 0), ("snr", 25)):
        getattr(graph, f"_{slider}_win").findChild(QtWidgets.QDoubleSpinBox).setValue(value)
    graph._method_combo_box.setCurrentText("DCT")
    graph._combiner_combo_box.setCurrentText("Zero-forcing")
    changed = graph.receiver.report()["frames"]
    qt.until(lambda: graph.receiver.report()["frames"] > changed + 500)
    user = graph.receiver.report()["users"][1]
    assert (user["model"], user["aoa_deg"]) == ("dct", pytest.approx(-10, abs=0.5))
    assert user["snr_db"] == pytest.approx(25, abs=3)
    qt.until(lambda: "dct" in text_of(board.cards[1]) and "zero-forcing" in text_of(board.beams))


def test_the_separate_blocks_give_back_what_was_sent(qt, compiled):
    graph, sink = compiled("simulation_blocks")(), blocks.vector_sink_c()
    graph.connect((graph.beamformer, 1), sink)
    qt.start(graph)
    qt.until(lambda: graph.controller.report()["frames"] > 300)
    sent = rrmimo.known_symbols(graph.link, 1)
    received = np.reshape(sink.data()[: 100 * len(sent)], (100, -1))
    assert np.median(np.abs(received - sent) ** 2) < 1 / 40  # 10 dB on 8 antennas is 1/80
    assert angles(graph.controller) == pytest.approx([-44, 53], abs=2)


def test_the_replay_reads_the_recording_that_its_comment_makes(qt, compiled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "examples/replay.grc").read_text()
    arguments = text.partition("rrmimo simulate")[2].partition("\n")[0].split()
    command = [sys.executable, "-m", "gnuradio.rrmimo", "simulate", *arguments, "--aoa=-15,30"]
    subprocess.run(command, check=True)
    graph = qt.show(compiled("replay")())
    qt.start(graph)
    qt.until(lambda: graph.receiver.report()["frames"] > 300)  # beyond its end
    assert angles(graph.receiver) == pytest.approx([-15, 30], abs=2)
    qt.until(lambda: "EVM" in text_of(graph.dashboard.widget))


def test_the_direction_finder_shows_both_simulated_emitters(qt, compiled):
    graph, reports = qt.show(compiled("direction_finding")()), blocks.message_debug()
    graph.msg_connect(graph.finder, "report", reports, "store")
    qt.start(graph)
    qt.until(lambda: text_of(graph.display.widget).count("of the power") == 2)
    qt.until(lambda: reports.num_messages() > 3)
    report = from_pmt(reports.get_message(3))  # the latest would depend on the host's speed
    moving = -100 - 2 * report["sample"] / graph.link.sample_rate
    assert [c["aoa_deg"] for c in report["clusters"]] == pytest.approx([40, moving], abs=2)


def test_another_front_ends_channels_come_out_with_less_noise(qt, compiled):
    graph, sink = qt.show(compiled("other_front_end")()), blocks.vector_sink_c(32)
    graph.connect(graph.unpack, sink)
    qt.start(graph)
    qt.until(lambda: len(sink.data()) >= 300 * 32 and "rank" in text_of(graph.dashboard.widget))
    true = rrmimo.simulation.draw_channels(graph.link.array, rrmimo.Cluster(25, 5), 1000)
    error = np.reshape(sink.data()[: 300 * 32], (-1, 32))[100:] - true[100:300]
    # The cluster fills 32 * (sin 30° - sin 20°) / 2 = 2.5 beams; allow for 6 of the 32.
    assert np.mean(np.abs(error) ** 2) < graph.noise_var * 6 / 32


def test_the_file_loopback_ends_by_itself_with_a_copy_of_the_file(compiled, tmp_path):
    (tmp_path / "send.bin").write_bytes(random_bytes(300_001))
    program = compiled("file_loopback").__init__.__code__.co_filename
    subprocess.run([sys.executable, program], cwd=tmp_path, check=True)
    assert (tmp_path / "received.bin").read_bytes() == random_bytes(300_001)


@pytest.mark.parametrize(
    ("example", "flags", "missing"),
    [
        ("replay", [], "capture.sigmf-meta"),
        ("direction_finding", ["--calibration", "array.json"], "array.json"),
    ],
)
def test_a_missing_file_ends_a_flowgraph_with_one_line(compiled, tmp_path, example, flags, missing):
    program = compiled(example).__init__.__code__.co_filename
    done = subprocess.run(
        [sys.executable, program, *flags],
        cwd=tmp_path,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    assert re.match(f"rrmimo: error: .*{missing}.*{tmp_path}", done.stderr.splitlines()[-1])


def test_a_mistake_in_a_flowgraphs_own_code_keeps_its_traceback():
    code = "import gnuradio.rrmimo.plain_errors; int('x')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "Traceback" in done.stderr
