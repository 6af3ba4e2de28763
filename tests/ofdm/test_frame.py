"""The OFDM frame, against a transmitter written from its description."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, Link, Ofdm, Scene, User
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft

from support import air, ofdm_air
from support.graphs import simulate, transmit
from support.ofdm_air import link_of


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(64, 400), st.floats(0, 1), st.floats(0, 1), st.integers(1, 6), st.data())
def test_the_transmitter_sends_the_documented_frame(size, prefix, share, users, data):
    link = link_of(8, users, size, round(prefix * size), round(12 + share * (size - 13)))
    user = data.draw(st.integers(0, users - 1))
    payload = air.gaussian(np.random.default_rng(0), 2 * link.payload_length)
    payload[-5:] = 0  # the transmitter pads what it is not given
    wanted = ofdm_air.modulate(link, user, payload)
    np.testing.assert_allclose(transmit(link, user, payload[:-5]), wanted, atol=1e-5)


def test_the_subcarriers_lie_evenly_about_an_empty_centre():
    hz = link_of(4, 1, 64, 16, 52).subcarriers_hz
    assert hz.tolist() == [312.5e3 * k for k in (*range(-26, 0), *range(1, 27))]
    assert Link().subcarriers_hz.tolist() == [0]


@pytest.mark.parametrize("size", [64, 256, 4096])
def test_with_four_users_four_fifths_of_the_symbols_are_payload(size):
    link = link_of(4, 4, size)
    symbols = link.frame_samples // (size + size // 8)
    assert link.payload_length >= 0.8 * symbols * len(link.subcarriers_hz)


@pytest.mark.parametrize(("size", "users"), [(64, 1), (64, 4), (256, 3), (256, 4), (2048, 16)])
def test_preamble_and_pilots_have_a_low_peak_to_average_ratio(size, users):
    link, count = link_of(16, users, size, 0), 2 + users
    for user in (0, users - 1):
        symbols = transmit(link, user, [1])[: count * size].reshape(count, size)
        spectra = np.pad(fft.fftshift(fft.fft(symbols), 1), ((0, 0), (0, 7 * size)))
        power = np.abs(fft.ifft(spectra)) ** 2  # between the samples too
        assert 10 * np.log10(power.max(1) / power.mean(1)).max() < 5.5  # a payload's is 8 to 11


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Ofdm(32), "fft_size"),
        (lambda: Ofdm(8192), "fft_size"),
        (lambda: Ofdm(256.0), "fft_size"),
        (lambda: Ofdm(64, 65), "cp_length"),
        (lambda: Ofdm(64, -1), "cp_length"),
        (lambda: Ofdm(64, 8, 64), "subcarriers"),
        (lambda: Link(waveform="ofdm"), "such as Ofdm"),
        (lambda: Link(waveform=Ofdm(), rolloff=0.5), "rolloff is for a single carrier"),
        (lambda: Link(waveform=Ofdm(), synchronized=True), "synchronized is for a single"),
        (lambda: Link(users=4, waveform=Ofdm(), pilot_length=6), "multiple of the 4 users"),
        (lambda: Link(waveform=Ofdm(), frame_length=10), "at least 11 OFDM symbols"),
        (lambda: Link(waveform=Ofdm(4096), frame_length=65536), "can be at most"),
        (lambda: Link(users=30, waveform=Ofdm(64)), "subcarriers must be at least 60"),
        (lambda: Link(Array.ula(1024), waveform=Ofdm(4096)), "shorten frame_length"),
    ],
)
def test_a_frame_that_cannot_work_is_refused_with_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_the_channel_source_gives_each_subcarrier_its_paths_and_says_so():
    link = link_of(4, 1)
    clusters = [Cluster(20, shape="direct"), Cluster(-40, shape="direct", delay_s=330e-9)]
    user = User(clusters, snr_db=100, doppler_hz=0, delay_symbols=11.3)
    made = simulate(link, Scene([user], noise_db=-100), 2)
    grid, _ = ofdm_air.frame_grid(link, 0)
    chirp = fft.fft(made.samples[:, 32:288], norm="ortho")[:, ofdm_air.bins_of(link)] / grid[0]
    turns = np.exp(-2j * np.pi * np.outer(link.subcarriers_hz, [11.3 / 20e6, 11.3 / 20e6 + 330e-9]))
    rays = (turns[:, None] * ofdm_air.waves(4, np.array([20, -40])).T).reshape(-1, 2)
    gains, residual = np.linalg.lstsq(rays, chirp.T.ravel(), rcond=None)[:2]
    assert np.abs(gains) ** 2 == pytest.approx([0.5, 0.5], rel=0.01)
    assert residual < 1e-5 * chirp.size
    np.testing.assert_allclose(made.truth["channel"][0, 0], chirp.T, atol=0.01)
    assert made.truth.dtype == rrmimo.frame_dtype(link)
