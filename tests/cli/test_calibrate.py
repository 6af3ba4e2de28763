import json
import re
from pathlib import Path

import numpy as np
import pytest

from support.air import gaussian
from support.reference import band_noise, distort, wrapped

PHASE_DEG = [0, 100, -170, 35]
DELAY = [0, 0.3, -2.5, 17]


def write(samples):
    for index, row in enumerate(samples):
        row.astype(np.complex64).tofile(f"ch{index}.cf32")
    return " ".join(f"ch{index}.cf32" for index in range(len(samples)))


def heard(aoa_deg=0.0, silence=0):
    rng = np.random.default_rng(0)
    steering = np.exp(-1j * np.pi * np.arange(4) * np.sin(np.radians(aoa_deg)))
    clean = distort(band_noise(rng, 40_000), 0, PHASE_DEG, DELAY) * steering[:, None]
    clean = np.hstack([np.zeros((4, silence)), clean])
    return clean + 0.1 * gaussian(rng, *clean.shape)


@pytest.mark.parametrize(
    ("aoa_deg", "flags"), [(0, ""), (-20, "--reference -20 --array ula:4:0.5")]
)
def test_the_errors_are_found_after_a_silence(rrmimo, aoa_deg, flags):
    result = rrmimo.json(f"calibrate {write(heard(aoa_deg, 70_000))} {flags}")
    phases = [channel["phase_deg"] for channel in result["channels"]]
    assert np.abs(wrapped(np.subtract(phases, PHASE_DEG))).max() < 0.5
    assert [c["delay_samples"] for c in result["channels"]] == pytest.approx(DELAY, abs=0.01)
    assert result["warnings"] == []


def test_the_saved_file_mends_an_angle_and_warns_at_another_frequency(rrmimo):
    rrmimo.ok(f"calibrate {write(heard())} --frequency 2.4G --out array.json")
    steering = np.exp(-1j * np.pi * np.arange(4) * np.sin(np.radians(25)))
    rng = np.random.default_rng(1)
    z = gaussian(rng, 50, 1) * steering * np.exp(1j * np.radians(PHASE_DEG))
    np.save("z.npy", z + 0.03 * gaussian(rng, 50, 4))
    result = rrmimo.json("estimate z.npy --array ula:4:0.5 --calibration array.json --frequency 2G")
    assert result["users"][0]["aoa_deg"] == pytest.approx(25, abs=0.5)
    assert result["warning_codes"][0] == "tuning_changed"
    assert "2400 MHz" in result["warnings"][0]


def test_the_table_names_a_faulty_channel_and_gives_it_no_numbers(rrmimo):
    samples = heard()
    samples[2] = samples[2].conj()
    status, out, err = rrmimo.run(f"calibrate {write(samples)}")
    assert status == 0
    assert ["2", "mirrored", "-", "-", "-", "-"] in [line.split() for line in out.splitlines()]
    assert "antenna 2 is mirrored" in err


@pytest.mark.parametrize(
    ("samples", "flags", "cause"),
    [
        (5000, "--out array.json", "no signal that the channels share"),
        (500, "", "500 samples"),
        (5000, "--reference 10", "needs the array"),
        (5000, "--reference spliter", "neither splitter nor an angle"),
        (5000, "--out array.npy", "would mislead"),
        (5000, "--out ch0.cf32 --overwrite", "is an input"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(rrmimo, samples, flags, cause):
    files = write(gaussian(np.random.default_rng(2), 3, samples))
    assert cause in rrmimo.error(f"calibrate {files} {flags}")
    assert not Path("array.json").exists()


def test_a_single_channel_is_told_what_is_missing(rrmimo):
    assert "--layout" in rrmimo.error(f"calibrate {write(heard()[:1])}")


def test_a_reference_that_starts_late_is_not_left_reported_as_missing(rrmimo):
    files = write(heard(silence=70_000))
    result = rrmimo.json(f"receive {files} --array ula:4 --calibrate splitter")
    assert result["warning_codes"][:2] == ["reference_missing", "reference_found_late"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])  # as shells redirect it
def test_what_json_prints_is_a_calibration(rrmimo, encoding):
    printed = rrmimo.ok(f"calibrate {write(heard())} --json")
    Path("array.json").write_text(printed, encoding)
    z = gaussian(np.random.default_rng(1), 50, 1) * np.exp(1j * np.radians(PHASE_DEG))
    np.save("z.npy", z * np.exp(-1j * np.pi * np.arange(4) * np.sin(np.radians(25))))
    result = rrmimo.json("estimate z.npy --array ula:4 --calibration array.json --noise-var 0.01")
    assert result["users"][0]["aoa_deg"] == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize(("settled", "when"), [(9728, "during"), (50_000, "end of the recording")])
def test_a_radio_that_is_still_settling_is_named(rrmimo, settled, when):
    samples = np.tile(heard(), 3)
    samples[2, :settled] *= 1j
    result = rrmimo.json(f"calibrate {write(samples)}")
    assert result["warning_codes"] == ["channel_unsteady"]
    assert re.search(f"antenna 2 changed .*{when}", result["warnings"][0])
    if when == "during":
        assert result["channels"][2]["phase_deg"] == pytest.approx(PHASE_DEG[2], abs=0.5)


def test_a_reference_that_ends_before_the_recording_is_no_change(rrmimo):
    assert rrmimo.json(f"calibrate {write(heard(silence=70_000)[:, ::-1])}")["warnings"] == []


@pytest.mark.parametrize("command", ["estimate", "receive"])
def test_a_recording_that_is_retuned_outlives_its_calibration(rrmimo, command):
    rrmimo.ok("simulate --array ula:4 --aoa 20 --spread 0 --frequency 2.4G --frames 20 --out x")
    rrmimo.ok("calibrate x --reference 20 --out array.json")
    assert rrmimo.json(f"{command} x --calibration array.json")["warnings"] == []

    meta = json.loads(Path("x.sigmf-meta").read_text())
    meta["captures"].append({"core:sample_start": 20_000, "core:frequency": 2.45e9})
    Path("x.sigmf-meta").write_text(json.dumps(meta))
    result = rrmimo.json(f"{command} x --calibration array.json")
    assert result["warning_codes"] == ["frequency_changes", "tuning_changed"]
    assert "2450 MHz at sample 20000 (0.020 s)" in result["warnings"][1]


def test_a_rate_that_is_only_assumed_is_not_saved_or_compared(rrmimo):
    files = write(heard())
    assert rrmimo.json(f"calibrate {files}")["sample_rate"] is None
    rrmimo.ok(f"calibrate {files} --rate 2M --out array.json")
    result = rrmimo.json(f"receive {files} --array ula:4 --calibration array.json")
    assert "tuning_changed" not in result["warning_codes"]
