"""The receiver follows each user's strongest path."""

import functools

import numpy as np
import pytest
from gnuradio import rrmimo

from support import air
from support.graphs import receive

FRAMES = 8


@functools.cache
def wave(user, delay_symbols, sps=2, frames=FRAMES):
    payload = air.gaussian(np.random.default_rng(user), frames * 897)
    length = (frames * 1024 + 200) * sps
    return air.waveform(
        air.frame_symbols(user, payload), length, sps, 100 + delay_symbols, cfo=3e-3
    )


def report_of(array, paths, users=1, sps=2, seed=0):
    """Each path is its angle and its waveform, which gives an SNR of 20 dB at unit amplitude."""
    samples = sum(10 * array.steering(angle).reshape(-1, 1) * path for angle, path in paths)
    samples = samples + air.gaussian(np.random.default_rng(seed), *samples.shape)
    return receive(rrmimo.Link(array, users, samples_per_symbol=sps), samples).report


def test_the_echos_phase_does_not_matter():
    for step in range(32):
        echo = 10 ** (-3 / 20) * np.exp(2j * np.pi * step / 32) * wave(0, 1.5)
        report = report_of(rrmimo.Array.ula(4), [(20, wave(0, 0)), (-35, echo)], seed=step)
        assert report["users"][0]["aoa_deg"] == pytest.approx(20, abs=0.3)
        assert report["users"][0]["snr_db"] == pytest.approx(20, abs=0.5)
        assert (report["frames"], report["warning_codes"]) == (FRAMES, ["echo"])
        assert "at -3 dB, 1.5 symbols later" in report["warnings"][0]


@pytest.mark.parametrize("level_db", [-1, -10])
@pytest.mark.parametrize(
    ("array", "sps", "delay_samples"),
    [
        *[(rrmimo.Array.ula(4), 2, delay) for delay in (1, -1, 2, -5, 12, -24)],
        (rrmimo.Array.ula(2), 2, 3),
        (rrmimo.Array.ula(32), 2, -3),
        (rrmimo.Array.uca(5), 1, 1),
        (rrmimo.Array.ula(8), 4, 2),
    ],
)
def test_a_weaker_path_is_not_followed_whether_late_or_early(array, sps, delay_samples, level_db):
    for phase in (1, 1j, -1):
        echo = 10 ** (level_db / 20) * phase * wave(0, delay_samples / sps, sps)
        report = report_of(array, [(20, wave(0, 0, sps)), (-35, echo)], sps=sps)
        assert report["users"][0]["aoa_deg"] == pytest.approx(20, abs=0.5)
        assert report["frames"] == FRAMES


@pytest.mark.parametrize("delay_symbols", [40, -40])
def test_a_weaker_path_too_far_to_fit_is_not_followed_either(delay_symbols):
    for seed in range(4):
        echo = 0.8 * 1j**seed * wave(0, delay_symbols)
        report = report_of(rrmimo.Array.ula(4), [(20, wave(0, 0)), (-35, echo)], seed=seed)
        assert report["users"][0]["aoa_deg"] == pytest.approx(20, abs=2)
        assert "unexplained_signal" in report["warning_codes"]


def test_each_of_several_users_has_its_own_strongest_path():
    for phase in (1, 1j, -1, -1j):
        paths = [
            (-50, wave(0, 0)),
            (10, 0.8 * phase * wave(0, 2)),
            (60, 0.5 * phase * wave(0, 5)),
            (-15, 2 * wave(1, 3)),
            (-70, 1.6 * phase * wave(1, 1.5)),
            (35, 0.5 * wave(2, -2)),
            (-30, 0.4 * phase * wave(2, -1)),
        ]
        users = report_of(rrmimo.Array.ula(8), paths, users=3)["users"]
        assert [user["aoa_deg"] for user in users] == pytest.approx([-50, -15, 35], abs=0.5)


def test_a_stronger_path_that_appears_later_takes_over_and_costs_no_frame():
    direct = wave(0, 0, frames=40).copy()
    direct[: 2 * (100 + 8 * 1024)] = 0
    report = report_of(rrmimo.Array.ula(4), [(20, direct), (-35, 0.7 * wave(0, 3, frames=40))])
    assert report["users"][0]["aoa_deg"] == pytest.approx(20, abs=0.5)
    assert (report["frames"], report["dropped_frames"]) == (40, 0)
