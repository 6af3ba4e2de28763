"""The direction of the includes in lib/. docs/architecture.md describes the layers."""

import re
from pathlib import Path

import pytest

LIB = Path(__file__).resolve().parents[1] / "lib"
# What each folder may include beside itself. A new folder needs a row here.
ALLOWED = {
    "core": "",
    "grid": "core",
    "health": "core",
    "calibration": "core health",
    "angles": "core grid",
    "estimation": "core grid angles",
    "spatial": "core grid",
    "waveforms": "core grid health spatial",
    "packets": "core",
    "pipeline": "core grid angles estimation spatial waveforms",
    "listening": "core grid health angles estimation spatial waveforms packets",
    "simulation": "core grid waveforms",
    "blocks": (
        "core grid health calibration estimation spatial waveforms packets pipeline simulation"
    ),
}


def faults(lib):
    for path in sorted(path for path in lib.rglob("*") if path.suffix in (".h", ".cc")):
        name = path.relative_to(lib)
        for included in re.findall(r'^\s*#\s*include\s*["<](.*?)[">]', path.read_text(), re.M):
            layer, *rest = included.split("/")
            if layer in ("gnuradio", "pmt", "pybind11"):
                sound = name.parts[0] == "blocks" and layer != "pybind11"
            elif layer == "waveforms" and len(rest) > 1:  # only a waveform itself knows its frame
                its_listener = name.parts[0] == "listening" and name.name.startswith(f"{rest[0]}_")
                sound = its_listener or name.parts[:2] == (layer, rest[0])
            else:
                theirs = layer not in ALLOWED and ".." not in included
                sound = theirs or layer in (name.parts[0], *ALLOWED[name.parts[0]].split())
            if not sound:
                yield f"{name} includes {included}"


def test_each_layer_includes_only_those_before_it():
    assert sorted(path.name for path in LIB.iterdir() if path.is_dir()) == sorted(ALLOWED)
    assert list(faults(LIB)) == []


@pytest.mark.parametrize(
    ("file", "included"),
    [
        ("estimation/a.cc", '"waveforms/waveform.h"'),
        ("waveforms/ofdm/a.h", "<estimation/model.h>"),
        ("waveforms/ofdm/a.h", '"waveforms/single_carrier/frame.h"'),
        ("blocks/a.cc", '"waveforms/single_carrier/frame.h"'),
        ("listening/senders.cc", '"waveforms/wifi/frame.h"'),
        ("core/a.cc", '"../grid/levels.h"'),
        ("pipeline/a.cc", "<gnuradio/block.h>"),
    ],
)
def test_a_wrong_include_is_found(tmp_path, file, included):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"#include <vector>\n#include {included}\n")
    assert list(faults(tmp_path)) == [f"{file} includes {included[1:-1]}"]
