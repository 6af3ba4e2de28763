"""The OFDM receiver, through a channel written in NumPy."""

import functools
import re

import numpy as np
import pytest
from gnuradio import gr, rrmimo

from support import air, graphs
from support.graphs import receive
from support.ofdm_air import (
    Source,
    clustered,
    evm_db,
    four_users,
    ideal_evm_db,
    link_of,
    over_the_air,
    paths,
    payload_mask,
)

PAIR = link_of(8, 2)


def loss_db(link, made, **options):
    return evm_db(receive(link, made.samples, **options), made) - ideal_evm_db(link, made)


@functools.cache
def pair():
    users = [Source(clustered("C", -20), 10, 0, 0.005), Source(clustered("A", 25), 10, 7.3, -0.005)]
    return over_the_air(PAIR, users, 6, start=3000, offset=0.7, ppm=20, fading=True)


@pytest.mark.parametrize(("profile", "fading"), [("A", False), ("B", True), ("C", False)])
@pytest.mark.parametrize("snr_db", [0, 15])
def test_four_users_in_multipath_come_within_1_db_of_the_ideal_combiner(profile, fading, snr_db):
    link = link_of(16, 4)
    users = four_users(profile, snr_db, seed=5)
    made = over_the_air(link, users, 5, start=4321, offset=-2, ppm=20, fading=fading)
    assert (loss_db(link, made) < 1).all()
    if snr_db == 0:  # four users' errors of a quarter of the noise each would double it
        assert (loss_db(link, made, method="ls") > 2).all()


@pytest.mark.parametrize(
    "size", [(64, 16, 52), (100, 25, 61), (256, 256, 192), (256, 32, 24), (1536, 108, 900)]
)
@pytest.mark.parametrize("sign", [-1, 1])
def test_one_user_needs_no_shared_clock_at_any_size(size, sign):
    link, user = link_of(4, 1, *size), Source(paths((20, 0, 0), (-35, 3.5, -6)), 12)
    made = over_the_air(link, [user], 6, start=777, offset=2 * sign, ppm=20 * sign)
    got = receive(link, made.samples)
    assert evm_db(got, made) - ideal_evm_db(link, made) < 0.6
    (found,) = got.report["users"]
    assert found["cfo_hz"] * size[0] / 20e6 == pytest.approx(2 * sign, abs=0.01)
    assert found["aoa_deg"] == pytest.approx(20, abs=1 if size[2] > 24 else 5)


def test_timing_is_tracked_to_the_end_of_the_longest_symbols():
    link = link_of(2, 1, 4096, 288, 3300)  # a frame drifts by 5 samples
    made = over_the_air(link, [Source(paths((20, 0, 0)), 10)], 2, ppm=20)
    got = receive(link, made.samples)
    last = got.symbols.reshape(2, -1)[:, -3000:]
    assert (air.evm_db(last, made.sent[0, :, -3000:]) < -12.5).all()  # two antennas at 10 dB
    assert got.report["users"][0]["drift_ppm"] == pytest.approx(20, abs=1)


def test_phase_noise_is_tracked():
    link = link_of(4, 1)
    made = over_the_air(link, [Source(paths((20, 0, 0)), 25)], 4)
    walk = np.cumsum(0.003 * np.random.default_rng(0).standard_normal(made.samples.shape[1]))
    # A straight line through this walk leaves 0.003² × 14112 / 15, or -20.7 dB.
    assert evm_db(receive(link, made.samples * np.exp(1j * walk)), made) < -26


def test_the_report_has_each_users_snr_offset_and_paths():
    users = [
        Source(paths((-30, 0, 0), (10, 6, -6)), 5, 2, 0.005),
        Source(paths((40, 0, 0)), 25, 12, -0.005),
    ]
    report = receive(PAIR, over_the_air(PAIR, users, 10, offset=1).samples).report
    assert report["warnings"] == []
    first, second = report["users"]
    assert [first["snr_db"], second["snr_db"]] == pytest.approx([5.97, 25], abs=0.3)
    assert [first["cfo_hz"], second["cfo_hz"]] == pytest.approx([78516, 77734], abs=40)
    assert [path["aoa_deg"] for path in first["paths"]] == pytest.approx([-30, 10], abs=0.5)
    delays_s = [path["delay_s"] for path in first["paths"] + second["paths"]]
    assert np.diff(delays_s) * 20e6 == pytest.approx([6, 4], abs=0.5)
    assert first["delay_spread_s"] == pytest.approx(0.4 * 300e-9, rel=0.05)


