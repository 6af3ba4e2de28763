"""The accuracy benchmark takes a researcher's own estimator."""

import subprocess
import sys

from support import own
from support.grc import ROOT


def test_an_own_estimator_takes_the_place_of_auto():
    options = ("--table", "flowgraph", "--trials", "2", "--method", own.EXAMPLE)
    printed = subprocess.check_output(
        [sys.executable, ROOT / "benchmarks/accuracy", *options], text=True
    )
    rows = [line.strip("| ").split(" | ") for line in printed.splitlines() if line.startswith("| ")]
    evm_db = {row[0]: float(row[2]) for row in rows[1:]}
    assert list(evm_db) == ["LS", "paper", "subspace", "true channels"]
    assert evm_db["subspace"] > evm_db["true channels"]
