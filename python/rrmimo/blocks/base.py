"""Base classes that make Python blocks safe.

GNU Radio hangs when a Python block's work() raises, and crashes when a connected Python block
is garbage collected. Here an exception ends the flowgraph and is kept for `raise_failure`, and a
block lives for as long as a flowgraph holds it, and no longer.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import pmt
from gnuradio import gr

from .._native.blocks import owners
from ..core.warnings import LOG

WORK_DONE = -1

_connected: dict[int, _Held] = {}
_failures: list[Exception] = []


def raise_failure() -> None:
    """Raise the first exception that has stopped a block since the last call, if there is one."""
    if _failures:
        first = _failures[0]
        _failures.clear()
        raise first


def record_failure(block_name: str, error: Exception) -> None:
    """Log the exception that has stopped a block, and keep it for `raise_failure`."""
    _failures.append(error)
    LOG.error("%s stopped: %s", block_name, error)


class _Held:
    """Stays referenced from its first connection until no flowgraph holds it."""

    _own_references = 1  # to the C++ block

    def __init__(self, *args: Any) -> None:
        for key, block in list(_connected.items()):
            if owners(block._inner_block()) <= block._own_references:
                _connected.pop(key, None)
        super().__init__(*args)

    def _inner_block(self) -> Any:
        raise NotImplementedError

    def to_basic_block(self) -> Any:
        """Each connection goes through here."""
        _connected[id(self)] = self
        return self._inner_block().to_basic_block()


class _Safe(_Held, gr.gateway.gateway_block):  # type: ignore[misc]
    """`error` holds the exception that stopped the block, or None."""

    def __init__(self, name: str, in_sig: Sequence[Any], out_sig: Sequence[Any]) -> None:
        self.error: Exception | None = None
        super().__init__(name, list(in_sig), list(out_sig))

    def _inner_block(self) -> Any:
        return self.gateway

    def handle_general_work(self, *args: Any) -> int:
        try:
            return int(super().handle_general_work(*args))
        except Exception as error:
            self.error = error
            record_failure(self.name(), error)
            return WORK_DONE

    def on_message(self, port: str, handler: Callable[[Any], None]) -> None:
        """Register an input port and the method that handles it; a bad message only warns."""

        @functools.wraps(handler)
        def guarded(message: Any) -> None:
            try:
                handler(message)
            except Exception as error:
                LOG.warning("%s ignored a message on %s: %s", self.name(), port, error)

        # The gateway looks the handler up on the block by its name.
        guarded.__name__ = f"_guarded_{port}"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)


class SyncBlock(_Safe, gr.sync_block):  # type: ignore[misc]
    """A gr.sync_block; arguments are name, in_sig and out_sig."""


class BasicBlock(_Safe, gr.basic_block):  # type: ignore[misc]
    """A gr.basic_block; arguments are name, in_sig and out_sig."""


class Hier(_Held, gr.hier_block2):  # type: ignore[misc]
    """A hier block, given the item size in bytes of each port."""

    _message_edges: tuple[tuple[Any, ...], ...] = ()

    def __init__(self, name: str, inputs: Sequence[int], outputs: Sequence[int]) -> None:
        signatures = (
            gr.io_signature.makev(len(sizes), len(sizes), list(sizes) or [0])
            for sizes in (inputs, outputs)
        )
        super().__init__(name, *signatures)

    def _inner_block(self) -> Any:
        return self._impl

    def primitive_msg_connect(self, *edge: Any) -> None:
        """Behind msg_connect. An edge to a port of this block makes the C++ block own itself."""
        before = owners(self._impl)
        self._impl.primitive_msg_connect(*edge)
        self._own_references += owners(self._impl) - before
        self._message_edges += (edge,)

    def __del__(self) -> None:
        # Without this its buffers would never be freed, and a system has only a few thousand.
        if self._own_references > 1 and owners(self._impl) <= self._own_references:
            for edge in self._message_edges:
                # It removes the edge, then fails to unsubscribe a port that has no subscribers.
                with contextlib.suppress(RuntimeError):
                    self._impl.primitive_msg_disconnect(*edge)
            self._impl.disconnect_all()
