"""--method FILE.py:name"""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo.estimation import METHODS

from support import air, own


def test_estimate_runs_it_and_what_it_prints_stays_out_of_the_results(rrmimo):
    spec, _ = own.write_traced(Path.cwd())
    z = air.line_of_sight(8, [20, 20]) + 0.1 * air.gaussian(np.random.default_rng(0), 2, 8)
    np.save("z.npy", z)
    (user,) = rrmimo.json("estimate z.npy --array ula:8:0.5 --out h.npy --method", spec)["users"]
    assert (user["model"], user["aoa_deg"]) == ("traced", pytest.approx(20, abs=1))
    aligned = air.line_of_sight(8, [20]).T * np.cos(
        np.outer(np.arange(8) + 0.5, [0, 1, 2]) * np.pi / 8
    )
    np.testing.assert_allclose(
        np.load("h.npy").T, aligned @ np.linalg.pinv(aligned) @ z.T, atol=1e-4
    )


def test_the_receiver_runs_the_example(rrmimo):
    line = "receive --sim --array ula:16:0.5 --spread 0 --aoa 30 --snr -3 --frames 50 --method"
    (user,) = rrmimo.json(line, own.EXAMPLE)["users"]
    assert (user["model"], user["aoa_deg"]) == ("subspace", pytest.approx(30, abs=0.5))
    assert user["nmse_db"] < user["ls_nmse_db"] - 4
    assert "method subspace;" in rrmimo.ok(line, own.EXAMPLE)


def test_a_failure_ends_an_endless_run_with_one_line(rrmimo):
    error = rrmimo.error("receive --sim --forever --method", f"{own.__file__}:oblique")
    assert "the estimator oblique" in error
    assert "not orthonormal" in error


@pytest.mark.parametrize(
    ("method", "cause"),
    [("music", "one of auto, dct"), ("mine.py", "FILE.py:function"), ("mine.py:f", "no file")],
)
def test_a_method_that_is_neither_is_refused(rrmimo, method, cause):
    assert cause in rrmimo.error("demo --method", method)


def test_the_help_describes_every_built_in_method(rrmimo):
    words = rrmimo.ok("estimate --help").split()
    assert [method for method in METHODS if method not in words] == []


@pytest.mark.parametrize("table", ["", "[frame]\n", "[estimator]\n", "[radio]\n"])
def test_a_link_file_runs_no_code(rrmimo, table):
    spec, trace = own.write_traced(Path.cwd())
    Path("link.toml").write_text(f"version = 1\n{table}method = {json.dumps(spec)}\n")
    rrmimo.error("receive --sim --link link.toml")
    assert not trace.exists()


def test_a_recording_runs_no_code(rrmimo):
    spec, trace = own.write_traced(Path.cwd())
    rrmimo.ok("simulate --frames 3 --out capture")
    meta = json.loads(Path("capture.sigmf-meta").read_text())
    for fields in (meta["global"], *(v for v in meta["global"].values() if isinstance(v, dict))):
        fields |= {"method": spec, "rrmimo:method": spec}
    Path("capture.sigmf-meta").write_text(json.dumps(meta))
    _, out, _ = rrmimo.run("receive capture")
    assert (trace.exists(), "traced;" in out) == (False, False)