def test_users_come_and_go_and_differ_by_20_db():
    link, users = link_of(8, 4), four_users("A", [10, 30, 30, 10], seed=2)
    for user, silent in zip(users, [(2, 3, 4), (0, 4), range(8), (4, 5)], strict=True):
        user.silent = silent
    made = over_the_air(link, users, 8, offset=0.4, ppm=-20)
    got = receive(link, made.samples)
    sending = np.array([[frame not in user.silent for frame in range(8)] for user in users])
    assert (sending == got.frames["users"]["present"].T).all()
    errors_db = air.evm_db(got.symbols.reshape(made.sent.shape), made.sent)
    assert (errors_db < np.maximum(ideal_evm_db(link, made) + 2, -30)[:, None])[sending].all()
    assert not got.symbols.reshape(made.sent.shape)[~sending].any()


def test_each_combiner_gives_what_its_formula_does():
    users = [Source(paths((0, 0, 0)), 0), Source(paths((9, 0, 0)), 0)]
    # With MRC, the other user's tracking pilots move a trial by 0.2 dB, as their phase falls.
    trials = [over_the_air(PAIR, users, 6, seed) for seed in range(6)]
    overlap = abs(np.mean(air.line_of_sight(8, [9]))) ** 2
    wanted = {"mrc": 1 / 8 + overlap, "zf": 1 / (8 * (1 - overlap))}
    wanted["mmse"] = 1 / (8 * (1 - overlap * 8 / 9))
    for combiner, error in wanted.items():
        got = [evm_db(receive(PAIR, made.samples, combiner=combiner), made) for made in trials]
        assert np.mean(got, axis=0) == pytest.approx(10 * np.log10(error), abs=0.3), combiner


def test_the_sinr_tag_predicts_each_subcarriers_error():
    link = link_of(2, 1)
    made = over_the_air(link, [Source(paths((10, 0, 0), (15, 5, -1)), 15)], 6)
    got = receive(link, made.samples)
    sinr = [value for _, key, value in got.tags[0] if key == "sinr"]
    assert np.shape(sinr) == (6, payload_mask(link).sum())
    errors = np.abs(got.symbols - made.sent.ravel()).reshape(-1, len(sinr[0])) ** 2
    assert np.ptp(10 * np.log10(sinr)) > 15
    assert np.abs(10 * np.log10(errors.mean(0) * np.mean(sinr, 0))).max() < 1.5


@pytest.mark.parametrize("method", ["auto", "dct", "ls", "klt"])
def test_the_five_blocks_agree_with_the_receiver(method):
    whole = receive(PAIR, pair().samples, method=method)
    parts = receive(PAIR, pair().samples, 3000, separate=True, method=method)
    np.testing.assert_allclose(parts.symbols, whole.symbols, atol=1e-3)
    assert parts.report["users"] == whole.report["users"]


def test_an_own_estimator_takes_the_subcarriers_as_snapshots():
    def broadside(snapshots, array, noise_var):
        assert snapshots.shape[1] == 8
        return rrmimo.Model(basis=np.full((8, 1), 8**-0.5), gains=[1.0])

    link = link_of(8, 1)
    made = over_the_air(link, [Source(paths((0, 0, 0), (0, 5, -3)), 10)], 2)
    got = receive(link, made.samples, method=broadside)
    channels = got.frames["channel"]
    np.testing.assert_allclose(
        channels, np.repeat(got.frames["z"].mean(-1)[..., None], 8, -1), atol=0.05
    )


def test_packed_grids_are_estimated_and_come_back_as_vectors():
    link, random = link_of(8, 1, 64), np.random.default_rng(0)
    path = np.outer(np.exp(-2j * np.pi * link.subcarriers_hz * 2e-7), air.line_of_sight(8, [30]))
    channels = air.gaussian(random, 12, 1) * path.ravel()
    noisy = (channels + air.gaussian(random, *channels.shape)).astype(np.complex64)
    top, last = gr.top_block(), rrmimo.unpack_channels(link)
    source = graphs.blocks.vector_source_c(noisy.ravel().tolist(), vlen=path.size)
    first = rrmimo.pack_channels(link, noise_var=1)
    top.connect(source, first, rrmimo.imod_controller(link), rrmimo.rr_projector(link), last)
    sink = graphs.blocks.vector_sink_c(path.size)
    top.connect(last, sink)
    graphs.run(top)
    assert air.evm_db(np.array(sink.data()), channels.ravel()) < -15  # least squares has 0 dB


