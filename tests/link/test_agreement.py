"""Two ends that disagree on the link may still lock; the receiver must say so."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.core.warnings import notices_of

from support import air
from support.graphs import receive, simulate
from support.scenario import Scenario


def warnings(link, samples):
    report = receive(link, samples).report
    assert report["frames"] > 0
    return [text for text in notices_of(report) if not text.startswith("user ")]


@pytest.mark.parametrize(
    ("sent", "expected"),
    [(1024, 2048), (512, 1536), (256, 1024), (2048, 1024), (1500, 1024), (1024, 1020)],
)
def test_another_frame_length_is_named(sent, expected):
    scenario = Scenario([15, 20], [40.3, 42], [0.01], frames=20, frame_length=sent)
    (warning,) = warnings(replace(scenario.link, frame_length=expected), scenario.samples())
    assert f"every {sent} symbols, but frame_length is {expected}" in warning


@pytest.mark.parametrize("antennas", [2, 8, 32])
def test_a_user_too_many_is_warned_of(antennas):
    scenario = Scenario([20, 15], [3.3, 5.1], [0.01], frames=5, antennas=antennas)
    (warning,) = warnings(replace(scenario.link, users=1), scenario.samples())
    assert warning.code == "unexplained_signal"


def test_another_rolloff_is_warned_of():
    scenario = Scenario([30], [3.3], frames=5, rolloff=1)
    (warning,) = warnings(replace(scenario.link, rolloff=0.25), scenario.samples())
    assert warning.code == "unexplained_signal"


@pytest.mark.parametrize(("delay", "cfo"), [(0.4, 0), (0, 0.005)])
def test_offsets_on_a_synchronized_link_are_warned_of(delay, cfo):
    scenario = Scenario([20], [delay], [cfo], frames=5, synchronized=True)
    (warning,) = warnings(scenario.link, scenario.samples())
    assert "not synchronized" in warning


@pytest.mark.parametrize(("frames_on", "warned"), [(70, True), (30, False), (2, False)])
def test_an_interferer_is_warned_of_while_it_lasts(frames_on, warned):
    scenario = Scenario([20], frames=70, antennas=4, sps=1)
    samples = scenario.samples()
    length = frames_on * scenario.link.frame_samples
    samples[:, :length] += 3 * air.line_of_sight(4, 30).T * air.gaussian(scenario.random, length)
    assert (
        any(text.code == "unexplained_signal" for text in warnings(scenario.link, samples))
        == warned
    )


@pytest.mark.parametrize("snr_db", [10, 50])
@pytest.mark.parametrize(
    "setting",
    [
        {"antennas": 2, "users": 2},
        {"antennas": 2, "users": 2, "pilot_length": 2, "synchronized": True},
        {"antennas": 64, "users": 8, "pilot_length": 8, "synchronized": True},
        {"antennas": 8, "users": 3, "pilot_length": 32, "frame_length": 4096},
    ],
)
def test_ends_that_agree_get_no_warning(setting, snr_db):
    options = dict(setting)
    link = rrmimo.Link(rrmimo.Array.ula(options.pop("antennas")), **options)
    users = [
        rrmimo.User(rrmimo.Cluster(angle, 5), snr_db=snr_db, doppler_hz=20)
        for angle in np.linspace(-40, 40, link.users)
    ]
    assert warnings(link, simulate(link, rrmimo.Scene(users), 8).samples) == []


def test_the_correlator_alone_logs_the_disagreement_once(capfd):
    scenario = Scenario([20, 15], frames=40)
    receive(replace(scenario.link, users=1), scenario.samples(), separate=True)
    assert "".join(capfd.readouterr()).count("does not fit the users' pilots") == 1
