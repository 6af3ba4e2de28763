"""A legend explains the columns of each table, and no others."""

import re

import numpy as np
import pytest

from support.air import gaussian

SCENE = "--aoa 20 --spread 0 --snr 20 --frames 20"


def headings_and_legend(out):
    """The names above the table's rule, and those that begin the lines of its legend."""
    lines = out.splitlines()
    rule = next(index for index, line in enumerate(lines) if line.startswith("─"))
    headings = re.findall(r"LS NMSE|[^\s()]+(?=\s|$)", " ".join(lines[rule - 2 : rule]))
    legend = "\n".join(lines[rule:]).split("\n\n")[1]
    return set(headings), set(re.findall(r"^(\S+|LS NMSE)  ", legend, re.MULTILINE))


@pytest.mark.parametrize(
    "command", ["receive x", f"demo --array ula:4 {SCENE}", "estimate x", "calibrate x"]
)
def test_each_column_that_is_shown_is_explained(rrmimo, command):
    rrmimo.ok(f"simulate --array ula:4 {SCENE} --out x")
    headings, explained = headings_and_legend(rrmimo.ok(command))
    assert explained == headings - {"user", "input", "antenna", "health"}


@pytest.mark.parametrize(
    ("positions", "pair"),
    [
        ([(0, 0), (0.5, 0), (1, 0)], "20 and 160"),
        ([(0, 0), (0.3, 0.3), (0.6, 0.6)], "20 and -110"),  # mirrored in the line, at -45°
        ([(0, 0), (0.4, 0), (0.2, 0.3)], None),
    ],
)
def test_only_a_line_array_is_said_to_confuse_front_and_back(rrmimo, positions, pair):
    np.savetxt("array.csv", positions, delimiter=",")
    towards = [-np.sin(np.radians(20)), np.cos(np.radians(20))]
    rng = np.random.default_rng(0)
    z = gaussian(rng, 200, 1) * np.exp(2j * np.pi * np.dot(positions, towards))
    np.save("z.npy", z + 0.01 * gaussian(rng, 200, 3))
    said = re.findall(
        "Front and back .* tell (.*) degrees", rrmimo.ok("estimate z.npy --array array.csv")
    )
    assert said == ([pair] if pair else [])


def test_a_missing_angle_keeps_its_column(rrmimo):
    np.save("z.npy", gaussian(np.random.default_rng(1), 200, 4))
    out = rrmimo.ok("estimate z.npy --array ula:4")
    assert re.search(r"^z.npy +- ", out, re.MULTILINE)
    assert {"angle", "-"} <= headings_and_legend(out)[1]
    assert "Front and back" not in out
