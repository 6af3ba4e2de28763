"""`rrmimo listen` for Wi-Fi and for a pilot, and the files that it writes."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import rrmimo as module
from gnuradio.rrmimo.simulation.wifi_mac import ack_frame, data_frame

from support.listening import (
    OTHER,
    SENDER,
    arrive,
    noise,
    occurrences,
    qpsk,
    spaced,
    with_noise,
)

WIFI = "listen air.npy --array ula:4:0.5 --rate 20M --wifi"
SECRET = b"a payload that must stay private"


@pytest.fixture
def starts(rrmimo):
    """Writes air.npy: three frames from 20 degrees, two from -30, and an acknowledgement."""
    sent = [(data_frame(SENDER, payload=SECRET), 20), (data_frame(OTHER, payload=SECRET), -30)] * 2
    sent += [(ack_frame(SENDER), -30), (data_frame(SENDER, payload=SECRET), 20)]
    frames = [module.wifi_frame(psdu, 12) for psdu, _ in sent]
    heard = sum(
        arrive(spaced([(i == j) * f for j, f in enumerate(frames)])[0], 4, 20, [(aoa, 0, 1)], 9e3)
        for i, (_, aoa) in enumerate(sent)
    )
    np.save("air.npy", with_noise(np.random.default_rng(0), heard))
    return spaced(frames)[1].tolist()


def senders(result):
    return [(s["address"], s["bursts"], round(s["aoa_deg"])) for s in result["senders"]]


def test_wifi_senders_and_their_log(rrmimo, starts):
    result = rrmimo.json(WIFI, "--log", "log.csv")
    assert (result["bursts"], result["decoded"], result["warnings"]) == (6, 6, [])
    assert senders(result) == [(SENDER, 3, 20), (OTHER, 2, -30), (None, 1, -30)]
    with Path("log.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["sample"]) for row in rows] == starts
    assert [row["sender"] for row in rows] == [SENDER, OTHER, SENDER, OTHER, "", SENDER]
    for key, value, within in (("snr_db", 20, 1.2), ("cfo_hz", 9e3, 900), ("rate_mbps", 12, 0)):
        assert [float(row[key]) for row in rows] == pytest.approx([value] * 6, abs=within)
    rrmimo.ok(WIFI, "--log", "log.jsonl")
    lines = [json.loads(line) for line in Path("log.jsonl").read_text().splitlines()]
    assert [line["aoa_deg"] for line in lines] == [float(row["aoa_deg"]) for row in rows]


def test_no_payload_is_shown_or_stored(rrmimo, starts):
    outputs = ["--log", "log.csv", "--save-channels", "channels.npy", "--overwrite"]
    shown = rrmimo.ok(WIFI, *outputs) + rrmimo.ok(WIFI, *outputs, "--json")
    stored = Path("log.csv").read_bytes() + Path("channels.npy").read_bytes()
    assert SENDER in shown
    for form in (SECRET[:8], SECRET[:8].hex().encode()):
        assert form not in stored + shown.encode()


def test_only_named_senders_reach_any_output(rrmimo, starts):
    result = rrmimo.json(WIFI, "--sender", OTHER, "--log", "a.csv", "--save-channels", "a.npy")
    assert senders(result) == [(OTHER, 2, -30)]
    assert np.load("a.npy")["sender"].tolist() == [OTHER] * 2
    assert len(Path("a.csv").read_text().splitlines()) == 3
    assert rrmimo.json(WIFI, "--sender", OTHER, "--sender", SENDER)["bursts"] == 5


def test_estimate_reads_saved_channels_back(rrmimo, starts):
    rrmimo.ok(WIFI, "--save-channels", "channels.npy")
    saved = np.load("channels.npy")
    assert (saved["sample"].tolist(), saved["channel"].shape) == (starts, (6, 52, 4))
    assert saved["time_s"] == pytest.approx(np.divide(starts, 20e6))

    each = rrmimo.json("estimate channels.npy --array ula:4:0.5 --out again.npy")["users"]
    assert [(row["sender"] or "", row["sample"]) for row in each] == saved[
        ["sender", "sample"]
    ].tolist()
    assert [row["aoa_deg"] for row in each] == pytest.approx([20, -30, 20, -30, -30, 20], abs=0.3)
    np.testing.assert_allclose(np.load("again.npy"), saved["channel"], atol=0.01)

    (pooled,) = rrmimo.json("estimate channels.npy --array ula:4:0.5 --sender", OTHER)["users"]
    assert (pooled["snapshots"], pooled["aoa_deg"]) == (2, pytest.approx(-30, abs=0.2))
    assert "no burst from" in rrmimo.error("estimate channels.npy --array ula:4 --sender", "0" * 12)
    assert "4 antennas, but the array has 8" in rrmimo.error("estimate channels.npy --array ula:8")
    assert "is for what `rrmimo listen` saves" in rrmimo.error(
        "estimate air.npy --array ula:4 --sender", OTHER
    )

    assert "`rrmimo estimate`" in rrmimo.error("listen channels.npy --array ula:4 --wifi")

    saved["rrmimo_bursts"] = 2
    np.save("later.npy", saved)
    assert "has version 2" in rrmimo.error("estimate later.npy --array ula:4")


@pytest.mark.parametrize("array", [(), ("--array", "ula:1:0.5")])
def test_one_antenna_gives_senders_and_channels_but_no_angle(rrmimo, starts, array):
    np.load("air.npy")[:, 0].tofile("one.cf32")
    result = rrmimo.json("listen one.cf32 --rate 20M --wifi --save-channels one.npy", *array)
    assert result["decoded"] == 6
    assert [sender["aoa_deg"] for sender in result["senders"]] == [None] * 3
    assert len(rrmimo.json("estimate one.npy")["users"]) == 6


def test_a_calibration_is_applied(rrmimo, starts):
    rng = np.random.default_rng(1)
    chains = np.exp(2j * np.pi * rng.random(4)) * [1, 0.7, 1.2, 0.9]
    np.save("air.npy", np.load("air.npy") * chains)
    np.save("splitter.npy", (10 * noise(rng, 40_000, 1) + noise(rng, 40_000, 4)) * chains)
    rrmimo.ok("calibrate splitter.npy --array ula:4 --rate 20M --out array.json")
    assert senders(rrmimo.json(WIFI, "--calibration", "array.json"))[0] == (SENDER, 3, 20)


def test_duration_ends_the_run(rrmimo, starts):
    assert rrmimo.json(WIFI, "--duration", starts[2] / 20e6)["bursts"] == 2


def test_a_pilot_from_a_file(rrmimo):
    rng = np.random.default_rng(2)
    (pilot := qpsk(rng, 1024).astype(np.complex64)).tofile("pilot.cf32")
    samples, starts, _ = occurrences(rng, pilot, 5, 8, -12, -25)
    for antenna, stream in enumerate(samples.T):
        stream.tofile(f"ch{antenna}.cf32")
    line = "listen ch*.cf32 --array ula:8:0.5 --rate 1M --pilot pilot.cf32 --save-channels p.npy"
    result = rrmimo.json(line)
    assert (result["bursts"], result["decoded"], senders(result)) == (5, 0, [(None, 5, -25)])
    rows = rrmimo.json("estimate p.npy --array ula:8:0.5")["users"]
    assert [row["sample"] for row in rows] == pytest.approx(starts, abs=1)
    assert [row["aoa_deg"] for row in rows] == pytest.approx([-25] * 5, abs=1)


@pytest.mark.parametrize("mode", ["--wifi", "--pilot srs"])
def test_each_mode_can_be_tried_with_no_radio_and_no_files(rrmimo, mode):
    result = rrmimo.json(f"listen --sim {mode} --duration 10ms")
    found = {round(sender["aoa_deg"]) for sender in result["senders"]}
    assert found == {sent["aoa_deg"] for sent in result["truth"]}
    assert result["warnings"] == []


@pytest.mark.parametrize("mode", ["--wifi", "--pilot srs"])
def test_an_empty_band_gets_a_warning_and_empty_files(rrmimo, mode):
    np.save("noise.npy", noise(np.random.default_rng(3), 30_000, 4))
    line = f"listen noise.npy --array ula:4 --rate 30.72M {mode} --log a.csv --save-channels a.npy"
    result = rrmimo.json(line)
    assert (result["bursts"], result["senders"], result["warning_codes"]) == (0, [], ["no_bursts"])
    assert (len(np.load("a.npy")), len(Path("a.csv").read_text().splitlines())) == (0, 1)
    assert "holds no bursts" in rrmimo.error("estimate a.npy --array ula:4")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (np.zeros(0), "is empty"),
        (np.zeros(1024), "is all zeros"),
        (np.ones(8), "is too short"),
        (np.ones(100_000), "is too long"),
    ],
)
def test_a_bad_pilot_file_is_named(rrmimo, content, cause):
    content.astype(np.complex64).tofile("pilot.cf32")
    assert f"pilot.cf32: the pilot {cause}" in rrmimo.error("listen --sim --pilot pilot.cf32")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("listen air.npy --array ula:4 --wifi --rate 10M", "20 to 250 MS/s, and this is 10 MS/s"),
        ("listen air.npy --array ula:4 --wifi", "state no sample rate"),
        ("listen air.npy --rate 20M --wifi --antenna-axis 1", "give the array"),
        ("listen --wifi", "or --sim"),
        ("listen air.npy --sim", "only one of"),
        ("listen --sim --wifi --pilot srs", "not both"),
        ("listen --sim --sender 020000000001", "--sender needs --wifi"),
        ("listen --sim --wifi --max-offset 1k", "--max-offset needs --pilot"),
        ("listen --sim --wifi --resolution 1k", "does not go with --wifi"),
        ("listen --sim --wifi --sender nobody", "not an address"),
        ("listen --sim --wifi --sender ,", "is empty"),
        ("listen --sim --wifi --channel-offset 5M", "does not fit"),
        ("listen --sim --pilot absent.cf32", "absent.cf32"),
        ("listen --sim --array ula:1", "at least two antennas"),
        (f"{WIFI} --log log.txt", ".csv or .jsonl"),
        (f"{WIFI} --save-channels channels.csv", "ends in .npy"),
        (f"{WIFI} --save-channels air.npy --overwrite", "is an input"),
    ],
)
def test_a_wrong_command_is_explained_and_writes_nothing(rrmimo, starts, line, cause):
    assert cause in rrmimo.error(line)
    assert [path.name for path in Path().iterdir()] == ["air.npy"]
