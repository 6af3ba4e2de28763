import json
import re
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.calibration.record import Channel
from hypothesis import given
from hypothesis import strategies as st

TUNING = rrmimo.Tuning(2.4e9, 20, 1e6, "RX2")
CALIBRATION = rrmimo.Calibration(
    [Channel(), Channel("good", 20, 90, 0.25, 31.5), Channel("dead")], TUNING
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("record") / "array.json"


def test_a_saved_calibration_comes_back_the_same(path):
    CALIBRATION.save(path)
    assert rrmimo.Calibration.load(path) == CALIBRATION
    assert list(path.parent.iterdir()) == [path]


def test_snapshots_lose_the_gain_and_phase_and_a_dead_antenna_is_zero():
    assert CALIBRATION.correct([[1, 10j, np.nan]]) == pytest.approx(np.array([[1, 1, 0]]))
    with pytest.raises(ValueError, match="for 3 antennas, not 2"):
        CALIBRATION.correct([1, 1])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"frequency_hz": 2.401e9}, "frequency of 2400 MHz, but the samples have .* 2401 MHz"),
        ({"gain_db": 20.5}, "gain of 20 dB, but .* 20.5 dB"),
        ({"sample_rate": 2e6}, "rate of 1 MS/s, but .* 2 MS/s"),
        ({"antenna": "TX/RX"}, "connector RX2, but .* TX/RX"),
    ],
)
def test_another_tuning_warns(change, words):
    changed, _dead = CALIBRATION.warnings(replace(TUNING, **change))
    assert re.search(words, changed)


def test_a_tuning_that_is_unknown_or_the_same_but_for_rounding_does_not_warn():
    assert len(CALIBRATION.warnings(rrmimo.Tuning(frequency_hz=2.4e9 + 3))) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3, "new": 1}, "version 3.*update"),
        ({"format": "other"}, "not a calibration file"),
        ({"gain": 3}, "not 'gain'"),
        ({"channels": [{}, {"phase_deg": "90"}]}, "channel 1: phase_deg must be a finite number"),
        ({"channels": [{}, {"delay_samples": 1e12}]}, "channel 1: delay_samples"),
        ({"channels": [{}, {"health": "dead"}]}, "two usable"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(path, change, cause):
    path.write_text(json.dumps(CALIBRATION.as_dict() | change))
    with pytest.raises(ValueError, match=f"array.json.*{cause}"):
        rrmimo.Calibration.load(path)


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.just(10**400)
    | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@given(st.data(), JSON)
def test_any_value_anywhere_loads_or_gives_a_clear_error(path, data, value):
    stored = CALIBRATION.as_dict()
    part = data.draw(st.sampled_from([stored, stored["channels"][1]]))
    part[data.draw(st.sampled_from(list(part)))] = value
    path.write_text(json.dumps(stored))
    try:
        outcome = rrmimo.Calibration.load(path).correct(np.ones(3))
    except ValueError as error:
        outcome = str(error)
    assert "array.json" in outcome if isinstance(outcome, str) else np.isfinite(outcome).all()


@pytest.mark.parametrize(
    "data", [b"", b"\xff\xfe\x00", b"[" * 100_000, b"{}" + b" " * 5_000_000], ids=len
)
def test_what_is_no_calibration_is_said_to_be_none(path, data):
    path.write_bytes(data)
    with pytest.raises(ValueError, match="not a calibration file"):
        rrmimo.Calibration.load(path)
