"""Settings of an absurd size are refused before they cost time or memory."""

import json
import tracemalloc
from pathlib import Path

import pytest
from gnuradio.rrmimo import Array, load_link

KEY = ".".join("a" * 20_000)
LINK_FILES = {
    "dotted key": (f"{KEY} = 1", "dotted key"),
    "quoted key": ("a" + """ . "b\\"" .'c'""" * 9000 + " = 1", "dotted key"),
    "heading": (f"[{KEY}]", "dotted key"),
    "inline table": (f"frame = {{{KEY} = 1}}", "dotted key"),
    "many tables": ("".join(f"[t{n}.a.b]\n" for n in range(50_000)), "lines of settings"),
    "brackets": ("a = " + "[" * 50_000, "nested too deeply"),
    "long key": ("[frame]\n" + "user" * 50_000 + " = 1", "unknown key"),
    "ranges": ('[radio]\nchannels = "' + "0-9999," * 50_000 + '0"', "more than 10000"),
    "positions": ("[array]\npositions = [" + "1," * 2000 + "]", "number of positions"),
    "digits": ("[frame]\nusers = " + "9" * 50_000, "too long"),
    "hexadecimal": ("[frame]\nusers = 0x" + "f" * 50_000, "too long"),
}
CALIBRATION = {"format": "rrmimo-calibration", "version": 1}
CALIBRATIONS = {
    "channels": (json.dumps(CALIBRATION | {"channels": [{}] * 100_000}), "number of channels"),
    "brackets": ("[" * 100_000, "not a calibration"),
    "number": (json.dumps(CALIBRATION | {"channels": [{"gain_db": 10**400}] * 2}), "too large"),
    "digits": ('{"version": ' + "9" * 50_000 + "}", "not a calibration"),
}


def refusal(rrmimo, flag, text):
    Path("big").write_text(text)
    rrmimo.error("receive")  # so that the imports are not counted
    tracemalloc.start()
    try:
        line = rrmimo.error(f"receive --sim {flag} big")
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    assert len(line) < 2100
    return line


@pytest.mark.parametrize(("text", "cause"), LINK_FILES.values(), ids=LINK_FILES)
def test_an_absurd_link_file_is_refused_in_little_memory(text, cause, rrmimo):
    assert cause in refusal(rrmimo, "--link", text)


@pytest.mark.parametrize(("text", "cause"), CALIBRATIONS.values(), ids=CALIBRATIONS)
def test_an_absurd_calibration_is_refused_in_little_memory(text, cause, rrmimo):
    assert cause in refusal(rrmimo, "--calibration", text)


def test_many_dots_in_numbers_and_comments_are_no_key(tmp_path):
    positions = ",".join(f"[{n / 2},0.0]" for n in range(1024))
    text = f"# {'.' * 80}\n# {'a.' * 40}\narray.positions = [{positions}]  # {'. ' * 40}\n"
    (tmp_path / "a.toml").write_text(text)
    assert load_link(tmp_path / "a.toml")[0].array == Array.ula(1024)
