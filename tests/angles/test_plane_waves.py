"""The strongest plane wave, on arrays of every shape."""

import numpy as np
import pytest
from gnuradio.rrmimo import Array
from gnuradio.rrmimo._native import PlaneWaves

from support.panels import SHAPES, wave


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("direction", [(0, 0), (25, 12), (-50, -35), (60, 40), (-10, 65)])
def test_a_lone_wave_is_found_exactly(shape, direction):
    array = SHAPES[shape]
    z = np.outer([1, 2j], wave(array, *direction))
    aoa_deg, elevation_deg, power = PlaneWaves(array._kernel()).strongest(z)
    expected = (np.nan if shape == "mast" else direction[0], direction[1])
    assert (aoa_deg, elevation_deg) == pytest.approx(expected, abs=0.01, nan_ok=True)
    assert power == pytest.approx(5 * array.antennas)


@pytest.mark.parametrize("array", [Array.ula(8), Array.uca(8), Array.ura(3, 3)])
def test_a_level_array_gives_no_elevation(array):
    aoa_deg, elevation_deg, _ = PlaneWaves(array._kernel()).strongest(wave(array, 33, 0)[None])
    assert aoa_deg == pytest.approx(33, abs=0.01)
    assert np.isnan(elevation_deg)


def test_no_direction_of_a_dense_scan_is_stronger():
    array, rng = Array.panel(3, 4), np.random.default_rng(1)
    scan = wave(array, *np.meshgrid(np.arange(-90, 91), np.arange(-90, 91))).reshape(-1, 12)
    for z in rng.normal(size=(100, 2, 12, 2)) @ [1, 1j]:
        best = (np.abs(z @ scan.conj().T) ** 2).sum(axis=0).max() / 12
        assert PlaneWaves(array._kernel()).strongest(z)[2] > 0.98 * best
