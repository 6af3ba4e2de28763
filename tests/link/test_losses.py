"""Lost, inserted and spoilt samples that no tag announces, with payloads of any symbols."""

import functools

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.blocks.messages import from_pmt
from gnuradio.rrmimo.core.warnings import notices_of

from support import air
from support.graphs import receive, simulate
from support.scenario import Scenario

FRAMES, PERIOD, PAYLOAD = 9, 2048, 897
SCENES = {
    "one user": {"snr_db": [20], "antennas": 4, "delays": [20.3]},
    "three users": {"snr_db": [15, 25, 10], "delays": [20.3, 23, 17]},
    "weak": {"snr_db": [3], "antennas": 4, "delays": [20.3]},
}


@functools.cache
def scene(name):
    scenario = Scenario(cfos=[0.011], frames=FRAMES, **SCENES[name])
    return scenario, scenario.samples()


def at(frame, symbol):
    return frame * PERIOD + 2 * (20 + symbol)


def outcome(scenario, samples, **options):
    """A letter per frame period: right (.), dropped (D), empty (e) or wrong (X); and the result."""
    result = receive(scenario.link, samples, **options)
    users = len(scenario.sent)
    got, sent = (x.reshape(users, -1, PAYLOAD) for x in (result.symbols, scenario.sent))
    limit_db = air.mmse_evm_db(scenario.channels) + 4
    letters = ""
    for frame, status in enumerate(result.frames["status"]):
        right = (air.evm_db(got[:, frame], sent[:, frame]) < limit_db).all()
        letters += ("." if right else "X") if status == 0 else "eD"[status - 1]
        assert got[:, frame].any() == (status == 0)
    counts = [result.report[key] for key in ("dropped_frames", "empty_frames")]
    assert counts == [letters.count("D"), letters.count("e")]
    assert result.report["frames"] == len(letters) - sum(counts)
    return letters, result


def text_of(result, code):
    (text,) = [text for text in notices_of(result.report) if text.code == code]
    return text


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("count", [1, 3, 40, 150, 700])
@pytest.mark.parametrize("symbol", [90, 500])
@pytest.mark.parametrize("change", ["cut", "noise"])
def test_a_slip_in_the_payload_costs_that_frame_alone(name, count, symbol, change):
    scenario, samples = scene(name)
    first = at(4, symbol)
    noise = 10 * air.gaussian(np.random.default_rng(0), len(samples), count)
    middle, rest = (noise, first) if change == "noise" else (noise[:, :0], first + count)
    letters, result = outcome(scenario, np.c_[samples[:, :first], middle, samples[:, rest:]])
    assert letters == "....D...."
    assert result.report["warning_codes"] == ["stream_slipped"]


@pytest.mark.parametrize("name", ["one user", "three users"])
@pytest.mark.parametrize("count", [1, 10, 150, 700])
@pytest.mark.parametrize("symbol", [2, 20, 45, 68, 960])
def test_a_cut_near_the_pilots_gives_no_wrong_symbol(name, count, symbol):
    scenario, samples = scene(name)
    first = at(4, symbol)
    letters, result = outcome(scenario, np.delete(samples, np.s_[first : first + count], axis=1))
    assert letters in ("...D.....", "...DD....", "....D....", "....DD...")
    assert result.report["warnings"]


@pytest.mark.parametrize("count", [1, 150, 600])
def test_repeated_samples_cost_their_frame(count):
    scenario, samples = scene("one user")
    first = at(4, 700)
    assert outcome(scenario, np.c_[samples[:, :first], samples[:, first - count :]])[0] == (
        "....D...."
    )


def test_positions_hold_after_a_long_cut_that_spares_the_next_pilots():
    scenario, samples = scene("one user")
    cut = np.delete(samples, np.s_[at(4, 100) : at(4, 850)], axis=1)
    assert outcome(scenario, cut)[0] == "....D...."


def test_a_cut_of_several_frames_is_counted_once_and_said_to_move_later_symbols():
    scenario, samples = scene("one user")
    result = receive(scenario.link, np.delete(samples, np.s_[at(3, 300) : at(5, 400)], axis=1))
    assert result.frames["status"].tolist() == [0, 0, 0, 2, 0, 0, 0]
    assert air.evm_db(result.symbols[0, 4 * PAYLOAD :], scenario.sent[0, 6 * PAYLOAD :]) < -24
    assert "may have moved by whole frames" in text_of(result, "stream_slipped")


@pytest.mark.parametrize("count", [1, 10, 150])
@pytest.mark.parametrize(("frame", "expected"), [(0, "D........"), (8, "........D")])
def test_a_cut_in_the_first_or_last_frame_of_a_file_is_found(count, frame, expected):
    scenario, samples = scene("one user")
    first = at(frame, 500)
    assert outcome(scenario, np.delete(samples, np.s_[first : first + count], 1))[0] == expected


@pytest.mark.parametrize(
    ("first", "count", "expected"),
    [
        (at(4, 500), 8, "....D...."),
        (at(4, 500), 150, "....D...."),
        (at(4, 2), 1500, "....D...."),
        (at(4, 500), 2 * PERIOD, "....DDD.."),
        (at(4, 0), 2 * PERIOD, "....DD..."),
    ],
)
def test_a_run_of_zeros_drops_the_frames_that_it_touches(first, count, expected):
    scenario, samples = scene("one user")
    samples = samples.copy()
    samples[:, first : first + count] *= 0
    letters, result = outcome(scenario, samples)
    assert letters == expected
    assert "run of zeros" in text_of(result, "frames_dropped")


