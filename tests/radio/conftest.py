import ctypes
from pathlib import Path

import pytest
from radio.stepped_time import MODULES, SteppedTime

from support.command_line import rrmimo  # noqa: F401

CLONE_NEWNET = 0x40000000


@pytest.fixture
def clock(monkeypatch):
    return SteppedTime(monkeypatch)


@pytest.fixture
def emulator(monkeypatch, clock):
    """Makes device arguments for the emulated USRP; emulator/plugin.cc lists the keys.

    Where that is allowed, the test runs in an empty network namespace, as do the threads and
    processes that it starts.
    """
    monkeypatch.setenv("UHD_MODULE_PATH", str(MODULES))

    def arguments(**keys):
        assert "type" not in keys
        return ",".join(["type=rrmimo_emulator", *(f"{k}={v}" for k, v in keys.items())])

    libc = ctypes.CDLL(None)
    with Path("/proc/thread-self/ns/net").open() as home:
        isolated = libc.unshare(CLONE_NEWNET) == 0
        yield arguments
        if isolated:
            assert libc.setns(home.fileno(), CLONE_NEWNET) == 0
