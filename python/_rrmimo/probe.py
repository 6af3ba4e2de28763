"""A script that prints what its Python can import. Its arguments, if any, replace sys.path.

Each step prints a line of JSON with the fields of `survey.Survey`, so that a crash in one step
leaves the findings of those before it.
"""

from __future__ import annotations

import json
import os
import site
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any


def _findings() -> Iterator[dict[str, Any]]:
    yield {"python": sys.executable, "user_site": site.getusersitepackages()}

    numpy = import_module("numpy")
    yield {"numpy_version": numpy.__version__, "numpy": str(Path(numpy.__path__[0]))}

    gnuradio = import_module("gnuradio")
    yield {"gnuradio": gnuradio.__file__ and str(Path(gnuradio.__file__).parent)}

    gr = import_module("gnuradio.gr")
    yield {"gnuradio_version": gr.version()}
    yield {"segments_per_buffer": _segments_per_buffer(gr)}
    with suppress(ImportError):  # GNU Radio can be built without GRC
        yield from _companion(gr)
    yield {"package": import_module("gnuradio.rrmimo").__path__[0]}


def _companion(gr: Any) -> Iterator[dict[str, Any]]:
    config = import_module("gnuradio.grc.core.Config").Config(gr.version(), prefs=gr.prefs())
    yield {
        "block_paths": config.block_paths,
        "local_blocks_path": gr.prefs().get_string("grc", "local_blocks_path", ""),
        "block_cache": _block_cache(gr),
    }


def _block_cache(gr: Any) -> str:
    names = import_module("gnuradio.grc.core.Constants")
    if hasattr(names, "CACHE_FILE_NAME"):  # later releases of 3.10
        return str(Path(gr.paths.cache(), names.GRC_SUBDIR, names.CACHE_FILE_NAME))
    return str(names.CACHE_FILE)


def _segments_per_buffer(gr: Any) -> int | None:
    """How many System V segments a stream buffer takes; None if none can be made."""
    blocks = import_module("gnuradio.blocks")
    graph = gr.top_block()
    graph.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
    try:
        graph.run()
    except (MemoryError, RuntimeError):
        return None
    table = Path("/proc/sysvipc/shm")
    rows = table.read_text().splitlines() if table.exists() else []
    return sum(row.split()[4] == str(os.getpid()) for row in rows)


def _main() -> None:
    results = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # GNU Radio logs to descriptor 1
    sys.path[:] = sys.argv[1:] or sys.path
    try:
        for finding in _findings():
            print(json.dumps(finding), file=results)
    except Exception as error:
        print(json.dumps({"error": " ".join(str(error).split()) or repr(error)}), file=results)


if __name__ == "__main__":
    _main()