def test_a_user_who_breaks_off_loses_that_frame_and_the_others_do_not():
    scenario = Scenario([20, 20], frames=6)
    samples = scenario.samples()
    samples[:, 3 * PERIOD + 900 :] = scenario.samples([(1, 0, 6)])[:, 3 * PERIOD + 900 :]
    result = receive(scenario.link, samples)
    assert result.frames["users"]["present"].T.tolist() == [[True] * 6, [True] * 3 + [False] * 3]
    assert "within 1 frame" in text_of(result, "user_interrupted")


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 1e6])
@pytest.mark.parametrize("symbol", [0, 30, 77, 500, 1021])
@pytest.mark.parametrize("name", ["one user", "three users"])
def test_a_glitch_on_one_antenna_is_named_and_the_others_save_the_frame(name, symbol, value):
    scenario, samples = scene(name)
    samples = samples.copy()
    samples[2, at(4, symbol)] = value
    letters, result = outcome(scenario, samples)
    assert letters == "." * FRAMES
    assert result.report["warning_codes"] == ["antenna_not_finite"]
    text = text_of(result, "antenna_not_finite")
    assert "antenna 2 from 1 frame" in text
    sample = at(4, 0) if symbol == 30 else at(4, symbol)
    assert float(text.split("(")[1].split()[0]) * 1e6 == pytest.approx(sample, abs=1.5)
    snr_db = [user["snr_db"] for user in result.report["users"]]
    assert snr_db == pytest.approx(SCENES[name]["snr_db"], abs=0.5)


@pytest.mark.parametrize("value", [np.nan, 1e9])
@pytest.mark.parametrize("symbol", [30, 500])
def test_a_glitch_on_all_antennas_drops_the_frame(symbol, value):
    scenario, samples = scene("one user")
    samples = samples.copy()
    samples[:, at(4, symbol)] = value
    letters, result = outcome(scenario, samples)
    assert letters == "....D...."
    assert result.report["users"][0]["frames"] == FRAMES - 1
    assert "dropped 1 frame" in result.report["warnings"][0]


@pytest.mark.parametrize("max_items", [None, 500])
def test_the_separate_blocks_count_and_repair_as_the_receiver_does(max_items):
    scenario, samples = scene("three users")
    samples = samples.copy()
    samples[5, at(1, 400)] = samples[:, at(2, 400)] = np.nan
    samples[:, at(6, 300) : at(6, 320)] = 0
    samples = np.delete(samples, np.s_[at(4, 500) : at(4, 575)], axis=1)
    (letters, fused), (same, separate) = (
        outcome(scenario, samples, separate=s, report_frames=2, max_items=max_items)
        for s in (False, True)
    )
    assert letters == same == "..D.D.D.."
    assert separate.report == fused.report
    assert list(map(from_pmt, separate.messages)) == list(map(from_pmt, fused.messages))
    assert separate.tags == fused.tags
    assert np.allclose(separate.symbols, fused.symbols, atol=1e-3)


@pytest.mark.parametrize("snr_db", [0, 20, 140])
@pytest.mark.parametrize("payload", ["gaussian", "padded", "strong"])
def test_bursts_with_any_spacing_lose_nothing(snr_db, payload):
    random, link = np.random.default_rng(3), rrmimo.Link(rrmimo.Array.ula(4))
    pieces = []
    for frames, pause in [(1, 700), (4, 31), (1, 5000), (3, 130), (2, 2048), (1, 900)]:
        sent = air.gaussian(random, frames * PAYLOAD) * (10 if payload == "strong" else 1)
        sent[-600:] *= payload != "padded"
        symbols = air.frame_symbols(0, sent)
        pieces.append(air.waveform(symbols, frames * PERIOD + pause, cfo=0.004))
    samples = air.line_of_sight(4, 20).T * np.concatenate(pieces)
    if snr_db < 100:
        samples += 10 ** (-snr_db / 20) * air.gaussian(random, *samples.shape)
    report = receive(link, samples).report
    assert (report["frames"], report["dropped_frames"], report["warnings"]) == (12, 0, [])


@pytest.mark.parametrize("doppler_hz", [None, 50])
def test_fading_users_who_come_and_go_lose_nothing(doppler_hz):
    link = rrmimo.Link(rrmimo.Array.ula(4), users=2)
    users = [
        rrmimo.User(
            rrmimo.Cluster(angle, 10),
            snr_db=15,
            doppler_hz=doppler_hz,
            silent=[(first, first + 2) for first in range(3, 150, every)],
        )
        for angle, every in [(-30, 5), (30, 7)]
    ]
    report = receive(link, simulate(link, rrmimo.Scene(users), 150).samples).report
    assert report["dropped_frames"] == 0
    assert "user_interrupted" not in report["warning_codes"]


def test_a_file_that_ends_within_a_frame_has_lost_nothing():
    scenario, samples = scene("one user")
    letters, result = outcome(scenario, samples[:, : at(8, 600)])
    assert (letters, result.report["warnings"]) == ("." * 8, [])
