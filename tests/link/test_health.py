"""The receiver on antenna streams that are late, copied, clipped, silent or incoherent."""

import functools

import numpy as np
import pytest
from gnuradio.rrmimo.core.warnings import notices_of

from support import air
from support.graphs import receive
from support.scenario import Scenario

FRAMES, PERIOD, PAYLOAD = 24, 2048, 897


@functools.cache
def scene(users=1, antennas=4):
    scenario = Scenario(
        snr_db=[20] * users,
        antennas=antennas,
        delays=[200.3, 203][:users],
        cfos=[0.011],
        frames=FRAMES,
    )
    return scenario, np.c_[scenario.samples(), air.gaussian(scenario.random, antennas, 500)]


def outcome(scenario, samples, **options):
    """The worst user's EVM in each frame over that of the ideal combiner; warnings; the result."""
    result = receive(scenario.link, samples, **options)
    got, sent = (x.reshape(len(x), -1, PAYLOAD) for x in (result.symbols, scenario.sent))
    loss_db = air.evm_db(got, sent[:, : got.shape[1]]) - air.mmse_evm_db(scenario.channels)[:, None]
    return loss_db.max(axis=0), {text.code: text for text in notices_of(result.report)}, result


@pytest.mark.parametrize("users", [1, 2])
@pytest.mark.parametrize("delays", [{3: 18}, {0: 1}, {2: -300}, {2: 5, 3: 5}, {1: 90, 3: -7}])
def test_late_and_early_antennas_are_named_and_cost_nothing(users, delays):
    scenario, sound = scene(users)
    samples = sound.copy()
    for antenna, delay in delays.items():
        samples[antenna] = np.roll(sound[antenna], delay)
    loss_db, warnings, result = outcome(scenario, samples)
    assert list(warnings) == ["antenna_delayed"]
    for antenna, delay in delays.items():
        assert f"antenna {antenna} is {abs(delay)} sample" in warnings["antenna_delayed"]
    assert len(loss_db) == FRAMES
    assert loss_db.max() < 1.5
    expected = receive(scenario.link, sound).report["users"][0]["aoa_deg"]
    assert result.report["users"][0]["aoa_deg"] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("slip", [-40, -3, 7])
def test_an_antenna_that_slips_is_named_with_the_time_and_realigned(slip):
    scenario, sound = scene(2)
    samples = sound.copy()
    samples[2, 20000:] = np.roll(sound[2], slip)[20000:]
    loss_db, warnings, result = outcome(scenario, samples)
    text = warnings["antenna_slipped"]
    assert f"antenna 2 slips: it is {abs(slip)} samples" in text
    assert 20000 - PERIOD < int(text.partition("from sample ")[2].split()[0]) < 20000 + 2 * PERIOD
    assert len(loss_db) == FRAMES
    assert loss_db[12:].max() < 1.5
    np.testing.assert_array_equal(
        receive(scenario.link, samples, max_items=777).symbols, result.symbols
    )


def test_a_copy_is_named_and_left_out():
    scenario, sound = scene()
    loss_db, warnings, result = outcome(scenario, sound[[0, 1, 2, 0]])
    assert list(warnings) == ["antenna_copy"]
    assert "antenna 3 is a copy of antenna 0" in warnings["antenna_copy"]
    assert result.frames["antenna_state"][-1].tolist() == [0, 0, 0, 4]
    assert np.mean(loss_db) < 10 * np.log10(4 / 3) + 0.5


@pytest.mark.parametrize(("start", "share"), [(0, 0.76), (0, 0.05), (30000, 0.3)])
def test_clipping_is_named(start, share):
    scenario, sound = scene(2)
    samples = sound.astype(np.complex64, order="C")
    parts = samples[:, start:].view(np.float32)
    limit = np.quantile(abs(parts), 1 - share)
    parts[:] = parts.clip(-limit, limit)
    text = outcome(scenario, samples)[1]["antenna_clipping"]
    assert ("from sample" in text) == (start > 0)


@pytest.mark.parametrize(("antennas", "length"), [(4, 400), (4, 20000), (8, 520), (40, PERIOD + 2)])
def test_an_antenna_that_is_silent_for_a_while_is_named_with_the_time(antennas, length):
    scenario, sound = scene(antennas=antennas)
    samples = sound.copy()
    samples[1, 9500 : 9500 + length] = 0
    text = outcome(scenario, samples)[1]["antenna_dropout"]
    assert "antenna 1 between samples 9500 and " in text
    assert int(text.split()[-1]) == pytest.approx(9500 + length, abs=2 * PERIOD)


@pytest.mark.parametrize("radians", [0.05, 0.03, -0.04, -0.07, 0.3])
def test_an_antenna_on_another_frequency_is_left_out(radians):
    scenario, sound = scene()
    samples = sound.copy()
    samples[3] *= np.exp(1j * radians * np.arange(samples.shape[1]))
    loss_db, warnings, _ = outcome(scenario, samples)
    assert "left out antenna 3" in warnings["antenna_incoherent"]
    assert np.max(loss_db[1:]) < 10 * np.log10(4 / 3) + 1
