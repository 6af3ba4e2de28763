import numpy as np
import pytest
from gnuradio.rrmimo import Array
from gnuradio.rrmimo.angles.beam_scan import BeamScan

X = np.arange(4) / 2


@pytest.mark.parametrize(
    ("x", "y", "reach_deg"),
    [(X, 0 * X, 90), (-X, X * 0 + 3, 90), (X, X * 1e-16, 90), (X, X, 180), (X, X % 1, 180)],
    ids=["along x", "reversed and shifted", "rounded", "diagonal", "planar"],
)
def test_only_a_line_along_x_is_scanned_over_half_the_circle(x, y, reach_deg):
    angles = BeamScan(Array(np.column_stack([x, y]))).angles_deg
    assert (angles[0], angles[-1]) == (-reach_deg, reach_deg)
