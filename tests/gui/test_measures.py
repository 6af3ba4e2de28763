import numpy as np
import pytest
import scipy.fft
from gnuradio import rrmimo
from gnuradio.rrmimo.gui.measures import Recent
from gnuradio.rrmimo.gui.probe import Reading

LINK = rrmimo.Link(rrmimo.Array.ula(8), users=2, pilot_length=100)
NOISE_VAR = 1e-4  # of z, and so 1e-2 of a sample


def wave(aoa_deg):
    return np.exp(-1j * np.pi * np.arange(8) * np.sin(np.radians(aoa_deg)))


def recent(channels, z=None, dead=()):
    frames = np.zeros(3, rrmimo.frame_dtype(LINK))
    frames["channel"], frames["z"] = channels, channels if z is None else z
    frames["noise_var"], frames["users"]["present"] = NOISE_VAR, True
    frames["antenna_state"][:, dead] = 1
    made = Recent(LINK)
    made.take(Reading(frames, np.empty((2, 0, LINK.payload_length), np.complex64), None))
    return made


def decibels(values):
    power = np.abs(values) ** 2
    return np.maximum(10 * np.log10(power / power.max() + 1e-30), -40)


def test_the_angular_spectrum_of_a_plane_wave_is_the_dirichlet_kernel():
    seen = recent([wave(30), wave(0)])
    turn = (np.sin(np.radians(seen.scan.angles_deg)) - 0.5) / 2
    wanted = decibels(np.sinc(8 * turn) / np.sinc(turn))
    assert np.maximum(seen.angular_spectrum(0), -40) == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize(("combiner", "loading"), [("zf", 0), ("mmse", 1e-2), ("mrc", 1e9)])
def test_beam_patterns_are_those_of_the_textbook_weights(combiner, loading):
    channels = np.array([wave(10), wave(20)]) * 0.05
    seen = recent(channels, dead=[5])
    heard = channels.T * (np.arange(8) != 5)[:, None]
    weights = np.linalg.solve(heard.conj().T @ heard + loading * np.eye(2), heard.conj().T)
    responses = np.array([wave(angle) for angle in seen.scan.angles_deg])
    for user, pattern in seen.beam_patterns(combiner).items():
        wanted = decibels(responses @ weights[user])
        assert np.maximum(pattern, -40) == pytest.approx(wanted, abs=0.05)


def test_the_channel_spectrum_is_the_aligned_dct_over_the_noise():
    coefficients = np.arange(8.0, 0, -1)
    z, kept = (
        wave(40) * scipy.fft.idct(values, norm="ortho")
        for values in (coefficients, coefficients * (coefficients > 5))
    )
    spectrum = recent([kept] * 2, [z] * 2).channel_spectrum(1, "dct", 40)
    wanted = 10 * np.log10(coefficients**2 / NOISE_VAR)
    assert spectrum.measured_db == pytest.approx(wanted, abs=0.01)
    assert spectrum.kept_db[:3] == pytest.approx(wanted[:3], abs=0.01)
    assert not (spectrum.kept_db[3:] > -40).any()


def test_a_dead_antenna_does_not_smear_the_spectrum_of_a_plane_wave():
    heard = wave(40) * (np.arange(8) != 5)
    spectrum = recent([heard] * 2, dead=[5]).channel_spectrum(0, "dct", 40)
    assert spectrum.measured_db[0] == pytest.approx(10 * np.log10(7 / NOISE_VAR), abs=0.01)
    assert not (spectrum.measured_db[1:] > -40).any()


def test_an_antennas_level_is_that_of_all_users_and_its_noise_that_of_a_sample():
    gains = np.where(np.arange(8) == 2, 0.1, 1)
    levels = recent([gains * wave(0), 3 * gains * wave(50)]).antenna_levels()
    assert levels.signal_db == pytest.approx(10 + 20 * np.log10(gains), abs=0.02)
    assert levels.noise_db == pytest.approx(-20)
