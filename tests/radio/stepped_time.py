"""One clock for the emulated USRP and for the code that drives it, whatever the host's speed."""

import ctypes
import math
import os
import threading
from pathlib import Path

import pytest
from gnuradio.rrmimo.radio import bursts, clocks, errors, oscillators, watch

MODULES = Path(os.environ["RRMIMO_BUILD"]) / "uhd-modules"
GIGA = 10**9


class SteppedTime:
    """Takes the place of the `time` module in rrmimo.radio; see emulator/world.h.

    `woke` is the latest time that a block has slept until.
    """

    def __init__(self, monkeypatch: pytest.MonkeyPatch):
        self._world = ctypes.CDLL(str(MODULES / "libemulated-usrp.so"))  # registers with UHD
        self._world.rrmimo_emulator_ns.restype = ctypes.c_int64
        self._origin_ns = (self._ns() // GIGA + 1) * GIGA + GIGA // 3
        self._world.rrmimo_emulator_step_to(ctypes.c_int64(self._origin_ns))
        self.woke = -math.inf
        for module in (bursts, clocks, errors, oscillators):
            monkeypatch.setattr(module, "time", self)
        monkeypatch.setattr(watch, "STOPPED_SECONDS", math.inf)  # a slow stream has not stopped
        self._monkeypatch = monkeypatch

    def _ns(self):
        return self._world.rrmimo_emulator_ns()

    def time(self):
        return self._ns() / GIGA

    def monotonic(self):
        return (self._ns() - self._origin_ns) / GIGA

    def sleep(self, seconds):
        if threading.current_thread() is threading.main_thread():
            self.advance(seconds)
        else:  # the other blocks would go on meanwhile, so they must not miss this time
            self.woke = max(self.woke, self.time() + seconds)

    def advance(self, seconds):
        self._world.rrmimo_emulator_step_to(ctypes.c_int64(self._ns() + math.ceil(seconds * GIGA)))

    def hold(self, held):
        """Stops or frees the radio's streams."""
        self._world.rrmimo_emulator_hold(ctypes.c_bool(held))

    def expect_silence_after(self, samples):
        """Lets the stream watch count the seconds of silence, once these samples have come."""
        work = watch.StreamWatch.work

        def allow(arrived):
            if arrived:
                self._monkeypatch.setattr(watch, "STOPPED_SECONDS", 1.0)

        def counting(block, inputs, outputs):
            count = work(block, inputs, outputs)
            allow(block.nitems_read(0) + count + block.output_multiple() > samples)
            return count

        allow(samples == 0)
        self._monkeypatch.setattr(watch.StreamWatch, "work", counting)
