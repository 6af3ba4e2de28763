import numpy as np
import pytest
from gnuradio import rrmimo
from hypothesis import given
from hypothesis import strategies as st

from support import air
from support.graphs import transmit


@pytest.mark.parametrize("sps", [1, 2, 5])
@pytest.mark.parametrize("count", [1, 897, 2000])
def test_frames_are_those_of_format_version_1_with_the_last_one_padded(sps, count):
    link = rrmimo.Link(users=3, samples_per_symbol=sps)
    symbols = air.gaussian(np.random.default_rng(1), count)
    frames = air.frame_symbols(2, np.pad(symbols, (0, -count % 897)))
    wanted = air.waveform(frames, len(frames) * sps, sps)
    assert transmit(link, 2, symbols) == pytest.approx(wanted, abs=1e-5)


def test_no_symbols_make_no_frame():
    assert transmit(rrmimo.Link(), 0, []).size == 0


def test_up_to_four_users_spend_at_most_15_percent_of_the_default_frame():
    link = rrmimo.Link(users=4)
    assert link.frame_samples == 2048
    assert link.payload_length >= 0.85 * 1024


@given(st.integers(1, 64), st.integers(0, 100))
def test_pilots_are_orthogonal(users, spare):
    frame = rrmimo.Link(users=users, pilot_length=users + spare, synchronized=True)._waveform()
    pilots = np.array([frame.pilots(user) for user in range(users)])
    assert np.abs(pilots @ pilots.conj().T / (users + spare) - np.eye(users)).max() < 1e-5
