"""The SNR that is reported while the receiver's gain or its noise changes."""

import functools

import numpy as np
import pytest

from support import air
from support.graphs import receive
from support.scenario import Scenario


@functools.cache
def scene():
    scenario = Scenario([20], antennas=4, frames=60)
    return scenario, scenario.samples()


@pytest.mark.parametrize(
    ("step_db", "period"), [(6, 9001), (-6, 9001), (1.5, 9001), (20, 9001), (6, 2500), (10, 70_001)]
)
def test_steps_in_the_gain_of_all_channels_leave_the_snr(step_db, period):
    scenario, samples = scene()
    gain = 10 ** (step_db / 20 * (np.arange(samples.shape[1]) // period % 2))
    result = receive(scenario.link, samples * gain)
    snr_db = result.frames["users"]["snr_db"][:, 0]
    assert snr_db[10:] == pytest.approx(20, abs=0.7)
    assert (result.report["frames"], result.report["dropped_frames"]) == (60, 0)
    assert result.report["users"][0]["aoa_deg"] == pytest.approx(scenario.angles[0], abs=0.3)


def test_a_rise_of_the_noise_alone_lowers_the_snr_at_once():
    scenario, samples = scene()
    noise = 3 * air.gaussian(scenario.random, *samples.shape)
    noise[:, : 40 * 2048] = 0
    snr_db = receive(scenario.link, samples + noise).frames["users"]["snr_db"][:, 0]
    assert snr_db[40:] == pytest.approx(10, abs=0.5)
