"""Simulated interferers have the direction, level, band and timing that are asked for."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Cluster, Interferer, Scene, User
from gnuradio.rrmimo.cli.interferers import parse_interferer

from support import air
from support.graphs import simulate

LINK = rrmimo.Link(rrmimo.Array.ula(4))


def alone(*interferers, link=LINK, max_items=None):
    """In units of the noise. Half of the samples come before the first frame."""
    silent = [User(Cluster(0), silent=[(0, 16)])]
    scene = Scene(silent, noise_db=0, start_samples=33000, interferers=interferers)
    return simulate(link, scene, 16, max_items).samples


def test_a_steady_one_is_a_plane_wave_of_its_level_from_the_first_sample():
    array = rrmimo.Array.panel(2, 3)
    cluster = Cluster(25, shape="direct", elevation_deg=-15)
    samples = alone(Interferer(cluster, 20), link=rrmimo.Link(array))
    wave = air.plane_wave(array, 25, -15)
    expected = 100 * np.outer(wave, wave.conj()) + np.eye(6)
    assert samples @ samples.conj().T / samples.shape[1] == pytest.approx(expected, abs=2)
    assert np.mean(abs(samples[:, :200]) ** 2) == pytest.approx(101, rel=0.25)


def test_a_narrowband_one_keeps_to_its_band():
    samples = alone(Interferer(10, 40, frequency_hz=150e3, bandwidth_hz=70e3))[0]
    power = abs(np.fft.fft(samples * np.hanning(len(samples)))) ** 2
    outside = abs(np.fft.fftfreq(len(samples), 1e-6) - 150e3) > 45e3
    assert power[outside].sum() < 2e-4 * power.sum()  # the noise is 1e-4
    assert np.mean(abs(samples) ** 2) == pytest.approx(1e4, rel=0.05)


def test_bursts_come_on_time_between_the_start_and_the_stop():
    bursts = Interferer(0, 60, burst_s=1e-3, period_s=3e-3, start_s=0.002, stop_s=0.0505)
    loud = np.mean(abs(alone(bursts)[0, :60000].reshape(-1, 500)) ** 2, axis=1) > 1e5
    time_us = np.arange(0, 60000, 500)
    sending = (time_us >= 2000) & (time_us < 50500)
    assert (loud == (sending & ((time_us - 2000) % 3000 < 1000))).all()


def test_a_later_cluster_repeats_the_signal():
    clusters = [Cluster(0, shape="direct"), Cluster(30, shape="direct", delay_s=5e-6)]
    first, second = air.line_of_sight(4, [0, 30]).conj() @ alone(Interferer(clusters, 40))
    assert abs(np.corrcoef(first[:-5], second[5:])[0, 1]) > 0.999


def test_the_samples_do_not_depend_on_the_buffers():
    both = Interferer(Cluster(5, 10), burst_s=1e-3, period_s=2e-3), Interferer(9, bandwidth_hz=1e4)
    assert np.array_equal(alone(*both), alone(*both, max_items=2500))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"burst_s": 1e-3}, "both burst_s and period_s"),
        ({"burst_s": 2, "period_s": 1}, "burst_s must be at most period_s"),
        ({"start_s": 2, "stop_s": 1}, "start_s must be at most stop_s"),
        ({"frequency_hz": 1e5}, "also needs a bandwidth_hz"),
        ({"inr_db": np.nan}, "inr_db must be"),
        ({"frequency_hz": 4e5, "bandwidth_hz": 3e5}, "within the sampled band"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        alone(Interferer(0, **settings))


def test_the_flag_takes_units():
    made = parse_interferer("-40:25dB:burst=500us,period=2ms,bandwidth=100k,spread=3")
    assert (made.clusters, made.inr_db) == ((Cluster(-40, 3),), 25)
    assert (made.burst_s, made.period_s, made.bandwidth_hz) == pytest.approx((5e-4, 2e-3, 1e5))
    with pytest.raises(ValueError, match="any of frequency=X"):
        parse_interferer("40:20:width=3")
