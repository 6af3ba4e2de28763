"""The power over delay and angle, and its figure."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array
from gnuradio.rrmimo.results.delay_angle import DelayAngleScan, delay_range

from support.air import gaussian
from support.grids import SPACING_HZ, packets

INDICES = np.arange(-32, 32)
HZ = INDICES * SPACING_HZ
DELAYS_S = np.arange(-100, 500, 2) * 1e-9


@pytest.mark.parametrize(
    ("array", "elevation_deg"), [(Array.ula(16), 0), (Array.uca(16), 0), (Array.panel(6, 8), 35)]
)
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_each_path_is_a_peak_of_its_power_at_its_delay_and_angle(array, elevation_deg, scale):
    paths = [(20, elevation_deg, 30e-9, 0.8), (-35, -elevation_deg, 260e-9, 0.2)]
    channel = scale * packets(array, INDICES, 3, paths=paths)[0]
    channel[1] = np.nan
    scan = DelayAngleScan(array, HZ, DELAYS_S)
    levels_db = scan.levels_db(channel.astype(np.complex64))
    for aoa_deg, _, delay_s, power in paths:
        near = np.where((abs(DELAYS_S - delay_s) < 100e-9)[:, None], levels_db, -np.inf)
        delay, angle = np.unravel_index(near.argmax(), near.shape)
        assert DELAYS_S[delay] == pytest.approx(delay_s, abs=2e-9)
        assert scan.angles_deg[angle] == pytest.approx(aoa_deg, abs=1.1)
        assert near.max() == pytest.approx(10 * np.log10(power / 0.8), abs=0.3)
    assert levels_db[DELAYS_S > 400e-9].max() < -38


def test_the_delays_shown_enclose_the_paths_and_little_else():
    paths = [(0, 0, 1500e-9, 0.9), (30, 0, 1800e-9, 0.1)]  # on both sides of half the period
    z = packets(Array.ula(4), INDICES, 2, paths=paths)[1]
    first, last = delay_range(z, HZ)
    assert 1200e-9 < first < 1400e-9
    assert 1900e-9 < last < 2100e-9
    noise = gaussian(np.random.default_rng(0), 2, 64, 4)
    assert np.ptp(delay_range(noise, HZ)) == pytest.approx(1 / SPACING_HZ)


def test_the_figure_marks_the_paths_on_peaks_that_packet_timing_does_not_smear(tmp_path):
    array = Array.ula(8)
    z = packets(array, INDICES, 8, timing_s=80e-9)[1]
    figure = rrmimo.plot_wideband(
        rrmimo.estimate_wideband(z, array, HZ), array, HZ, tmp_path / "a.png"
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    (image,) = figure.axes[0].images
    levels_db, (left, right, first, last) = image.get_array(), image.get_extent()
    delay, angle = np.unravel_index(levels_db.argmax(), levels_db.shape)
    delays_ns = np.linspace(first, last, len(levels_db))
    peak = np.linspace(left, right, levels_db.shape[1])[angle], delays_ns[delay]
    largest = max(figure.axes[0].collections, key=lambda marks: marks.get_sizes()[0])
    assert peak[0] == pytest.approx(20, abs=1)
    assert tuple(largest.get_offsets()[0]) == pytest.approx(peak, abs=5)
    # A Hamming window's main lobe is 1.3 / bandwidth wide, 3 dB below its peak.
    assert np.ptp(delays_ns[levels_db[:, angle] > -3]) == pytest.approx(1.3e9 / np.ptp(HZ), abs=8)


def test_a_batch_gets_a_panel_for_each_of_its_first_entries():
    array = Array.ula(4)
    z = packets(array, INDICES, 8)[1].reshape(2, 4, 1, 64, 4)
    fit = rrmimo.estimate_wideband(z, array, HZ, method="ls")
    figure = rrmimo.plot_wideband(fit, array, HZ)
    assert [axes.get_title()[:6] for axes in figure.axes[3:6]] == ["[0, 3]", "[1, 0]", "[1, 1]"]
    with pytest.raises(ValueError, match="does not end in 63 subcarriers and 4 antennas"):
        rrmimo.plot_wideband(fit, array, HZ[1:])
