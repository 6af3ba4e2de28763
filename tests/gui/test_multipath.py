"""The dashboard of an OFDM link, and the measures behind it."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, Link, Ofdm, Scene, User
from gnuradio.rrmimo.gui.measures import Recent
from gnuradio.rrmimo.gui.probe import Reading
from gnuradio.rrmimo.results.multipath import DelayAngleMap, frequency_response
from gui.test_displays import board_after

from support.ofdm_air import link_of, waves
from support.qt import text_of


def channel(link, *paths):
    """(subcarriers, antennas) of (aoa_deg, delay_s, amplitude)."""
    aoa_deg, delays_s, gains = np.transpose(paths)
    turns = gains * np.exp(-2j * np.pi * np.outer(link.subcarriers_hz, delays_s))
    return (turns @ waves(link.antennas, aoa_deg)).astype(np.complex64)


def recent(link, channels, count=1, interference=0):
    frames = np.zeros(count, rrmimo.frame_dtype(link))
    frames["channel"] = frames["z"] = channels
    frames["noise_var"], frames["users"]["present"] = 1e-4, True
    frames["interference"][:, :, 0] = interference
    made = Recent(link)
    made.take(Reading(frames, np.empty((link.users, 0, link.payload_length), np.complex64), None))
    return made


def test_the_frequency_response_of_two_rays_is_a_cosine():
    link = link_of(4, 1)
    grid = channel(link, (0, 0, 1), (0, 400e-9, 0.5)) * [0, 1, 1, 1]
    response = frequency_response(link, grid)
    power = 1.25 + np.cos(2 * np.pi * response.frequencies_hz * 400e-9)
    assert response.array_db == pytest.approx(10 * np.log10(power / power.mean()), abs=1e-3)
    assert (response.antenna, response.antenna_db) == (1, pytest.approx(response.array_db))


@pytest.mark.parametrize(("fft_size", "late_s"), [(256, 1.3e-6), (4096, 24e-6)])
def test_the_map_has_each_path_at_its_level_however_far_apart(fft_size, late_s):
    link = link_of(16, 1, fft_size)
    picture = DelayAngleMap(link, 96)
    levels_db = picture.levels_db(channel(link, (-30, 7e-7, 1), (20, late_s, 0.5))[None], ())
    delays_s, angles_deg = picture.scan.delays_s, picture.scan.angles_deg
    for aoa_deg, delay_s, level_db in ((-30, 7e-7, 0), (20, late_s, -6)):
        over_delay = levels_db[:, np.abs(angles_deg - aoa_deg).argmin()]
        assert abs(delays_s[over_delay.argmax()] - delay_s) < delays_s[1] - delays_s[0]
        assert over_delay.max() == pytest.approx(level_db, abs=0.6)


def test_the_beams_have_nulls_at_the_other_user_and_at_an_interferer():
    link = link_of(8, 2)
    channels = [channel(link, (aoa_deg, 5e-7, 1)) for aoa_deg in (10, 30)]
    seen = recent(link, channels, interference=waves(8, -12))
    pattern = seen.beam_patterns("mmse")[0]
    assert np.interp([30, -12], seen.scan.angles_deg, pattern).max() < -40
    assert seen.scan.angles_deg[seen.angular_spectrum(1).argmax()] == 30


def test_an_antennas_level_is_that_of_its_samples():
    link = link_of(4, 1, 256, 32, 128)
    levels = recent(link, [channel(link, (0, 0, 0.5))]).antenna_levels()
    assert levels.signal_db == pytest.approx([-6.02 - 3.01] * 4, abs=0.01)  # half the band is used
    assert levels.noise_db == pytest.approx([-40 + 6.02] * 4, abs=0.01)  # z averages 4 pilots


def test_of_large_items_only_the_last_is_kept():
    link = link_of(64, 2, 4096)
    assert recent(link, 1, count=3).channels(0).shape == (1, 3072, 64)


def test_a_card_shows_its_users_echo_at_its_delay_and_angle(qt):
    link = Link(Array.ula(16), 2, sample_rate=20e6, waveform=Ofdm())
    rays = [Cluster(-30, shape="direct"), Cluster(25, power=0.25, shape="direct", delay_s=500e-9)]
    scene = Scene([User(rays, snr_db=15), User(Cluster(50, 5), silent=[(0, 99)])])
    board = board_after(qt, link, scene, frames=12)
    card, absent = board.multipath
    assert "delay spread 200 ns" in text_of(card).replace("199", "200").replace("201", "200")
    assert ("absent" in text_of(absent), absent.map.isVisible()) == (True, False)
    assert "EVM" in text_of(board.cards[0])

    angles_deg, delays_us = card.paths.getData()
    assert angles_deg == pytest.approx([-30, 25], abs=0.2)
    assert np.diff(delays_us) == pytest.approx([0.5], abs=0.005)
    row, column = np.unravel_index(card.map.image.argmax(), card.map.image.shape)
    peak = card.map.mapToParent(column + 0.5, row + 0.5)
    assert (peak.x(), peak.y()) == (
        pytest.approx(-30, abs=1),
        pytest.approx(delays_us[0], abs=0.02),
    )
    # The rays give one antenna from (1 - 0.5)^2 to (1 + 0.5)^2.
    assert np.ptp(card.antenna.getData()[1]) == pytest.approx(9.54, abs=0.3)


@pytest.mark.parametrize("array", [Array.uca(6), Array.panel(2, 3), Array.panel(6, 1)], ids=str)
@pytest.mark.parametrize("method", ["auto", "klt"])
def test_any_array_and_method_is_drawn(qt, array, method):
    link = Link(array, 5, waveform=Ofdm(64))
    board = board_after(qt, link, Scene.default(link, 20), frames=5, method=method)
    board.shown_users.setCurrentIndex(1)
    board.grab()
    assert text_of(board.multipath[3]).startswith("User 4")
    assert np.isfinite(board.multipath[3].map.image).all()
