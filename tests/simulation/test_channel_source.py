import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import AntennaFault, Array, Cluster, Link, Scene, User
from scipy import stats
from scipy.special import j0

from support import air
from support.graphs import simulate

LINK = Link(Array.ula(4))
QUIET = {"snr_db": 150, "channels": np.ones((1, 4))}


def one_user(frames=3, user=None, **scene):
    return simulate(LINK, Scene([User(**QUIET | (user or {}))], noise_db=-150, **scene), frames)


def wave(length, frames=3, **offsets):
    symbols = air.frame_symbols(0, np.tile(rrmimo.known_symbols(LINK, 0), frames))
    return air.waveform(symbols, length, **offsets)


def test_offsets_in_time_and_frequency_are_those_asked_for():
    user = {"delay_symbols": -2.3, "cfo_hz": 500}
    faults = [AntennaFault(1, gain_db=-6, phase_deg=90, delay_samples=3.4)]
    made = one_user(user=user, start_samples=5000, cfo_hz=1e4, clock_ppm=20, faults=faults)
    length = made.samples.shape[1]
    assert air.evm_db(made.samples[0], wave(length, delay=2497.7, ppm=20, cfo=0.021)) < -50
    late = wave(length, delay=2499.4, ppm=20, cfo=0.021) * np.exp(-2j * np.pi * 0.0105 * 3.4)
    assert air.evm_db(made.samples[1], 1j * 10 ** (-6 / 20) * late) < -50


def test_antenna_faults_do_what_they_say():
    faults = [AntennaFault(0, dead=True), AntennaFault(1, mirrored=True)]
    samples = one_user(
        faults=[*faults, AntennaFault(2, clip=0.3), AntennaFault(3, cfo_hz=1e3)]
    ).samples
    clean = wave(samples.shape[1])
    assert not samples[0].any()
    assert samples[1] == pytest.approx(clean.conj(), abs=1e-4)
    assert samples[2].real == pytest.approx(np.clip(clean.real, -0.3, 0.3), abs=1e-4)
    assert samples[3] == pytest.approx(wave(len(clean), cfo=2e-3), abs=1e-4)


def test_an_overflow_cuts_samples_and_tags_the_time():
    whole, cut = one_user(), one_user(overflows=[(1000, 2500), (5000, 1)])
    assert np.array_equal(cut.samples, np.delete(whole.samples, [*range(1000, 3500), 5000], axis=1))
    times = [(at, value[1]) for at, key, value in cut.tags if key == "rx_time"]
    assert times == [(0, 0), (1000, 3500e-6), (2500, 5001e-6)]


def test_noise_is_white_gaussian_and_tones_have_their_level():
    silent = [User(Cluster(0), silent=[(0, 50)])]
    noise = simulate(LINK, Scene(silent, noise_db=0), 50).samples
    assert stats.kstest(abs(noise.ravel()) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(noise.real.ravel() * np.sqrt(2), "norm").pvalue > 1e-3
    assert np.cov(noise) == pytest.approx(np.eye(4), abs=0.015)
    for series in (noise[0], abs(noise[0]) ** 2 - 1):
        lags = np.fft.ifft(abs(np.fft.fft(series)) ** 2)[1:] / len(series)
        assert abs(lags).max() < 0.02

    made = simulate(LINK, Scene(silent, noise_db=0, dc_db=6, spurs=[(-125e3, 20)]), 50)
    spectrum = abs(np.fft.fft(made.samples[2, :8192])) / 8192
    assert spectrum[[0, -1024]] == pytest.approx([2, 10], abs=0.05)


def test_path_loss_and_shadowing_set_the_large_scale_gain():
    link = Link(Array.ula(64), users=64, samples_per_symbol=1, pilot_length=64, synchronized=True)
    scene = Scene([User(Cluster(0), snr_db=40, distance=10)] * 64, shadowing_db=8)
    snr_db = simulate(link, scene, 1).truth["users"]["snr_db"]
    assert snr_db.mean() == pytest.approx(40 - 30, abs=3)
    assert snr_db.std() == pytest.approx(8, abs=2)


def test_block_fading_is_independent_and_doppler_follows_the_bessel_function():
    link = Link(Array.ula(64), 1, 1, frame_length=200)

    def correlation(doppler_hz):
        scene = Scene([User([Cluster(0, 90)] * 30, doppler_hz=doppler_hz)])
        h = simulate(link, scene, 40).truth["channel"][:, 0]
        return np.vdot(h[:-1], h[1:]) / np.vdot(h[1:], h[1:])

    assert correlation(None) == pytest.approx(0, abs=0.1)
    assert correlation(0) == pytest.approx(1, abs=1e-5)
    assert correlation(1000) == pytest.approx(j0(2 * np.pi * 1000 * 200e-6), abs=0.1)


def test_measured_channels_and_own_symbols_loop():
    channels = np.array([[1, 1j, -1, 1], [1, -1, 1, 1j]])
    made = one_user(user={"channels": 7 * channels, "symbols": [2, 3]})
    assert made.truth["channel"][:, 0] == pytest.approx(channels[[0, 1, 0]], abs=1e-5)
    frame = air.waveform(air.frame_symbols(0, np.pad([2, 3], (0, 895))), 2048)
    assert made.samples[3, 2048:4096] == pytest.approx(1j * frame, abs=1e-4)


def test_a_seed_repeats_whatever_the_buffers_and_another_differs():
    first, again, other = (
        simulate(LINK, Scene.default(LINK, seed=seed), 9, items).samples
        for seed, items in [(1, None), (1, 17), (2, None)]
    )
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first[0, :12], other[0, :12])[0, 1]) < 0.9
