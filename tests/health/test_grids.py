import numpy as np
import pytest
from gnuradio.rrmimo.health.grids import check_grid

ALL = np.ones(4, bool)


def checked(change, value, usable=ALL):
    z = np.ones((6, 8, 4), np.complex64)
    z[change] = value
    result = check_grid(z, usable)
    assert np.array_equal(np.isfinite(result.z), result.pilots[..., None].repeat(4, 2))
    return result, [warning.code for warning in result.warnings]


@pytest.mark.parametrize("empty", [0, np.nan])
def test_unused_subcarriers_are_normal_and_lost_packets_are_counted(empty):
    result, codes = checked(np.s_[:, [0, 4]], empty)
    assert (codes, result.lost, result.pilots.sum()) == ([], 0, 6 * 6)
    result, codes = checked(np.s_[[1, 5]], empty)
    assert (codes, result.lost, result.pilots.sum()) == (["snapshots_lost"], 2, 4 * 8)
    assert checked(np.s_[:], empty)[1] == ["no_pilots"]


def test_a_single_zero_is_a_measurement():
    result, codes = checked(np.s_[2, 3, 1], 0)
    assert (codes, result.pilots.all()) == ([], True)
    result, codes = checked(np.s_[2, 3, 1], 0, np.arange(4) == 1)
    assert (codes, result.pilots.all()) == ([], True)


@pytest.mark.parametrize(
    ("change", "value", "code", "pilots", "antennas"),
    [
        (np.s_[2, 3, 1], np.inf, "antenna_not_finite", 47, 4),
        (np.s_[1:, :, 1], np.nan, "antenna_not_finite", 48, 3),
        (np.s_[2, :, 1], 0, "antenna_dropout", 40, 4),
        (np.s_[:, :, 1], 0, "antenna_zeros", 48, 3),
    ],
)
def test_a_few_missing_values_go_and_many_take_their_antenna(change, value, code, pilots, antennas):
    result, codes = checked(change, value)
    assert (codes, result.pilots.sum(), result.usable.sum()) == ([code], pilots, antennas)
    assert result.warnings[0].startswith("antenna 1 ")


def test_an_antenna_known_to_be_unusable_gets_no_further_warning():
    result, codes = checked(np.s_[:, :, 0], np.nan, np.arange(4) > 0)
    assert (codes, result.usable.tolist()) == ([], [False, True, True, True])
