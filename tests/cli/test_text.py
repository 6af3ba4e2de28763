"""Names and settings are shown as text, and stored unchanged."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Link, load_link, recording_source
from gnuradio.rrmimo.core.text import printable

# Each name, and how it is shown.
NAMES = [
    ("a\x1b[2Jb", r"a\x1b[2Jb"),
    ("a\nb\rc\td", r"a\nb\rc\td"),
    ("a\x9b\x7fb", r"a\x9b\x7fb"),
    ("a\u202eb\u2066", r"a\u202eb\u2066"),
    (os.fsdecode(b"caf\xe9"), r"caf\xe9"),
    ("[red]:smile:$x$", "[red]:smile:$x$"),
    ("测量\u3000é\u200cλ", "测量\u3000é\u200cλ"),
]
REAL = np.random.default_rng(0).standard_normal((30, 4))  # which gives a warning with the name


@pytest.mark.parametrize(("name", "shown"), NAMES)
def test_a_files_name_is_escaped_for_people_and_intact_for_programs(name, shown, rrmimo):
    np.save(f"{name}.npy", REAL)
    _, out, err = rrmimo.run("estimate --array ula:4", f"{name}.npy", "--out", f"{name}2.npy")
    assert (f"{shown}.npy" in out, f"Wrote {shown}2.npy" in out) == (True, True)
    assert f"{shown}.npy holds real numbers" in err
    assert f"no file {shown}.x" in rrmimo.error("estimate --array ula:4", f"{name}.x")
    assert rrmimo.json("estimate --array ula:4", f"{name}.npy")["users"][0]["file"] == f"{name}.npy"


def test_a_variables_name_is_escaped_in_errors_and_in_the_log(rrmimo, caplog):
    np.savez("z.npz", **{"a\x1b]0;x\x07": REAL + 0j, "b": REAL + 1j})
    assert r"a\x1b]0;x\x07" in rrmimo.error("estimate z.npz --array ula:4")
    with pytest.raises(ValueError, match=r"a\\x1b]0;x\\x07"):
        recording_source(Link(Array.ula(4)), "z.npz")
    Path("a\x1b.cf32").write_bytes(np.ones(9, np.float32).tobytes())
    recording_source(Link(), "a\x1b.cf32")
    assert r"a\x1b.cf32 ends within a sample" in caplog.text


def test_an_estimators_name_is_no_formula_in_the_figure(rrmimo):
    Path("own.py").write_text(
        "from support.own import lowpass\n"
        "def mine(*arguments):\n    return lowpass(*arguments)\n"
        "mine.__name__ = '$\\\\nothing$\\x1b'\n"
    )
    out = rrmimo.ok("receive --sim --frames 5 --method own.py:mine --plot a.svg")
    assert r"$\nothing$\x1b" in out
    assert r"$\nothing$\x1b" in Path("a.svg").read_text()


@pytest.mark.parametrize("name", ['a"\\b', "a\x1b\x7f\x9b\nb", "a\xa0\ufeff\u202eb", "~a", " 😀"])
def test_a_link_file_holds_any_text_unchanged(name, rrmimo):
    Path(f"{name}.csv").write_text("0\n0.4\n")
    rrmimo.ok("init --array", Path(f"{name}.csv").absolute(), "--antenna", f"x{name}")
    link, radio = load_link("link.toml")
    assert (link.array, radio.antenna) == (Array.ula(2, 0.4), f"x{name}")
    assert all(line.isprintable() for line in Path("link.toml").read_text().split("\n"))


def test_a_name_that_toml_cannot_hold_costs_no_link_file(rrmimo):
    name = os.fsdecode(b"caf\xe9.csv")
    Path(name).write_text("0\n0.4\n")
    Path("link.toml").write_text("old")
    assert "not UTF-8" in rrmimo.error("init --overwrite --array", name)
    assert Path("link.toml").read_text() == "old"


def test_a_lone_surrogate_from_json_is_escaped():
    assert printable(json.loads(r'"a\ud800"')) == r"a\ud800"
