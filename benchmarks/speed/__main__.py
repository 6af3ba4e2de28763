"""Measures the receiver's speed against other implementations, and prints Markdown tables.

Each rate is a median, with the quartiles in brackets. Run it on an otherwise idle machine.
"""

import argparse
import json
import os
import platform
import re
from pathlib import Path
from typing import Any

import kernels
import tables
from gnuradio import gr
from gnuradio.rrmimo._native.pipeline import simd_targets
from race import Effort

TABLES = {
    table.__name__: table
    for table in (
        tables.flowgraphs,
        tables.ofdm,
        tables.listeners,
        tables.arithmetic,
        tables.sustained,
        tables.growth,
        tables.memory,
    )
}


def machine() -> str:
    """The hardware and the versions."""
    names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{names[0] if names else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{simd_targets()[0]}; GNU Radio {gr.version()}; {kernels.peer('versions')}"
    )


def cell(value: object) -> str:
    """A table cell, with numbers to three significant digits."""
    if isinstance(value, dict):
        return f"{cell(value['median'])} ({cell(value['low'])}–{cell(value['high'])})"
    if isinstance(value, float):
        return f"{value:.0f}" if value >= 100 else f"{value:#.3g}"
    return str(value)


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/speed", description=__doc__)
    parser.add_argument("--table", action="append", choices=TABLES, help="default: all")
    parser.add_argument("--rounds", type=int, default=7, help="measurements per median (7)")
    parser.add_argument("--seconds", type=float, default=0.6, help="time per measurement (0.6)")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also save the results as JSON")
    options = parser.parse_args()
    if options.rounds < 1 or not 0.01 <= options.seconds <= 600:
        parser.error("--rounds must be at least 1, and --seconds from 0.01 to 600")

    results: dict[str, Any] = {"machine": machine()}
    print(results["machine"])
    for name in options.table or TABLES:
        print(f"\n{TABLES[name].__doc__}\n")
        results[name] = []
        for row in TABLES[name](Effort(options.rounds, options.seconds)):
            if not results[name]:
                print("| " + " | ".join(row).replace("_", " ") + " |\n|" + "---|" * len(row))
            print("| " + " | ".join(map(cell, row.values())) + " |", flush=True)
            results[name].append(row)
        if options.json:
            options.json.write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
