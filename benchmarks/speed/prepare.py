"""What the benchmark needs besides the module: its own blocks, and a current NumPy."""

import functools
import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType


def _build_folder() -> Path:
    if "RRMIMO_BUILD" not in os.environ:
        sys.exit("run this through scripts/shell")
    return Path(os.environ["RRMIMO_BUILD"])


@functools.cache
def native_blocks() -> ModuleType:
    """The module speed_blocks.cc, built if it is stale."""
    build = _build_folder()
    subprocess.run(["ninja", "--quiet", "-C", build, "speed_blocks"], check=True, stdout=sys.stderr)
    sys.path.append(str(build / "benchmarks" / "speed"))
    return importlib.import_module("speed_blocks")


def peers_python() -> Path:
    """An interpreter with the newest NumPy and SciPy, kept apart from GNU Radio's."""
    venv = _build_folder() / "peers"
    python, done = venv / "bin" / "python", venv / "installed"
    if not done.exists():
        packages = ["numpy", "scipy", "threadpoolctl"]
        for command in (
            [sys.executable, "-m", "venv", venv],
            [python, "-m", "pip", "install", "--quiet", *packages],
        ):
            subprocess.run(command, check=True, stdout=sys.stderr, env=peers_environment())
        done.touch()
    return python


def peers_environment() -> dict[str, str]:
    """The environment without variables that would slow OpenBLAS or load GNU Radio's NumPy."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("OPENBLAS_", "OMP_", "PYTHONPATH"))
    }
