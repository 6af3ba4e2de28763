"""Channel data is read in any order of axes, and axes that do not fit get advice that does."""

import re
from itertools import permutations

import numpy as np
import pytest
from gnuradio.rrmimo.files.axes import AXES, check_axes, parse_axes
from gnuradio.rrmimo.files.grids import Grids
from gnuradio.rrmimo.files.samples import ComplexArray
from hypothesis import given
from hypothesis import strategies as st

from support.air import gaussian

WIFI = (10, 256, 4, 4)


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_any_order_of_axes_is_read_and_put_back(order):
    z = gaussian(np.random.default_rng(0), 5, 6, 3, 2).astype(np.complex64)
    saved = z.transpose(order)
    data = Grids(ComplexArray("z", saved), tuple(AXES[axis] for axis in order))
    back, windows = np.zeros_like(saved), list(data.windows(3))
    assert [w[:3] for w in windows] == [((k,), *span) for k in (0, 1) for span in ((0, 3), (3, 5))]
    for window in windows:
        values = data.read(window)
        assert np.array_equal(values, z[window.first : window.end, :, :, window.batch_index[0]])
        back[window.place] = data.oriented(values)
    assert np.array_equal(back, saved)


def test_a_panels_rows_and_columns_count_as_one_axis_of_antennas():
    saved = np.arange(2 * 7 * 2 * 3 * 4).reshape(2, 7, 2, 3, 4) * 1j
    data = Grids(ComplexArray("z", saved), ("antenna", "subcarrier", "link", "antenna", "link"))
    window = list(data.windows(1))[6]
    (values,) = data.read(window)
    assert (window.batch_index, values.shape) == ((1, 2), (7, 6))
    assert values[5, 4] == saved[1, 5, 1, 1, 2]
    assert np.array_equal(data.oriented(values[None]), saved[:, :, 1, :, 2])


@pytest.mark.parametrize(
    ("shape", "text", "antennas", "listed", "cause", "advice"),
    [
        (
            WIFI,
            "subcarrier,antenna,snapshot",
            4,
            None,
            "names 3 axes, not 4",
            "snapshot,subcarrier,antenna,link",
        ),
        (
            WIFI,
            "snapshot,antenna,subcarrier,link",
            4,
            None,
            "256 antennas, but the array has 4",
            "snapshot,subcarrier,antenna,link",
        ),
        (
            WIFI,
            "packet,tone,rx,tx",
            4,
            None,
            "'packet' in --axes is not one of",
            "snapshot,subcarrier,antenna,link",
        ),
        (
            WIFI,
            "snapshot,subcarrier,link,antenna",
            8,
            None,
            "4 antennas",
            "snapshot,subcarrier,link,antenna --array ula:4:0.5",
        ),
        (
            WIFI,
            "snapshot,subcarrier,antenna,link",
            None,
            None,
            "no --array",
            "snapshot,subcarrier,antenna,link --array ula:4:0.5",
        ),
        (
            (3000, 30, 3),
            "link,link,antenna",
            3,
            None,
            "one subcarrier axis",
            "snapshot,subcarrier,antenna",
        ),
        ((64, 100), "subcarrier,antenna", 64, None, "100 antennas", "antenna,subcarrier"),
        (
            (9, 2, 4, 53),
            "snapshot,antenna,subcarrier",
            8,
            None,
            "3 axes",
            "snapshot,antenna,antenna,subcarrier",
        ),
        (
            (3, 56),
            "antenna,subcarrier",
            3,
            30,
            "--subcarrier-indices has 30",
            "antenna,subcarrier with 56 --subcarrier-indices",
        ),
        (
            (13, 64),
            "snapshot,subcarrier",
            4,
            None,
            "1 antenna,",
            "snapshot,subcarrier with no --array",
        ),
    ],
)
def test_axes_that_do_not_fit_get_the_shape_and_flags_that_do(
    shape, text, antennas, listed, cause, advice
):
    with pytest.raises(ValueError, match=re.escape(f"z has shape {shape}, ")) as error:
        check_axes("z", shape, parse_axes(text), antennas, listed)
    assert cause in str(error.value)
    assert str(error.value).endswith(f"; --axes {advice} would fit")


@given(
    st.lists(st.sampled_from([1, 2, 4, 30, 2000]), min_size=1, max_size=5).map(tuple),
    st.lists(st.sampled_from([*AXES, "tx"]), max_size=5),
    st.sampled_from([None, 2, 4, 8]),
)
def test_the_advice_always_fits(shape, axes, antennas):
    try:
        check_axes("z", shape, axes, antennas, None)
    except ValueError as error:
        text = str(error)
    else:
        return
    advice = re.search(r"; --axes (\S+)(?: --array ula:(\d+):0.5|( with no --array))? would", text)
    if max(shape) > 1:
        antennas = None if advice[3] else int(advice[2] or antennas or 0) or None
        check_axes("z", shape, parse_axes(advice[1]), antennas, None)


def test_axes_that_fit_but_are_unlikely_get_a_warning():
    (warning,) = check_axes("z", WIFI, parse_axes("Subcarriers, snapshots,antenna,link"), 4, None)
    assert warning.code == "suspect_axes"
    assert "--axes snapshot,subcarrier,antenna,link?" in warning
