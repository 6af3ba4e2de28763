"""Interferers are listed with their angles and strengths, on either waveform."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Cluster, Interferer, Scene, User

from support import air
from support.command_line import rrmimo as command  # noqa: F401
from support.graphs import receive
from support.interference import Crowd, between, white

OFDM = {"sample_rate": 20e6, "waveform": rrmimo.Ofdm()}
EITHER = pytest.mark.parametrize("waveform", [{}, OFDM], ids=["single carrier", "OFDM"])


def listed(report, *keys):
    rows = [[each[key] for key in keys or ("aoa_deg", "inr_db")] for each in report["interferers"]]
    return np.array(rows)


def simulated(interferers, array=None, snr_db=15, link=(), user=(), **scene):
    link = rrmimo.Link(array or rrmimo.Array.ula(8), 2, **dict(link))
    users = [User(Cluster(at, 3), snr_db=snr_db, **dict(user)) for at in (-20, 25)]
    source = rrmimo.channel_source(link, Scene(users, interferers=interferers, **scene), 20)
    return receive(link, source).report


def test_several_are_listed_strongest_first_and_echoes_are_not():
    crowd = Crowd([(3, 5, white), (50, 45, white), (-60, 20, white)], antennas=16, echoes=(-40, 70))
    found = listed(receive(crowd.link, crowd.samples).report)
    assert found == pytest.approx(np.array([[50, 45], [-60, 20], [3, 5]]), abs=0.7)


def test_one_that_has_stopped_leaves_the_list():
    crowd = Crowd([(50, 45, between(0, 8))], frames=80)
    result = receive(crowd.link, crowd.samples[:, : 20 * 2048])
    assert len(result.report["interferers"]) == 1
    assert receive(crowd.link, crowd.samples).report["interferers"] == []


@EITHER
@pytest.mark.parametrize("inr_db", [5, 20, 35])
def test_a_simulated_one_is_found(waveform, inr_db):
    found = listed(simulated([Interferer(-50, inr_db)], link=waveform))
    assert found == pytest.approx(np.array([[-50, inr_db]]), abs=1)


def test_a_narrow_bands_strength_is_the_mean_over_the_subcarriers():
    report = simulated([Interferer(50, 25, frequency_hz=3e6, bandwidth_hz=1e6)], link=OFDM)
    assert listed(report) == pytest.approx(np.array([[50, 25 + 10 * np.log10(256 / 192)]]), abs=1)


@EITHER
def test_a_panel_gives_the_elevation(waveform):
    source = Interferer(Cluster(45, shape="direct", elevation_deg=20), 30)
    report = simulated([source], rrmimo.Array.panel(4, 4), link=waveform)
    found = listed(report, "aoa_deg", "elevation_deg", "inr_db")
    assert found == pytest.approx(np.array([[45, 20, 30]]), abs=1)


def test_an_array_that_is_not_calibrated_still_gives_one():
    report = simulated([Interferer(-50, 45)], gain_error_db=1, phase_error_deg=10)
    assert listed(report) == pytest.approx(np.array([[-50, 45]]), abs=3)


@EITHER
@pytest.mark.parametrize(
    "scene", [{}, {"dc_db": 25}, {"snr_db": 50, "user": {"doppler_hz": 200}}], ids=str
)
def test_users_and_a_dc_offset_are_not_listed(waveform, scene):
    assert simulated([], link=waveform, **scene)["interferers"] == []


def test_the_command_prints_and_draws_them(command, tmp_path):  # noqa: F811
    line = "receive --sim --frames 20 --aoa 10"
    assert command.json(line)["interferers"] == []
    found = listed(command.json(f"{line} --interferer -40:25"))
    assert found == pytest.approx(np.array([[-40, 25]]), abs=0.5)
    assert "-40.0" in command.ok(f"{line} --interferer -40:25 --plot run.svg").split("INR")[1]
    assert "interferer, 25 dB" in (tmp_path / "run.svg").read_text()


@EITHER
@pytest.mark.parametrize("separate", [False, True])
def test_without_rejection_it_passes_the_sidelobe_of_a_plain_beam(waveform, separate):
    link, user = (
        rrmimo.Link(rrmimo.Array.ula(8), **waveform),
        User(Cluster(0, shape="direct"), snr_db=35),
    )
    source = rrmimo.channel_source(link, Scene([user], interferers=[Interferer(22, 20)]), 10)
    got = receive(link, source, separate=separate, reject_interference=False)
    passed = 100 * abs(np.mean(air.line_of_sight(8, [22]))) ** 2 + 1 / 8
    evm_db = air.evm_db(got.symbols[0], np.tile(rrmimo.known_symbols(link, 0), 10))
    assert evm_db == pytest.approx(10 * np.log10(passed) - 35, abs=1.5)
    assert got.report["interferers"] == []


@pytest.mark.parametrize("waveform", ["single-carrier", "ofdm"])
def test_the_command_can_turn_rejection_off(command, waveform):  # noqa: F811
    line = f"receive --sim --array ula:8 --frames 10 --aoa 0 --spread 0 --waveform {waveform}"
    line += " --snr 15 --interferer 22:20"
    assert command.json(line)["users"][0]["evm_db"] < -22  # 8 antennas give -24
    assert command.json(f"{line} --no-reject-interference")["users"][0]["evm_db"] > -11
