"""`pip install`. With --no-index, a wish for another NumPy would make pip fail."""

import shutil
import sys
import zipfile

import numpy as np
from gnuradio import rrmimo

from support.newcomer import ROOT, SYSTEM_PYTHON

OFFLINE = ("--no-index", "--no-build-isolation")


def pip_installs_a_working_module(user, requirement):
    site = user.venv("venv", "--system-site-packages")
    venv = user.home / "venv"
    user.ok(venv / "bin/python", "-m", "pip", "install", *OFFLINE, requirement)
    assert np.__file__ in user.ok(venv / "bin/python", "-c", "import numpy; print(numpy)")
    user.runs_the_demo(venv / "bin/rrmimo")

    user.ok(venv / "bin/rrmimo", "register")
    user.runs_a_flowgraph(venv)
    assert "FAULT" not in user.ok(venv / "bin/rrmimo", "doctor")
    user.ok(SYSTEM_PYTHON, "-c", "from gnuradio import rrmimo; import sigmf")

    user.ok(venv / "bin/python", "-m", "pip", "uninstall", "-y", "gr-rrmimo")
    assert not [*site.rglob("*rrmimo*"), *venv.glob("share/**/*rrmimo*"), *venv.glob("bin/rr*")]


def test_a_wheel_installs_into_a_venv(user):
    user.ok(sys.executable, "-m", "pip", "wheel", "--no-deps", *OFFLINE, ROOT)
    (wheel,) = user.home.glob("*.whl")
    assert wheel.name.startswith(f"gr_rrmimo-{rrmimo.__version__}-")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert "gnuradio/__init__.py" not in names  # it would hide GNU Radio
    assert not [name for name in names if name.endswith((".cc", ".h", ".a", ".pyc"))]
    pip_installs_a_working_module(user, wheel)


def test_a_git_url_installs_into_a_venv(user):
    repository = user.home / "repository"
    shutil.copytree(ROOT, repository, ignore=shutil.ignore_patterns(".*", "build", "build-*"))
    shutil.copy(ROOT / ".gitignore", repository)
    git = ("git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost")
    for command in ("init", "add .", "commit -m sources"):
        user.ok(*git, *command.split())
    pip_installs_a_working_module(user, f"git+{repository.as_uri()}")
