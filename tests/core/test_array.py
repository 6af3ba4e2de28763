import numpy as np
import pytest
from gnuradio.rrmimo import Array


def test_a_line_array_responds_as_in_the_paper():
    assert Array.ula(4).steering(30) == pytest.approx([1, -1j, -1, 1j], abs=1e-6)


def test_the_antenna_of_a_circle_that_faces_the_source_leads_in_phase():
    response = Array.uca(4, radius=0.25).steering(90)
    assert response == pytest.approx([1, 1j, 1, -1j], abs=1e-6)


def test_a_rectangle_counts_row_after_row():
    assert Array.ura(2, 2).positions.tolist() == [[0, 0], [0.5, 0], [0, 0.5], [0.5, 0.5]]


def test_positions_in_any_unit_give_the_same_array():
    assert Array.from_positions([[0, 0, 9], [62.5, 0, 9]], wavelength=125) == Array.ula(2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Array.ula(1), "2 to 1024"),
        (lambda: Array.ula(10**9), "2 to 1024"),
        (lambda: Array.ula(4, 0), "above zero"),
        (lambda: Array.from_positions([0, np.nan]), "NaN"),
        (lambda: Array.from_positions([1, 1]), "same position"),
        (lambda: Array.from_positions(np.ones((2, 8))), "1 to 3 columns"),
    ],
)
def test_a_bad_array_is_refused_with_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    ("array", "aoa_deg", "others"),
    [
        (Array.ula(16), 30, [150]),
        (Array.ula(16), 90, [-90]),
        (Array.ula(16, 0.4), 85, [95]),
        (Array.ula(16, 1.0), 30, [-150, -30, 150]),
        (Array.ura(4, 4), 30, []),
        (Array.ura(4, 4), 0, [180]),
        (Array.uca(9), -170, []),
    ],
)
def test_an_array_names_the_angles_that_it_cannot_tell_apart(array, aoa_deg, others):
    assert array.ambiguities(aoa_deg) == pytest.approx(others, abs=0.05)


def test_a_panel_responds_as_computed_by_hand():
    # At 30° up, each row leads by a quarter turn. At 90° and 60° up, each column lags by one.
    panel = Array.panel(2, 2)
    by_hand = [[1, 1, 1j, 1j], np.outer([1, np.exp(1j * np.pi * 0.75**0.5)], [1, -1j]).ravel()]
    assert panel.steering([0, 90], [30, 60]) == pytest.approx(np.array(by_hand), abs=1e-6)
    assert panel.steering([1, 2, 3], [[0], [5]]).shape == (2, 3, 4)
    assert panel == Array([[0, 0, 0], [0.5, 0, 0], [0, 0, 0.5], [0.5, 0, 0.5]]) != Array.panel(1, 4)
    assert panel != Array(panel.positions)
    assert (panel.upright, Array.panel(1, 4).upright) == (True, False)


@pytest.mark.parametrize(
    ("array", "direction", "others"),
    [
        (Array.panel(4, 8), (30, 10), [(150, 10)]),
        (Array.panel(4, 8), (85, 0), [(-90, 0), (95, 0)]),
        (Array.panel(4, 4, 1), (0, 30), [(0, -30), (180, -30), (180, 30)]),
        (Array.uca(9), (30, 20), [(30, -20)]),
        (Array.ula(8), (30, 20), [(150, 20)]),
        (Array.panel(8, 1, 1), (10, 30), [(np.nan, -30), (np.nan, 30)]),
    ],
)
def test_ambiguities_over_elevation_are_mirror_images_and_grating_lobes(array, direction, others):
    found = array.ambiguities(*direction)
    found[:, 0] = np.where(found[:, 0] < -179, found[:, 0] + 360, found[:, 0])
    found = found[np.lexsort(found.round().T[::-1])]
    assert found == pytest.approx(np.array(others), abs=0.2, nan_ok=True)
