"""Importing this makes a program end in one line, not a traceback, when this package refuses input.

The flowgraphs that GRC generates import it, since they have no place to catch an error such as a
missing file. Other errors keep their tracebacks, as all do under `python3 -X dev`.
"""

import sys
import traceback
from pathlib import Path
from types import TracebackType

from .core.checks import INPUT_ERRORS, error_text

_earlier_hook = sys.excepthook


def _report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(trace))
    ours = any(name.startswith(f"{__package__}.") for name in modules)
    if not (ours and isinstance(error, INPUT_ERRORS)) or sys.flags.dev_mode:
        _earlier_hook(kind, error, trace)
        return
    # GRC runs a flowgraph in the folder of its file, which may not be the one that was expected.
    where = f" (the working folder is {Path.cwd()})" * isinstance(error, FileNotFoundError)
    sys.stderr.write(f"rrmimo: error: {error_text(error)}{where}\n")


sys.excepthook = _report