@pytest.mark.parametrize(("max_items", "threads"), [(257, 1), (20000, 3)])
def test_the_output_depends_on_neither_buffers_nor_threads(max_items, threads):
    usual = receive(PAIR, pair().samples)
    other = receive(PAIR, pair().samples, max_items, threads=threads)
    assert usual.report["frames"] == 6
    assert other.symbols.tobytes() == usual.symbols.tobytes()
    assert other.frames.tobytes() == usual.frames.tobytes()


@pytest.mark.parametrize(("late", "snr_db"), [(40, 10), (60, 35), (140, 20)])
def test_a_long_echo_gets_a_warning_whose_prefix_does(late, snr_db):
    def warnings(cp_length):
        link, user = (
            link_of(4, 1, 256, cp_length),
            Source(paths((-20, 0, 0), (40, late, -6)), snr_db),
        )
        report = receive(link, over_the_air(link, [user], 5).samples).report
        return dict(zip(report["warning_codes"], report["warnings"], strict=True))

    advised = int(re.search(r"cp_length of (\d+)", warnings(32)["prefix_too_short"])[1])
    assert late <= advised <= late + 24
    assert warnings(advised) == {}


def test_a_transmitters_own_samples_are_received_with_no_noise():
    link = link_of(4, 1)
    sent = np.tile(rrmimo.known_symbols(link, 0), 3)
    got = receive(link, air.line_of_sight(4, [25]).T * graphs.transmit(link, 0, sent))
    assert air.evm_db(got.symbols, sent) < -60
    assert got.report["users"][0]["aoa_deg"] == pytest.approx(25, abs=0.05)


def test_the_paths_delays_follow_a_frames_start_as_it_drifts():
    link = link_of(4, 1)
    made = over_the_air(link, [Source(paths((20, 0, 0)), 20)], 14, start=500, ppm=20)
    for frames in (11, 12, 13):
        got = receive(link, made.samples[:, : 700 + frames * link.frame_samples])
        arrival = 500 + (frames - 1) * link.frame_samples * (1 + 20e-6) + 4.5 * 288 * 20e-6
        path = max(got.report["users"][0]["paths"], key=lambda path: path["power"])
        assert got.frames["start"][-1] + path["delay_s"] * 20e6 == pytest.approx(arrival, abs=0.1)


@pytest.mark.parametrize(
    "size", [(64, 16, 52), (64, 64), (128, 32), (256, 96), (256, 200)], ids=str
)
@pytest.mark.parametrize("offset", [-1.5, 0.42, 1])
def test_a_long_prefix_is_not_taken_for_the_preamble(size, offset):
    link = link_of(4, 1, *size, frame_length=16)
    for seed, snr_db in enumerate((5, 15, 25, 40)):
        users = [Source(paths((10, 0, 0)), snr_db)]
        made = over_the_air(link, users, 3, seed, start=777 + 131 * seed, offset=offset)
        got = receive(link, made.samples)
        assert (got.report["frames"], got.report["warnings"]) == (3, [])
        assert evm_db(got, made) - ideal_evm_db(link, made) < 2


@pytest.mark.parametrize("profile", "ABC")
def test_echoes_that_stand_still_are_seldom_taken_for_a_faulty_array(profile):
    link, blamed = link_of(16, 4), {"sound": 0, "faulty": 0}
    for seed in range(4):
        samples = over_the_air(link, four_users(profile, 15, seed), 4, seed).samples
        errors = np.exp(2j * np.pi * np.random.default_rng(seed).random((16, 1)))
        for array, heard in (("sound", samples), ("faulty", errors * samples)):
            codes = receive(link, heard).report["warning_codes"]
            blamed[array] += codes.count("geometry_mismatch") + codes.count("phase_mismatch")
    assert blamed["sound"] <= 2  # of 16 users
    assert blamed["faulty"] >= 12
