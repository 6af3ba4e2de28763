"""What SigMF's captures and annotations say is applied on reading, and kept in a copy."""

import json
from pathlib import Path

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio import rrmimo as module
from gnuradio.rrmimo.files.recording import open_recording

from support.recordings import grid_samples, number_tag, time_tag, write_file_meta, write_sigmf

SAMPLES = grid_samples(2, 5000)
RATE = {"core:sample_rate": 1e6}
ARRAY = module.Array.ula(2)
NOON = "2024-05-01T12:00:00"
NOON_UNIX = 1_714_564_800


def write(stem, samples=SAMPLES, header=(), captures=({},), annotations=()):
    meta = write_sigmf(Path(stem), samples, "ci16_le", RATE | dict(header), captures)
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"annotations": list(annotations)}))
    return meta


def at(sample, count=None, **fields):
    named = {"sample_start": sample, "sample_count": count, **fields}
    return {f"core:{key}": value for key, value in named.items() if value is not None}


def stored(stem):
    sigmf.sigmffile.fromfile(f"{stem}.sigmf-meta").validate()
    return json.loads(Path(f"{stem}.sigmf-meta").read_text())


def opened(*names):
    recording = open_recording(names)
    codes = [notice.code for notice in recording.warnings]
    return recording.read(0, recording.samples), recording.description, codes


def replayed_tags(name, key):
    top, source = gr.top_block(), module.recording_source(ARRAY, name, sample_rate=1e6)
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    top.run()
    return [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]


HEADER = {
    "core:author": "the roof testbed",
    "core:description": "two bursts, 5 °C",
    "core:license": "https://creativecommons.org/licenses/by/4.0/",
    "core:geolocation": {"type": "Point", "coordinates": [4.7, 50.9]},
    "antenna:model": "dipole",
}
ANTENNA = {"name": "antenna", "version": "1.0.0", "optional": True}
CAPTURES = [
    at(0, datetime=f"{NOON}.25Z", global_index=700, frequency=1e9),
    at(3000, datetime=f"{NOON}.2535Z", global_index=4200, frequency=2e9),
]
MARKS = [at(10, 90, label="first"), at(1900, 300, comment="second"), at(4000, label="rest")]


def test_a_copy_keeps_the_metadata(rrmimo):
    original = {"core:recorder": "another program", "core:data_doi": "10.1000/182"}
    header = HEADER | original | {"core:extensions": [ANTENNA], "core:sha512": "0" * 128}
    write("a", SAMPLES, header, CAPTURES, MARKS)
    result = rrmimo.json("record a --out b")
    assert (result["gaps"], result["lost_samples"]) == (1, 500)
    copy = stored("b")
    assert copy["global"].items() >= HEADER.items()
    assert ANTENNA in copy["global"]["core:extensions"]
    assert copy["global"]["rrmimo:sources"] == [{"channels": [0, 1], **original}]
    assert (copy["captures"], copy["annotations"]) == (CAPTURES, MARKS)
    np.testing.assert_array_equal(opened("b")[0], SAMPLES)
    rrmimo.ok("record b --out c")
    assert stored("c") == copy


def test_a_copy_of_the_start_keeps_what_describes_the_start(rrmimo):
    write("a", SAMPLES, {}, CAPTURES, MARKS)
    assert rrmimo.json("record a --duration 2ms --out b")["gaps"] == 0
    assert stored("b")["captures"] == CAPTURES[:1]
    assert stored("b")["annotations"] == [MARKS[0], at(1900, 100, comment="second")]


@pytest.mark.parametrize("offset", [0, 70_000])
def test_a_late_first_capture_moves_every_position(offset, rrmimo):
    marks = [mark | {"core:sample_start": mark["core:sample_start"] + offset} for mark in MARKS]
    write("a", SAMPLES, {"core:offset": offset}, [at(offset + 2000, datetime=f"{NOON}Z")], marks)
    assert rrmimo.json("record a --out b")["warning_codes"] == ["capture_starts_late"]
    np.testing.assert_array_equal(opened("b")[0], SAMPLES[:, 2000:])
    assert stored("b")["captures"] == [at(0, datetime=f"{NOON}Z", global_index=offset + 2000)]
    assert stored("b")["annotations"] == [at(0, 200, comment="second"), at(2000, label="rest")]


def test_a_first_capture_beyond_the_end_is_an_offset(tmp_path):
    write(tmp_path / "a", captures=[at(9000), at(9100, global_index=9107)])
    samples, description, codes = opened(tmp_path / "a")
    np.testing.assert_array_equal(samples, SAMPLES)
    assert (description.gaps, codes) == (((100, 7),), ["capture_starts_late"])


