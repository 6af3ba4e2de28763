"""An upright panel, from the simulator through files to each output."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Calibration, load_link

from support.panels import places, received

SCENE = "--array panel:2x4 --aoa 20,-30 --elevation 25,-10 --spread 0 --snr 20 --frames 30"
TRUE = np.array([(20, 25), (-30, -10)])


def directions(users):
    return np.array([(float(user["aoa_deg"]), float(user["elevation_deg"])) for user in users])


@pytest.mark.parametrize("carrier", ["", "--frequency 2.4G"])
def test_a_recording_keeps_the_heights_and_every_output_has_the_elevation(rrmimo, carrier):
    rrmimo.ok(f"simulate {SCENE} {carrier} --out x")
    rrmimo.ok("record x --out copy")
    report = json.loads(rrmimo.ok("receive copy --json --log log.csv --plot run.png"))
    assert directions(report["users"]) == pytest.approx(TRUE, abs=0.3)
    assert directions(u["clusters"][0] for u in report["users"]) == pytest.approx(TRUE, abs=0.3)
    assert report["warnings"] == []
    rows = list(csv.DictReader(Path("log.csv").read_text().splitlines()))
    assert directions(rows[-2:]) == pytest.approx(directions(report["users"]), abs=0.002)
    header = json.loads(Path("copy.sigmf-meta").read_text())["global"]
    assert header["rrmimo:heights"] == pytest.approx([0] * 4 + [0.5] * 4)


def test_a_level_array_has_the_key_but_neither_the_column_nor_stored_heights(rrmimo):
    assert "elevation" not in rrmimo.ok("simulate --frames 20 --out x")
    assert "heights" not in Path("x.sigmf-meta").read_text()
    assert "elevation" not in rrmimo.ok("receive x --log log.csv") + Path("log.csv").read_text()
    report = json.loads(rrmimo.ok("receive x --json --log log.jsonl"))
    last = json.loads(Path("log.jsonl").read_text().splitlines()[-1])
    assert report["users"][0]["elevation_deg"] is last["users"][0]["elevation_deg"] is None


@pytest.mark.parametrize(
    ("shape", "said"),
    [("2x4", "look alike to a panel: it cannot tell 20 and 160"), ("8x1", "elevation alone")],
)
def test_the_table_says_what_the_array_cannot_tell_apart(rrmimo, shape, said):
    shown = rrmimo.ok(f"demo {SCENE.replace('2x4', shape)} --plot run.png")
    assert said in shown
    assert "elevation  angle above the horizontal" in shown


def test_a_link_file_keeps_a_panel_and_a_file_of_positions(rrmimo):
    np.savetxt("at.csv", places(Array.panel(2, 4)), delimiter=",", header="x,y,z", comments="")
    for name, spec in (("a.toml", "panel:2x4:0.5"), ("b.toml", "at.csv")):
        rrmimo.ok(f"init {name} --array {spec}")
        assert load_link(name)[0].array == Array.panel(2, 4)


def test_a_raised_reference_leaves_a_sound_panel_uncorrected(rrmimo):
    rrmimo.ok("simulate --array panel:2x4 --aoa 20 --elevation -15 --spread 0 --snr 20 --out x")
    channels = json.loads(rrmimo.ok("calibrate x --reference 20@-15 --json"))["channels"]
    assert [channel["phase_deg"] for channel in channels] == pytest.approx([0] * 8, abs=1)
    panel = Array.panel(2, 4)
    measured = Calibration.measure(received(panel, [(20, -15, 20)], 8192)[0].T, panel, (20, -15))
    assert [channel.phase_deg for channel in measured.channels] == pytest.approx([0] * 8, abs=1)


def test_the_demo_gives_the_true_elevation_beside_the_one_found(rrmimo):
    users = json.loads(rrmimo.ok(f"demo {SCENE} --json"))["users"]
    assert [user["true_elevation_deg"] for user in users] == [25, -10]
    assert directions(users) == pytest.approx(TRUE, abs=0.3)
