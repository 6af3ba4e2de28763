"""`rrmimo doctor`, on installations that are really broken."""

import ast
import io
import re
import shutil
import sys

import numpy as np
import pytest
from _rrmimo import doctor
from _rrmimo.doctor import NEEDS

from support.newcomer import ROOT, SYSTEM_PYTHON


def faults(user, *command, **environment):
    """The doctor's faults by topic, each with its remedy."""
    text = user.fails(*command, "doctor", **environment)
    return dict(re.findall(r"(?m)^FAULT +(.*?)  +(.*(?:\n +.*)*)", text))


def patch(package, pattern, replacement):
    (extension,) = package.glob("_native.*.so")
    patched, count = re.subn(pattern, replacement, extension.read_bytes())
    assert count
    extension.write_bytes(patched)


def test_the_checkout_is_sound(user):
    text = user.ok(ROOT / "scripts/run", "doctor")
    # Shared memory is the whole machine's, and another test may hold most of it just now.
    assert not re.search("FAULT|mend", re.sub(r"(?m)^warning +shared memory .*\n.*", "", text))
    assert np.__version__ in text


def test_control_characters_in_a_path_are_shown_escaped(monkeypatch):
    finding = doctor.Finding("FAULT", "rrmimo", "in /a\x1b[2J/é", "remove /b\udcff\x07\nand go on")
    monkeypatch.setattr(doctor, "examine", lambda: [finding])
    doctor.report(shown := io.StringIO())
    lines = [" ".join(line.split()) for line in shown.getvalue().splitlines()]
    assert lines == [r"FAULT rrmimo in /a\x1b[2J/é", r"To mend: remove /b\udcff\x07", "and go on"]


def test_blocks_that_grc_cannot_find(user, installed):
    found = faults(user, installed.rrmimo)
    assert list(found) == ["GRC"]
    assert re.search(r"does not find the blocks\s+To mend: rrmimo register", found["GRC"])


def test_blocks_that_grc_finds_but_cannot_import(user, installed):
    found = faults(user, installed.rrmimo, GRC_BLOCKS_PATH=installed.prefix / "share")
    assert re.search("cannot import the module|runs another copy", found["GRC"])


def test_a_venv_that_hides_gnu_radio_is_mended_as_told(user, installed):
    user.venv("venv")
    python = user.home / "venv/bin/python"
    assert "rrmimo doctor" in user.fails(python, installed.rrmimo, "demo")
    found = faults(user, python, installed.rrmimo)
    line, file = re.search("set `(.*)` in (.*)", found["Python"]).groups()
    config = user.home / file
    config.write_text(config.read_text().replace("include-system-site-packages = false", line))
    assert list(faults(user, python, installed.rrmimo)) == ["GRC"]


def test_a_python_that_is_not_gnu_radios(user, installed):
    found = faults(user, SYSTEM_PYTHON, "-S", installed.rrmimo)
    assert "-m venv --system-site-packages" in found["Python"]


def test_an_extension_for_another_python(user, installed):
    (extension,) = installed.package.glob("_native.*.so")
    extension.rename(extension.with_name("_native.cpython-39-x86_64-linux-gnu.so"))
    found = faults(user, installed.rrmimo)
    assert "cpython-39-x86_64-linux-gnu.so is for another Python" in found["rrmimo"]


def test_another_pybind11(user, installed):
    patch(installed.package, rb"(?<=__pybind11_internals_v)\d", b"0")
    (line,) = user.fails(installed.rrmimo, "demo").splitlines()
    assert re.search("unknown base type.*rrmimo doctor", line)
    assert re.search(
        "built for v0.*GNU Radio for v[1-9]", faults(user, installed.rrmimo)["pybind11"]
    )


def test_gnu_radio_upgraded_since_the_build(user, installed):
    patch(installed.package, rb"(?<=libgnuradio-runtime\.so\.3\.)10", b"09")
    assert "built for GNU Radio 3.09" in faults(user, installed.rrmimo)["rrmimo"]


def test_an_import_that_crashes(user, installed):
    (installed.package / "__init__.py").write_text("import ctypes; ctypes.string_at(0)")
    assert "Python crashes (Segmentation fault)" in faults(user, installed.rrmimo)["rrmimo"]


def test_a_numpy_that_hides_gnu_radios(user, installed):
    (installed.site / "numpy").mkdir()
    (installed.site / "numpy/__init__.py").write_text("__version__ = '9.0.0'")
    found = faults(user, installed.rrmimo)
    assert list(found) == ["NumPy"]
    assert f"9.0.0 in {installed.site} hides the {np.__version__}" in found["NumPy"]


def test_a_missing_package_is_a_fault_only_if_every_command_needs_it(user, installed):
    user.ok(installed.rrmimo, "register")
    launch = "import sys, _rrmimo; sys.modules[sys.argv.pop(1)] = None; _rrmimo.main()"
    without = (SYSTEM_PYTHON, "-c", launch)
    found = faults(user, *without, "click", PYTHONPATH=installed.site)
    assert "apt install python3-click" in found["packages"]
    text = user.ok(*without, "sigmf", "doctor", PYTHONPATH=installed.site)
    assert re.search(r"warning +packages +sigmf is missing.*\n.*pip install --no-deps", text)


def test_the_doctor_knows_every_package_that_the_module_imports():
    imported = set()
    for file in (ROOT / "python").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    checked_apart = {"_rrmimo", "gnuradio", "numpy", "pmt", *sys.stdlib_module_names}
    assert imported - checked_apart <= {need.module for need in NEEDS}


def test_the_antennas_that_shared_memory_has_room_for(user):
    if not shutil.which("unshare") or user.run("unshare", "--ipc", "true")[0] != 0:
        pytest.skip("needs an IPC namespace of its own, to set a limit in")

    def limited(segments, line):
        script = f'echo {segments} >/proc/sys/kernel/shmmni && exec "$0" {line}'
        return user.run("unshare", "--ipc", "sh", "-c", script, ROOT / "scripts/run")

    status, text = limited(100, "doctor")
    if "take no System V segments" in text:
        assert limited(100, "receive --sim --frames 5 --array ula:128")[0] == 0
        return
    assert status == 0
    antennas = int(re.search(r"warning +shared memory .* about (\d+) antennas", text)[1])
    assert limited(100, f"receive --sim --frames 5 --array ula:{antennas}")[0] == 0
    status, text = limited(100, f"receive --sim --frames 5 --array ula:{2 * antennas}")
    assert (status, "rrmimo doctor" in text) == (1, True)
    status, text = limited(1, "doctor")
    assert (status, "sysctl kernel.shmmni" in text) == (1, True)
