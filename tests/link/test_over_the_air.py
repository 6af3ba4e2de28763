"""The receiver on signals made in plain NumPy, with nothing synchronised."""

import numpy as np
import pmt
import pytest
from gnuradio import rrmimo

from support import air
from support.graphs import Feed, receive
from support.scenario import Scenario

RATE = 1e6


def field(result, name):
    return np.array([user[name] for user in result.report["users"]])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("snr_db", "delays", "cfos"),
    [([10], [300.37], [0]), ([10, 30, 20], [296.0, 304.0, 300.5], [-0.002, 0.002, 0.0007])],
)
def test_at_the_limits_it_locks_at_once_and_nears_a_receiver_that_knows_all(
    snr_db, delays, cfos, sign
):
    cfos = sign * (0.03 + np.array(cfos))
    scenario = Scenario(snr_db, delays, cfos, ppm=20 * sign)
    result = receive(scenario.link, scenario.samples())
    assert field(result, "frames").tolist() == [30] * len(snr_db)
    assert scenario.loss_db(result, first=20).max() < 1.5
    assert field(result, "aoa_deg") == pytest.approx(scenario.angles, abs=1)
    assert field(result, "snr_db") == pytest.approx(snr_db, abs=1)
    assert field(result, "cfo_hz") / (RATE / 2) == pytest.approx(cfos, abs=1e-4)
    assert result.report["warnings"] == []


@pytest.mark.parametrize(
    "setting",
    [
        {"snr_db": [15, 15], "delays": [7, 11], "sps": 1},
        {"snr_db": [15, 25], "delays": [-3.3, 3.1], "sps": 3, "ppm": 20},
        {"snr_db": [15], "delays": [0.4], "sps": 8},
        {"snr_db": [15, 20], "delays": [1.2, -2.7], "antennas": 2},
        {"snr_db": [12] * 12, "delays": [20.1, 27.6, 23], "antennas": 16},
        {"snr_db": [15], "users": 5, "delays": [900.5]},
    ],
)
def test_other_links_work_from_the_first_frame(setting):
    scenario = Scenario(cfos=[0.011, 0.009], frames=6, **setting)
    result = receive(scenario.link, scenario.samples())
    assert result.report["frames"] == 6
    assert scenario.loss_db(result, first=0).max() < 1.5
    assert field(result, "present").sum() == len(setting["snr_db"])


@pytest.mark.parametrize("seed", range(4))
def test_one_user_is_acquired_at_minus_5_db(seed):
    scenario = Scenario([-5], [211.25 * seed], [0.03 - 0.019 * seed], ppm=20, frames=12, seed=seed)
    result = receive(scenario.link, scenario.samples())
    assert result.report["frames"] == 12
    assert scenario.loss_db(result) < 1.5


