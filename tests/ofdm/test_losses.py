"""Lost and spoilt samples on an OFDM link."""

import functools

import numpy as np
import pmt
import pytest
from gnuradio.rrmimo.blocks.messages import time_tag

from support import air
from support.graphs import Feed, receive
from support.ofdm_air import Source, link_of, modulate, over_the_air, paths

LINK, FRAMES, START = link_of(4, 2, 64, 16), 12, 500
PERIOD = LINK.frame_samples


@functools.cache
def made():
    users = [Source(paths((-20, 0, 0), (50, 3, -9)), 20), Source(paths((25, 0, 0)), 15, 4.5, 0.004)]
    return over_the_air(LINK, users, FRAMES, start=START, offset=1.3, ppm=20)


def outcome(source, max_items=None):
    """A letter per frame period: right (.), dropped (D), empty (e) or wrong (X); and the codes.

    The weaker user has an EVM of -20 dB, and of -16 dB with least squares on three antennas.
    """
    got = receive(LINK, source, max_items)
    symbols = got.symbols.reshape(2, -1, LINK.payload_length)
    right = (air.evm_db(symbols, made().sent[:, : symbols.shape[1]]) < -14).all(axis=0)
    letters = ["X."[int(ok)] + "eD" for ok in right]
    statuses = got.frames["status"]
    return "".join(x[s] for x, s in zip(letters, statuses, strict=True)), got.report[
        "warning_codes"
    ]


def at(frames):
    return START + round(frames * PERIOD)


@pytest.mark.parametrize(
    ("first", "last", "wanted"),
    [
        (3.4, 3.41, "...D........"),
        (3.4, 6.3, "...DDDD....."),
        (3.9, 4.01, "...DD......."),
        (3.02, 3.995, "...D........"),
        (4.0, 5.0, "....D......."),
    ],
)
@pytest.mark.parametrize("max_items", [None, 300])
def test_an_overflow_costs_only_the_frames_that_it_cuts(first, last, wanted, max_items):
    samples = np.delete(made().samples, np.s_[at(first) : at(last)], axis=1)
    times = [(0, 0), (at(first), at(last))]
    tags = [(offset, pmt.intern("rx_time"), time_tag(9, sample / 20e6)) for offset, sample in times]
    assert outcome(Feed(samples, tags), max_items) == (wanted, [])


@pytest.mark.parametrize("lost", [30, 200, 1500])
def test_samples_lost_with_no_tag_cost_their_frame_and_get_a_warning(lost):
    samples = np.delete(made().samples, np.s_[at(3.4) : at(3.4) + lost], axis=1)
    assert outcome(samples) == ("...D........", ["stream_slipped"])


def test_inserted_samples_cost_their_frame():
    samples = np.insert(made().samples, [at(3.4)] * 700, 0, axis=1)
    assert outcome(samples) == ("...D........", ["stream_slipped"])


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e5])
@pytest.mark.parametrize("where", [5.01, 5.07, 5.5, 5.995])
def test_a_glitch_on_one_antenna_costs_no_frame(value, where):
    samples = made().samples.copy()
    samples[2, at(where)] = value
    assert outcome(samples)[0] == "." * FRAMES


def test_a_dead_antenna_is_left_out():
    letters, codes = outcome(made().samples * np.array([1, 0, 1, 1], np.float32)[:, None])
    assert letters == "." * FRAMES
    assert "antenna_zeros" in codes


@pytest.mark.parametrize("step_db", [-20, 20])
def test_a_step_in_gain_between_frames_costs_nothing(step_db):
    samples = made().samples.copy()
    samples[:, at(6) - 80 :] *= 10 ** (step_db / 20)
    assert outcome(samples)[0] == "." * FRAMES


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_scale_of_the_samples_does_not_matter(scale):
    assert outcome(made().samples * scale) == ("." * FRAMES, [])


@pytest.mark.parametrize("frame_length", [40, 70])
def test_another_frame_length_is_named(frame_length):
    report = receive(link_of(4, 2, 64, 16, frame_length=frame_length), made().samples).report
    assert report["warning_codes"] == ["frame_length_mismatch"]
    assert "every 56 OFDM symbols" in report["warnings"][0]


def test_it_is_also_named_if_the_first_frame_starts_the_recording():
    report = receive(link_of(4, 2, 64, 16, frame_length=40), made().samples[:, START:]).report
    assert "frame_length_mismatch" in report["warning_codes"]


def test_a_zero_at_the_first_sample_is_no_dropout():
    samples = made().samples.copy()
    samples[3, 0] = 0
    assert outcome(samples) == ("." * FRAMES, [])


@pytest.mark.parametrize(("first", "count"), [(3.4, 16), (3.5, 500), (3.09, 40), (3.96, 30)])
def test_a_run_of_zeros_costs_its_frame_and_gets_a_warning(first, count):
    samples = made().samples.copy()
    samples[:, at(first) : at(first) + count] = 0
    letters, codes = outcome(samples)
    assert (letters, "frames_dropped" in codes) == ("...D........", True)


def test_coarse_samples_of_a_padded_payload_are_no_run_of_zeros():
    link = link_of(2, 1, 1024)
    signal = air.line_of_sight(2, [20]).T * modulate(link, 0, np.zeros(3 * link.payload_length))
    assert receive(link, np.round(2 * signal)).report["frames"] == 3


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("stop", [3.2, 3.9])
def test_a_user_who_breaks_off_is_reported_and_costs_the_other_nothing(stop, separate):
    random = np.random.default_rng(0)
    sent = air.gaussian(random, 2, 6 * LINK.payload_length)
    signals = np.array([modulate(LINK, user, own) for user, own in enumerate(sent)])
    signals[0, round(stop * PERIOD) : 4 * PERIOD] = 0
    samples = 10 * air.line_of_sight(4, [-20, 25]).T @ signals
    got = receive(LINK, samples + air.gaussian(random, *samples.shape), separate=separate)
    assert got.report["warning_codes"] == ["user_interrupted"]
    assert "within 1 frame," in got.report["warnings"][0]
    assert air.evm_db(got.symbols[1], sent[1]) < -25  # the noise alone gives -26
