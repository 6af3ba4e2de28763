"""The USRP flowgraphs, as grcc compiles them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.radio.source import radio_source

from support.emulated import CARRIER_HZ, as_heard, capture, on_air, read_sent, write_air
from support.graphs import receive
from support.packets import random_bytes

HERE = Path(__file__).resolve().parent
LINK = rrmimo.Link(rrmimo.Array.ula(4))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    examples = sorted((HERE.parents[1] / "examples").glob("usrp_*.grc"))
    for name in ("usrp_send_file", "usrp_receive_file"):
        text = (HERE.parents[1] / "examples" / f"{name}.grc").read_text()
        link = "id: rrmimo_link\n  parameters:\n"
        examples.append(folder / f"{name}_ofdm.grc")
        text = text.replace(link, f"{link}    waveform: ofdm\n")
        examples[-1].write_text(text.replace(f"id: {name}", f"id: {name}_ofdm"))
    subprocess.run(["grcc", "-o", folder, *examples], check=True, capture_output=True)
    return folder


@pytest.fixture
def example(compiled, emulator, tmp_path):
    def run(name, **parameters):
        path = os.pathsep.join([str(compiled), os.environ["PYTHONPATH"]])
        done = subprocess.run(
            [sys.executable, HERE / "run_example.py", name, json.dumps(parameters)],
            env=os.environ | {"PYTHONPATH": path, "QT_QPA_PLATFORM": "offscreen"},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return json.loads((tmp_path / "report.json").read_text()) | {"console": done.stderr}

    return run


@pytest.mark.parametrize("name", ["usrp_receive", "usrp_blocks"])
def test_without_device_arguments_a_receiver_simulates_and_leaves_uhd_alone(example, name):
    report = example(name, frames=100)
    assert "the antennas are simulated" in report["console"]
    assert report["users"][0]["aoa_deg"] == pytest.approx(20, abs=5)  # the cluster's half-width
    assert not report["loaded_uhd"]


def test_without_device_arguments_the_transmitter_leaves_uhd_alone(example):
    report = example("usrp_transmit")
    assert "nothing is sent" in report["console"]
    assert not report["loaded_uhd"]


@pytest.mark.parametrize("name", ["usrp_receive", "usrp_blocks"])
def test_a_saved_calibration_gives_the_angle_through_overflows(example, emulator, tmp_path, name):
    air = write_air(tmp_path / "air.cf32", on_air(LINK, [0], 20))
    radio = rrmimo.Radio(emulator(boards=2, air=air, run=1), CARRIER_HZ)
    samples, _ = capture(radio_source(radio, 4, LINK.sample_rate), 4, 32768)
    rrmimo.Calibration.measure(samples).save(tmp_path / "array.json")

    write_air(air, on_air(LINK, [-35], 20))
    # Each gap lies within one frame.
    args = emulator(boards=2, air=air, run=2, overflows="41500/123400", lost=700)
    report = example(name, args=args, calibration="array.json", frames=100)
    assert report["users"][0]["aoa_deg"] == pytest.approx(-35, abs=1)
    assert report["dropped_frames"] == 2


def test_the_button_calibrates_a_radio_whose_phases_are_new_at_each_start(
    example, emulator, tmp_path
):
    moved = np.hstack([on_air(LINK, [0], 200), on_air(LINK, [25], 200)])
    air = write_air(tmp_path / "air.cf32", moved)
    args = emulator(model="n310", air=air, stop_at=moved.shape[1])
    report = example("usrp_receive", args=args, press=True, frames=300)
    assert report["users"][0]["aoa_deg"] == pytest.approx(25, abs=1)


def test_what_the_transmitter_sends_is_the_test_pattern(example, emulator, tmp_path):
    link, args = rrmimo.Link(rrmimo.Array.ula(2)), emulator(model="b210", sent=tmp_path / "sent")
    example("usrp_transmit", args=args, samples=10 * link.frame_samples)
    (sent,), events = read_sent(tmp_path / "sent", 1)
    assert events[0][0] == "burst"
    symbols = receive(link, np.array([sent[: 10 * link.frame_samples]] * 2)).symbols[0]
    wanted = rrmimo.known_symbols(link, 0)
    assert np.abs(symbols.reshape(-1, len(wanted)) - wanted).max() < 0.05


# The file takes 103 frames of 195 bytes, or 10 of 3 x 722 bytes.
@pytest.mark.parametrize(
    ("suffix", "waveform", "data_frames"), [("", None, 103), ("_ofdm", rrmimo.Ofdm(), 10)]
)
def test_a_file_goes_from_one_flowgraph_and_radio_to_another(
    example, emulator, tmp_path, suffix, waveform, data_frames
):
    link = rrmimo.Link(LINK.array, waveform=waveform)
    data, frames = random_bytes(20_001), 2 + data_frames + 1  # between idle ones
    (tmp_path / "send.bin").write_bytes(data)
    args = emulator(model="b210", sent=tmp_path / "sent")
    example(f"usrp_send_file{suffix}", args=args, samples=frames * link.frame_samples)
    sent = read_sent(tmp_path / "sent", 1)[0] / 0.25
    air = write_air(tmp_path / "air.cf32", as_heard(link, [20], sent))
    example(f"usrp_receive_file{suffix}", args=emulator(boards=2, air=air), frames=2 * frames)
    assert (tmp_path / "received.bin").read_bytes() == data