@pytest.mark.parametrize("kind", ["noise", "tone", "another emitter"])
def test_what_is_no_user_gives_no_user(kind):
    random = np.random.default_rng(2)
    length, link = 200_000, rrmimo.Link(rrmimo.Array.ula(4), users=2)
    wave = {
        "noise": np.zeros(length),
        "tone": np.exp(0.3j * np.arange(length)),
        "another emitter": air.waveform(air.gaussian(random, length // 2), length),
    }[kind]
    result = receive(link, 30 * air.line_of_sight(4, 25).T * wave + air.gaussian(random, 4, length))
    assert result.symbols.size == 0
    assert field(result, "present").tolist() == [False, False]
    assert field(result, "aoa_deg").tolist() == [None, None]


def test_users_come_and_go_and_positions_hold():
    scenario = Scenario([10, 30, 20], [-3.6, 3.9, 0.2], [0.008, 0.012, 0.01], ppm=15, frames=24)
    silent = [(0, 0, 5), (1, 8, 14), (2, 12, 24), (0, 12, 14)]
    result = receive(scenario.link, scenario.samples(silent))
    expected = np.ones((24, 3), bool)
    for user, first, last in silent:
        expected[first:last, user] = False
    assert np.array_equal(result.frames["users"]["present"], expected)
    assert field(result, "present").tolist() == [True, True, False]
    assert result.report["empty_frames"] == 2

    received, sent = (x.reshape(3, 24, -1).swapaxes(0, 1) for x in (result.symbols, scenario.sent))
    assert not received[~expected].any()
    assert air.evm_db(received, sent)[expected].max() < -16
    absent = [at // sent.shape[-1] for at, _, cause in result.tags[1] if cause == "absent"]
    assert absent == list(range(8, 14))


@pytest.mark.parametrize("level_db", [0, 20, 40])
def test_a_dc_offset_and_a_spur_capture_nothing(level_db):
    scenario = Scenario([10, 20], [100.3, 102], [0.004, 0.005], ppm=5)
    samples = scenario.samples()
    spur = air.line_of_sight(8, 5).T * np.exp(2j * np.pi * 0.0731 * np.arange(samples.shape[1]))
    samples += 10 ** (level_db / 20) * (spur + air.line_of_sight(8, scenario.angles[0]).T)
    result = receive(scenario.link, samples)
    assert result.report["frames"] == 30
    assert field(result, "aoa_deg") == pytest.approx(scenario.angles, abs=1)
    assert scenario.loss_db(result, first=10).max() < 1.5
    assert result.report["warning_codes"].count("tone_removed") == 2


def test_a_constant_payload_is_not_taken_for_a_tone():
    scenario = Scenario([25], [40.5], [0.01], frames=6)
    scenario.sent[:] = 1
    assert scenario.loss_db(receive(scenario.link, scenario.samples()), first=0) < 1.5


def test_phase_noise_is_followed_through_the_frame():
    scenario = Scenario([20], frames=8)
    samples = scenario.samples()
    walk = np.cumsum(0.005 * scenario.random.standard_normal(samples.shape[1]))
    result = receive(scenario.link, samples * np.exp(1j * walk))
    # A straight line through this walk leaves 0.005² × 1872 / 15, and with the noise -23.6 dB.
    assert air.evm_db(result.symbols, scenario.sent) < -26


def time_tag(offset, sample):
    seconds, rest = divmod(sample, int(RATE))
    time = pmt.make_tuple(pmt.from_uint64(1_800_000_000 + seconds), pmt.from_double(rest / RATE))
    return offset, pmt.intern("rx_time"), time


@pytest.mark.parametrize("max_items", [None, 17])
def test_an_overflow_drops_the_cut_frames_and_the_next_whole_one_is_right(max_items):
    scenario = Scenario([10, 25], [50.2, 52.9], [0.02, 0.021], ppm=20, frames=16)
    first, lost = 5 * 2048 + 900, 3 * 2048 + 77
    samples = np.delete(scenario.samples(), np.s_[first : first + lost], axis=1)
    tags = [time_tag(0, 0), time_tag(3000, 3000), time_tag(first, first + lost)]
    result = receive(scenario.link, Feed(samples, tags), max_items)
    assert (result.report["frames"], result.report["dropped_frames"]) == (12, 4)
    dropped = [at // 897 for at, _, cause in result.tags[0] if cause == "dropped"]
    assert dropped == [5, 6, 7, 8]
    assert scenario.loss_db(result, first=9).max() < 1.5


def test_frames_are_found_again_after_a_loss_that_no_tag_announces():
    scenario = Scenario([15, 20], [10.2, 12.9], [0.02, 0.021], frames=12)
    result = receive(scenario.link, np.delete(scenario.samples(), np.s_[9000:9700], axis=1))
    assert len(result.frames) == 12
    assert scenario.loss_db(result, first=6).max() < 1.5


@pytest.mark.parametrize(
    ("fault", "cause"), [("zeros", "all zeros"), ("nan", "NaN"), ("noise", "none of the users")]
)
def test_a_failed_antenna_is_named_and_the_rest_go_on(fault, cause):
    scenario = Scenario([15, 15], frames=24)
    samples = scenario.samples()
    noise = air.gaussian(scenario.random, samples.shape[1])
    samples[3] = {"zeros": 0, "nan": np.nan, "noise": noise}[fault]
    scenario.channels[:, 3] = 0
    result = receive(scenario.link, samples)
    assert any("antenna 3" in text and cause in text for text in result.report["warnings"])
    assert scenario.loss_db(result).max() < 1.5
    assert field(result, "aoa_deg") == pytest.approx(scenario.angles, abs=1)


def test_a_noisy_antenna_counts_for_less():
    scenario = Scenario([15], frames=8)
    samples = scenario.samples()
    samples[0] += 30 * air.gaussian(scenario.random, samples.shape[1])
    scenario.channels[:, 0] /= 30
    assert scenario.loss_db(receive(scenario.link, samples)) < 1.5


def test_a_nan_on_all_antennas_in_the_payload_costs_that_frame_alone():
    scenario = Scenario([15], frames=4)
    samples = scenario.samples()
    samples[:, 3000] = np.nan
    result = receive(scenario.link, samples)
    assert (897, "no_symbols", "not_finite") in result.tags[0]
    assert np.isfinite(result.symbols).all()
    assert scenario.loss_db(result, first=2) < 1.5


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_level_of_the_input_does_not_matter(scale):
    scenario = Scenario([15, 20], [3.3, 5.1], [0.01], frames=4)
    samples = scenario.samples()
    plain, scaled = (receive(scenario.link, samples * s).symbols for s in (1, scale))
    assert air.evm_db(scaled, plain).max() < -60


def test_a_signal_with_no_noise_is_received_to_the_pulses_own_limit():
    scenario = Scenario([140, 140], [3.3, 5.1], [0.01], frames=3)
    result = receive(scenario.link, scenario.samples())
    assert air.evm_db(result.symbols, scenario.sent).max() < -50
    assert result.report["warnings"] == []


@pytest.mark.parametrize(("value", "code"), [(0, "input_zeros"), (np.nan, "input_not_finite")])
@pytest.mark.parametrize("synchronized", [False, True])
def test_useless_input_is_named_in_the_report(value, code, synchronized):
    link = rrmimo.Link(rrmimo.Array.ula(4), users=2, synchronized=synchronized)
    report = receive(link, np.full((4, 9000), value, np.complex64)).report
    assert report["frames"] == 0
    assert report["warning_codes"][0] == code
