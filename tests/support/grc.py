"""Flowgraphs as grcc compiles them."""

import importlib.util
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def compile_all(flowgraphs, folder):
    """Returns a function from a flowgraph's name to its class."""
    done = subprocess.run(
        ["grcc", "-o", folder, *flowgraphs], capture_output=True, text=True, check=False
    )
    said = done.stdout + done.stderr
    assert (done.returncode, "Error" in said) == (0, False), said

    def load(name):
        spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return getattr(module, name)

    return load