def test_joined_recordings_keep_what_each_says(rrmimo):
    for n in (0, 1):
        capture = at(0, frequency=1e9) | {"spatial:element_geometry": [{"point": [0, n / 8, 2]}]}
        marks = [MARKS[0], at(50, 5, label=f"only {n}")]
        write(f"ch{n}", SAMPLES[n : n + 1], {"core:hw": f"radio {n}"}, [capture], marks)
    rrmimo.ok("record ch0 ch1 --out b")
    copy = stored("b")
    assert [copy["global"]["core:hw"], copy["global"]["rrmimo:sources"][0]["core:hw"]] == [
        "radio 0",
        "radio 1",
    ]
    own = [at(50, 5, label=f"only {n}") | {"rrmimo:channels": [n]} for n in (0, 1)]
    assert copy["annotations"] == [MARKS[0], *own]
    points = [element["point"] for element in copy["captures"][0]["spatial:element_geometry"]]
    assert points == [[0, 0, 2], [0, 0.125, 2]]


def test_a_copy_takes_the_flags_over_the_original(rrmimo):
    geometry = {"spatial:element_geometry": [{"point": [0, 0, 0]}, {"point": [0, 9, 0]}]}
    write("a", captures=[at(0, frequency=1e9) | geometry])
    rrmimo.ok("record a --frequency 2G --array ula:2:50mm --out b")
    description = opened("b")[1]
    assert description.frequency_hz == 2e9
    np.testing.assert_allclose(description.positions_m, [[0, 0, 0], [0.05, 0, 0]])


def test_a_real_recordings_metadata_survives_a_copy(rrmimo, shared_data):
    meta = shared_data / "sigmf" / "V16-beacon-NB-IoT-uplink.sigmf-meta"
    rrmimo.ok("record --out b", meta)
    original, copy = json.loads(meta.read_text()), stored("b")
    assert copy["annotations"] == original["annotations"]
    assert copy["captures"][0].items() >= original["captures"][0].items()
    assert copy["global"]["core:author"] == original["global"]["core:author"]


def test_the_time_written_is_the_radios_or_none(rrmimo):
    for name, seconds in (("unix", NOON_UNIX), ("uptime", 12)):
        tags = [time_tag(0, seconds, 0.25), time_tag(100, seconds + 1, 0.5)]
        sink, top = module.recording_sink(ARRAY, name, sample_rate=1e6), gr.top_block()
        for port, stream in enumerate(SAMPLES):
            top.connect(blocks.vector_source_c(stream, False, 1, tags), (sink, port))
        top.run()
    np.save("a.npy", SAMPLES)
    rrmimo.ok("record a.npy --out converted")
    rrmimo.ok("simulate --frames 2 --out simulated")
    times = [capture["core:datetime"] for capture in stored("unix")["captures"]]
    assert times == [f"{NOON}.250000000Z", "2024-05-01T12:00:01.500000000Z"]
    for name in ("uptime", "converted", "simulated"):
        assert "core:datetime" not in stored(name)["captures"][0]


def test_a_retune_is_recorded_and_replayed_as_a_radio_tags_it(tmp_path):
    tuned = [(0, 2.4e9), (1000, 2.45e9), (3000, 2.4e9)]
    tags = [number_tag(offset, "rx_freq", hz) for offset, hz in [*tuned, (4000, 2.4e9)]]
    sink, top = module.recording_sink(ARRAY, tmp_path / "a", sample_rate=1e6), gr.top_block()
    for port, stream in enumerate(SAMPLES):
        top.connect(blocks.vector_source_c(stream, False, 1, tags), (sink, port))
    top.run()
    captures = stored(tmp_path / "a")["captures"]
    assert [(c["core:sample_start"], c["core:frequency"]) for c in captures] == tuned
    assert replayed_tags(tmp_path / "a", "rx_freq") == tuned
    assert replayed_tags(tmp_path / "a", "rx_time") == [(n, (0, n / 1e6)) for n, _ in tuned]

    _, description, codes = opened(write_file_meta(tmp_path / "b", SAMPLES[0], tags=tags))
    assert (list(description.retunes), codes) == (tuned[1:], ["frequency_changes"])


