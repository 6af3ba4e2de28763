"""Every example compiles. Those for a radio are run in tests/radio; the others here."""

import os
import re
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from gnuradio import blocks, rrmimo
from gnuradio.rrmimo.blocks.messages import from_pmt
from gnuradio.rrmimo.simulation.wifi_mac import beacon_frame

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


def test_the_ofdm_simulations_echo_follows_its_slider(qt, compiled):
    from PyQt5 import QtWidgets

    graph = qt.show(compiled("ofdm_simulation")())

    def has_spread(wanted_s):
        found_s = graph.receiver.report()["users"][0].get("delay_spread_s")
        return found_s == pytest.approx(wanted_s, rel=0.1)

    qt.start(graph)
    # Two paths with 2/3 and 1/3 of the power have an RMS spread of sqrt(2) / 3 of their distance.
    qt.until(lambda: has_spread(0.471 * 500e-9) and graph.receiver.report()["frames"] > 50)
    # CDL-A's strongest clusters lie at -4.2 degrees.
    qt.until(lambda: angles(graph.receiver) == pytest.approx([-40, 35 - 4.2], abs=2))
    graph._echo_ns_win.findChild(QtWidgets.QDoubleSpinBox).setValue(1000)
    qt.until(lambda: has_spread(0.471 * 1000e-9))
    qt.until(lambda: "delay spread" in text_of(graph.dashboard.widget.multipath[1]))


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


def test_the_emitter_example_lists_the_band_and_tunes_to_the_weaker_of_two(qt, compiled):
    graph = qt.show(compiled("listen_emitters")())
    qt.start(graph)
    qt.until(lambda: "6 emitters" in text_of(graph.display.widget))
    qt.until(lambda: graph.tuner.report()["aoa_deg"] == pytest.approx(-25, abs=1))
    graph.set_angle(25)
    qt.until(lambda: graph.tuner.report()["aoa_deg"] == pytest.approx(25, abs=1))


def sender_angles(listener):
    return {sender["address"]: sender["aoa_deg"] for sender in listener.report()["senders"]}


def test_the_wifi_example_shows_each_simulated_sender(qt, compiled):
    graph = qt.show(compiled("listen_wifi")())
    qt.start(graph)
    qt.until(lambda: text_of(graph.display.widget).count("02:00:00:00:00:0") == 3)
    found = sender_angles(graph.listener)
    for sender in graph.source.air.truth():
        assert found[sender["name"]] == pytest.approx(sender["aoa_deg"], abs=1)


def test_the_pilot_example_finds_its_sounding_signal(qt, compiled):
    graph = qt.show(compiled("listen_pilot")())
    qt.start(graph)
    qt.until(lambda: "no address" in text_of(graph.display.widget))
    assert sender_angles(graph.listener) == pytest.approx({None: 20}, abs=1)


def test_the_soapy_example_calibrates_and_listens_to_any_coherent_source(qt, compiled):
    frame = rrmimo.wifi_frame(beacon_frame("02:00:00:00:00:09"), 6)
    sent = rrmimo.Transmission(frame, 25, period_s=5e-4)
    # The simulator stands in for the radio, whose settings are passed over.
    radio = mock.Mock()
    source = rrmimo.air_source(rrmimo.Array.ula(2), sent, 20e6)
    radio.to_basic_block = source.to_basic_block
    with mock.patch("gnuradio.soapy.source", return_value=radio) as opened:
        graph = qt.show(compiled("listen_soapy")(driver="none"))
    assert opened.call_args.args[:3] == ("driver=none", "fc32", 2)
    assert radio.set_frequency.call_args_list == [mock.call(0, 2.437e9), mock.call(1, 2.437e9)]

    def heard_at(aoa_deg):
        return sender_angles(graph.listener) == pytest.approx({"02:00:00:00:00:09": aoa_deg}, abs=1)

    qt.start(graph)
    qt.until(lambda: heard_at(25) and "02:00:00:00:00:09" in text_of(graph.display.widget))
    graph.button.click()
    qt.until(lambda: heard_at(0))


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
