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


@pytest.mark.parametrize("doppler_hz", [0, 1e-6])
def test_each_cluster_arrives_from_its_own_direction_at_its_own_delay(doppler_hz):
    link = Link(Array.panel(2, 3), users=2, sample_rate=20e6)
    paths = [  # user, azimuth, elevation, delay in seconds, share of the user's power
        (0, 20, 10, 0, 0.5),
        (0, -35, -25, 137e-9, 0.3),
        (0, 60, 40, 61.234e-6, 0.2),
        (1, 5, 55, -80e-9, 0.6),
        (1, -60, 0, -80e-9, 0.4),
    ]
    users = [
        User(
            [Cluster(a, 0, p, "direct", t, e) for k, a, e, t, p in paths if k == user],
            snr_db=150,
            doppler_hz=doppler_hz,
            delay_symbols=0.7 * user,
        )
        for user in range(2)
    ]
    made = simulate(link, Scene(users, noise_db=-150, cfo_hz=3e4, clock_ppm=5), 3)
    length, expected = made.samples.shape[1], []
    for user, aoa_deg, elevation_deg, delay_s, _ in paths:
        sent = air.frame_symbols(user, np.tile(rrmimo.known_symbols(link, user), 3))
        late = air.waveform(sent, length, delay=0.7 * user + delay_s * 10e6, ppm=5, cfo=3e-3)
        expected.append(np.outer(air.plane_wave(link.array, aoa_deg, elevation_deg), late))
    # Only each ray's phase is random.
    columns = np.reshape(expected, (len(paths), -1)).T
    gains = np.linalg.lstsq(columns, made.samples.ravel(), rcond=None)[0]
    assert air.evm_db(made.samples.ravel(), columns @ gains) < -50
    assert abs(gains) ** 2 == pytest.approx([path[4] for path in paths], rel=1e-3)

    centre = gains[:3] @ [air.plane_wave(link.array, *path[1:3]) for path in paths[:3]]
    pilots_s = (6 + 63 / 2) / 10e6
    true = made.truth["channel"][0, 0] * np.exp(-2j * np.pi * 3e4 * pilots_s)
    assert true == pytest.approx(centre, abs=2e-3)
    assert rrmimo.frame_elevations(made.truth)[0] == pytest.approx([10, 55], abs=0.01)


def test_delays_that_the_source_cannot_give_are_refused():
    def source(link, delays_s):
        user = User([Cluster(0, delay_s=delay_s) for delay_s in delays_s])
        return rrmimo.channel_source(link, Scene([user] * link.users))

    with pytest.raises(
        ValueError, match=r"delay of -0\.003 s, and the limit is one frame, 0\.00205"
    ):
        source(LINK, [0, -3e-3])
    with pytest.raises(ValueError, match="2304 delays in all, and the limit is 2048"):
        source(Link(Array.ula(9), users=9), np.arange(256) * 1e-9)
    unshaped = Link(Array.ula(4), samples_per_symbol=1, sample_rate=3e6)
    source(unshaped, [0, 7e-6, 1 / 3e6])
    with pytest.raises(ValueError, match="need 2 or more samples per symbol"):
        source(unshaped, [0, 1e-7])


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