def test_recordings_are_aligned_by_their_global_index(rrmimo):
    stream = SAMPLES[0]
    first = [at(0, global_index=100, datetime=f"{NOON}.0001Z"), at(900, global_index=1200)]
    second = [at(0, global_index=350, datetime=f"{NOON}.00035Z")]
    write("ch0", np.r_[stream[100:1000], stream[1200:]][None], captures=first)
    write("ch1", stream[None, 350:4000], captures=second, annotations=[at(600, 300)])
    assert rrmimo.json("record ch0 ch1 --out b")["warning_codes"] == ["files_aligned"]
    np.testing.assert_array_equal(opened("b")[0], [np.r_[stream[350:1000], stream[1200:4000]]] * 2)
    copy = stored("b")
    assert copy["captures"] == [
        at(0, global_index=350, datetime=f"{NOON}.000350000Z"),
        at(650, global_index=1200),
    ]
    assert copy["annotations"] == [at(600, 100) | {"rrmimo:channels": [1]}]


@pytest.mark.parametrize(
    ("second", "codes"),
    [
        ({"datetime": f"{NOON}.000Z"}, []),
        ({"datetime": "2024-05-01T14:00:00+02:00"}, []),
        ({"datetime": "last Tuesday"}, []),
        ({"datetime": f"{NOON}.000003Z"}, ["times_differ"]),
        ({"global_index": 10**9}, ["times_differ"]),
    ],
)
def test_recordings_that_cannot_be_aligned_are_joined_with_a_warning(second, codes, tmp_path):
    write(tmp_path / "ch0", SAMPLES[:1], captures=[at(0, datetime=f"{NOON}Z")])
    write(tmp_path / "ch1", SAMPLES[1:], captures=[at(0, **second)])
    samples, _, found = opened(tmp_path)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert found == codes


@pytest.mark.parametrize(
    ("later", "gaps", "warned"),
    [
        ({"datetime": f"{NOON}.0025Z"}, (), False),
        ({"datetime": f"{NOON}.002Z"}, (), False),  # cut to milliseconds
        ({"datetime": f"{NOON}Z"}, (), False),  # copied from the first
        ({"datetime": f"{NOON}.0041Z", "global_index": 2500}, (), False),  # the host's clock
        ({"datetime": f"{NOON}.002650Z"}, ((2500, 150),), True),
        ({"datetime": "2024-05-01T12:00:01Z"}, ((2500, 997_500),), True),
        ({"datetime": "2024-05-01T12:00:09Z", "global_index": 2500}, (), True),
        ({"datetime": f"{NOON}.001Z"}, (), True),
    ],
)
def test_a_gap_is_read_from_the_captures_times(later, gaps, warned, tmp_path):
    write(tmp_path / "a", captures=[at(0, datetime=f"{NOON}Z"), at(2500, **later)])
    _, description, codes = opened(tmp_path / "a")
    assert (description.gaps, codes) == (gaps, ["time_jumps"] * warned)


def test_the_captures_times_are_replayed(tmp_path):
    write(tmp_path / "a", captures=[at(0, datetime=f"{NOON}.25Z"), at(9, datetime=f"{NOON}.5Z")])
    (_, first), (offset, second) = replayed_tags(tmp_path / "a", "rx_time")
    assert (*first, offset, *second) == pytest.approx((NOON_UNIX, 0.25, 9, NOON_UNIX, 0.5), 1e-12)


def test_each_capture_has_its_own_phase_offset(rrmimo):
    phases = {0: 0, 1000: 90, 1001: 180, 4000: -90}
    captures = [at(sample) | {"spatial:phase_offset": deg} for sample, deg in phases.items()]
    turns = np.repeat([1, 1j, -1, -1j], [1000, 1, 2999, 1000])
    write_sigmf(Path("a"), SAMPLES * turns, "cf32_le", RATE, captures)
    recording = open_recording(["a"])
    pieces = [recording.read(start, 500) for start in range(0, 5000, 500)]
    np.testing.assert_allclose(np.hstack(pieces), SAMPLES, atol=1e-6)
    assert rrmimo.json("record a --out b")["warnings"] == []
    np.testing.assert_allclose(opened("b")[0], SAMPLES, atol=1e-6)


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ({"spatial:phase_offset": 30}, {}),
        ({"spatial:aperture_azimuth": 0}, {"spatial:aperture_azimuth": 90}),
        ({"spatial:calibration": {"caltype": "tone"}}, {}),
    ],
)
def test_a_change_that_cannot_be_followed_is_named(first, later, tmp_path):
    write(tmp_path / "a", captures=[first, at(100) | later])
    (warning,) = open_recording([tmp_path / "a"]).warnings
    assert (warning.code, "sample 100" in warning) == ("captures_differ", True)
