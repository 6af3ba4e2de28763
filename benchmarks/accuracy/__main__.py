"""Compares the default estimator with other estimators and with bounds, as Markdown tables."""

import argparse
from pathlib import Path

import angles
import channels
import detection
import flowgraph
import noise
import panels
import timing
import tracking
import unequal_noise
import wideband
import wideband_paths
import wideband_timing
from common import Run
from gnuradio import rrmimo

TABLES = {
    "channels": channels.report,
    "noise": noise.report,
    "unequal-noise": unequal_noise.report,
    "angles": angles.report,
    "panels": panels.report,
    "detection": detection.report,
    "tracking": tracking.report,
    "flowgraph": flowgraph.report,
    "timing": timing.report,
    "wideband": wideband.report,
    "wideband-paths": wideband_paths.report,
    "wideband-timing": wideband_timing.report,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/accuracy", description=__doc__)
    parser.add_argument("--table", action="append", choices=TABLES, help="default: all")
    parser.add_argument(
        "--trials", type=int, default=20, help="trials per case; small cases get more (20)"
    )
    parser.add_argument("--method", default="auto", help="under test: a name, or FILE.py:name")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every-case", action="store_true", help="show more than the worst cases")
    parser.add_argument(
        "--measured",
        type=Path,
        default=Path(__file__).resolve().parents[3] / "shared" / "data" / "kuleuven-ula64",
        help="folder of channel_*.npy, each (64 antennas, 100 subcarriers)",
    )
    options = parser.parse_args()
    if options.trials < 2 or options.seed < 0:
        parser.error("--trials must be at least 2, and --seed not negative")
    try:
        method = rrmimo.load_estimator(options.method) if ":" in options.method else options.method
        rrmimo.Estimator(method)
    except ValueError as error:
        parser.error(str(error))
    run = Run(options.trials, options.seed, options.measured, options.every_case, method)
    if not run.measured_channels():
        print(f"There are no measured channels in {run.measured}, so their rows are left out.")
    for name in options.table or TABLES:
        TABLES[name](run)


if __name__ == "__main__":
    main()
