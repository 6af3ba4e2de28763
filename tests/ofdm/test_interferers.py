"""The OFDM receiver beside other signals, which are written in NumPy."""

import numpy as np
import pytest

from support import air, ofdm_air
from support.graphs import receive
from support.ofdm_air import Source, clustered, evm_db, ideal_evm_db, link_of, over_the_air, paths

LINK = link_of(8, 2)
WAVE = paths((50, 0, 0))
KINDS = {
    "steady": {"channel": WAVE},
    "narrowband": {"channel": WAVE, "band": (0.1, 0.15)},
    "with an echo": {"channel": paths((50, 0, 0), (-50, 4, -6))},
    "in rare bursts": {"channel": WAVE, "bursts": (1500, 23457)},
}


def users(channel=lambda aoa_deg: paths((aoa_deg, 0, 0))):
    return [Source(channel(-20), 15, 0, 0.005), Source(channel(25), 15, 7.3, -0.005)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("inr_db", [20, 35])
def test_an_interferer_costs_no_frame_and_under_1_db(kind, inr_db):
    others = [Source(level_db=inr_db, **KINDS[kind])]
    made = over_the_air(LINK, users(), 10, interferers=others, offset=-1.2, ppm=20)
    got = receive(LINK, made.samples)
    assert (evm_db(got, made) - ideal_evm_db(LINK, made) < 1).all()
    found = got.report["users"]
    assert [user["aoa_deg"] for user in found] == pytest.approx([-20, 25], abs=0.5)
    assert [user["snr_db"] for user in found] == pytest.approx([15, 15], abs=1)


def test_an_interferer_with_echoes_from_all_around_hides_no_frame():
    others = [Source(clustered("C", 50), 35)]
    made = over_the_air(LINK, users(lambda a: clustered("A", a)), 20, interferers=others)
    got = receive(LINK, made.samples)
    assert [user["frames"] for user in got.report["users"]] == [20, 20]
    assert (evm_db(got, made) < -3).all()  # without rejection, it is above 10 dB
    settled = slice(16, None)  # its leakage between subcarriers takes many symbols to measure
    assert (evm_db(got, made, settled) - ideal_evm_db(LINK, made, settled) < 4).all()


def test_two_antennas_receive_a_user_beside_an_interferer():
    link = link_of(2, 1)
    made = over_the_air(link, users()[:1], 8, interferers=[Source(WAVE, 35)])
    assert evm_db(receive(link, made.samples), made) - ideal_evm_db(link, made) < 1


def test_a_narrowband_interferer_is_nulled_only_where_it_is():
    others = [Source(WAVE, 10, band=(0.1, 0.15))]  # subcarriers 121 to 134
    got = receive(LINK, over_the_air(LINK, users(), 9, interferers=others).samples)
    power = np.sum(np.abs(got.frames["interference"][-1]) ** 2, axis=(1, 2)) * 4 / 8
    assert power[31:33] == pytest.approx(10, rel=0.4)
    assert np.delete(power, np.s_[28:36]).max() < 0.5


def test_a_transmitters_own_noise_is_not_nulled():
    link = link_of(8, 1)
    made = over_the_air(link, [Source(paths((20, 0, 0)), 45)], 4)
    hiss = 10 ** (10 / 20) * air.gaussian(np.random.default_rng(1), made.samples.shape[1])
    got = receive(link, made.samples + air.line_of_sight(8, [20]).T * hiss)
    assert -35 < evm_db(got, made) < -33.5  # four pilots add up to a quarter of that noise
    assert got.report["users"][0]["aoa_deg"] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("share", [0.1, 0.5, 1])
def test_a_loud_or_padded_payload_is_no_burst(share):
    link, random = link_of(4, 1), np.random.default_rng(0)
    sent = 3 * air.gaussian(random, 3, link.payload_length)
    sent[:, int(share * link.payload_length) :] = 0
    samples = 30 * air.line_of_sight(4, [20]).T * ofdm_air.modulate(link, 0, sent)
    got = receive(link, samples + air.gaussian(random, *samples.shape))
    assert air.evm_db(got.symbols, sent.ravel()) < -33  # the noise alone gives -35.6


@pytest.mark.parametrize("kind", [None, *KINDS])
def test_noise_or_an_interferer_alone_gives_no_user(kind):
    silent = [Source(WAVE, 0, silent=range(30))] * 2
    others = [Source(level_db=35, **KINDS[kind])] if kind else []
    got = receive(LINK, over_the_air(LINK, silent, 30, interferers=others).samples)
    assert got.report["frames"] == 0


@pytest.mark.parametrize("apart_deg", [3, 7])
def test_an_interferer_in_a_users_main_lobe_leaves_its_angle_alone(apart_deg):
    link, others = link_of(8, 1), [Source(paths((apart_deg - 20, 0, 0)), 35)]
    made = over_the_air(link, users()[:1], 10, interferers=others)
    got = receive(link, made.samples)
    assert got.report["users"][0]["aoa_deg"] == pytest.approx(-20, abs=0.3)
    assert evm_db(got, made) - ideal_evm_db(link, made) < 1


@pytest.mark.parametrize("inr_db", range(28, 40, 2))
def test_a_burst_among_the_pilots_is_no_glitch_of_some_antennas(inr_db):
    others = [Source(WAVE, inr_db, bursts=(250, LINK.frame_samples))]
    faded = users(lambda a: clustered("C", a))
    got = receive(LINK, over_the_air(LINK, faded, 3, interferers=others).samples)
    assert got.frames["antenna_state"].tolist() == [[0] * 8] * 3


def test_noise_on_a_large_array_has_no_direction_from_the_first_frame():
    link = link_of(64, 1)
    got = receive(link, over_the_air(link, users()[:1], 5).samples)
    assert len(got.frames) == 5
    assert not got.frames["interference"].any()


def test_a_weak_users_delay_spread_is_not_raised_by_an_interferer():
    link, echoes = link_of(16, 1), paths((20, 0, 0), (45, 4, -6))
    made = over_the_air(link, [Source(echoes, 0)], 10, interferers=[Source(paths((60, 0, 0)), 30)])
    (user,) = receive(link, made.samples).report["users"]
    assert user["delay_spread_s"] == pytest.approx(0.4 * 4 / 20e6, rel=0.15)


@pytest.mark.parametrize("offset", [0.5, -1.3])
@pytest.mark.parametrize("separate", [False, True])
def test_a_dc_offset_is_removed_at_any_carrier_offset(offset, separate):
    made = over_the_air(LINK, users(), 6, offset=offset)
    dc = 30 * air.line_of_sight(8, [-18]).T  # a null there would cost the user 10 dB
    got = receive(LINK, made.samples + dc, separate=separate)
    assert (evm_db(got, made) - ideal_evm_db(LINK, made) < 0.5).all()
    assert (got.report["warning_codes"], got.report["interferers"]) == (["tone_removed"], [])


@pytest.mark.parametrize("level_db", [10, 20, 30])
def test_a_spur_is_no_late_echo(level_db):
    made = over_the_air(LINK, users(), 12)
    spur = 10 ** (level_db / 20) * np.exp(2j * np.pi * 0.1003 * np.arange(made.samples.shape[1]))
    report = receive(LINK, made.samples + air.line_of_sight(8, [50]).T * spur).report
    assert report["warnings"] == []
    if level_db >= 20:  # a weaker one is nulled in too few bands for the nulls to be filled
        assert max(user["delay_spread_s"] for user in report["users"]) < 50e-9  # one sample


@pytest.mark.parametrize("aoa_deg", [-27, -28, -32])
def test_an_interferer_does_not_capture_the_angle_of_a_user_with_echoes(aoa_deg):
    link, user = link_of(8, 1), Source(paths((-20, 0, 0), (-45, 3.3, -4), (5, 7.1, -8)), 15)
    made = over_the_air(link, [user], 10, interferers=[Source(paths((aoa_deg, 0, 0)), 30)])
    assert receive(link, made.samples).report["users"][0]["aoa_deg"] == pytest.approx(-20, abs=1)


@pytest.mark.parametrize("seed", range(6))
def test_an_interferer_on_a_weaker_cluster_does_not_make_it_the_strongest(seed):
    link, others = link_of(8, 1), [Source(paths((45, 0, 0)), 35)]
    made = over_the_air(
        link, [Source(clustered("A", -20), 0)], 10, seed, interferers=others, fading=True
    )
    assert receive(link, made.samples).report["users"][0]["aoa_deg"] == pytest.approx(-24, abs=5)
