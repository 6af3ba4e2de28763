import gc
import math
import os
from pathlib import Path

import pytest
from hypothesis import settings

# The workers already fill the cores, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Frees a test's windows after it, and not in whichever thread or event next allocates."""
    if "qt" not in item.fixturenames:
        return (yield)
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.enable()


@pytest.fixture(autouse=True)
def _free_old_buffers():
    """A flowgraph holds its buffers until it is collected, and Linux allows 4096 of them."""
    segments = Path("/proc/sysvipc/shm")
    if segments.exists() and segments.read_text().count("\n") > 512:
        gc.collect()


@pytest.fixture(autouse=True)
def _no_progress_lines(monkeypatch):
    """What a command prints must not depend on how long it takes."""
    monkeypatch.setattr("gnuradio.rrmimo.cli.running._LOG_LINE_S", math.inf)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of measured data beside the checkout; the test skips without it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured data is not part of the project, and ../shared/data is absent")
    return folder
