"""The single-carrier receiver beside interferers and echoes, against the ideal combiner."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo import Cluster, Interferer, Scene, User

from support import air
from support.graphs import receive, simulate
from support.interference import (
    FRAME,
    START,
    Crowd,
    between,
    bursts,
    carrier,
    length,
    narrowband,
    wave,
    white,
)

STRONG = [(50, 35, white)]
CASES = {
    **{f"{inr_db} dB": {"interferers": [(50, inr_db, white)]} for inr_db in (0, 20, 35, 45)},
    "echoes": {"echoes": (-55, 60)},
    "echoes and 35 dB": {"echoes": (-55, 60), "interferers": [(2, 35, white)]},
    "a carrier": {"interferers": [(50, 35, carrier)]},
    "a narrow band": {"interferers": [(50, 35, narrowband(0.1, 0.1))]},
    "nearly a tone": {"interferers": [(50, 30, narrowband(0.1, 0.003))]},
    "the next channel": {"interferers": [(50, 35, narrowband(0.44, 0.1))]},
    "bursts": {"interferers": [(50, 35, bursts(1500, 5000))]},
    "starts and stops": {"interferers": [(50, 35, between(10, 25))]},
    "5 degrees from a user": {"interferers": [(30, 35, white)]},
    "three": {"interferers": [*STRONG, (-60, 20, white), (3, 10, white)]},
    "five": {"antennas": 16, "interferers": [(at, 30, white) for at in (-60, -40, 0, 45, 70)]},
    "weak users": {"snr_db": 0, "interferers": STRONG},
    "2 antennas": {"antennas": 2, "angles": (-20,), "interferers": [(40, 20, white)]},
    "4 antennas": {"antennas": 4, "interferers": [(65, 35, white)]},
    "64 antennas": {"antennas": 64, "interferers": [(50, 45, white)]},
}


@pytest.mark.parametrize("name", CASES)
def test_no_frame_is_lost_and_the_combiner_is_nearly_ideal(name):
    crowd = Crowd(**CASES[name])
    result = receive(crowd.link, crowd.samples)
    users = result.report["users"]
    assert [user["frames"] for user in users] == [crowd.frames] * len(users)
    assert crowd.loss_db(result).max() < 1
    assert [user["aoa_deg"] for user in users] == pytest.approx(crowd.angles, abs=0.3)


@pytest.mark.parametrize("method", ["ls", "dct", "auto"])
@pytest.mark.parametrize("inr_db", [20, 45])
def test_it_changes_neither_the_angles_nor_the_snr(method, inr_db):
    crowd = Crowd([(50, inr_db, white)], frames=20)
    users = receive(crowd.link, crowd.samples, method=method).report["users"]
    assert [user["aoa_deg"] for user in users] == pytest.approx(crowd.angles, abs=0.3)
    assert [user["snr_db"] for user in users] == pytest.approx([15, 15], abs=0.7)


def test_bursts_that_miss_the_pilots_are_rejected_once_one_has_met_them():
    crowd = Crowd([(50, 35, bursts(200, 1700))])
    assert crowd.loss_db(receive(crowd.link, crowd.samples), 10).max() < 1


def test_an_interferer_that_has_stopped_is_not_nulled():
    crowd = Crowd([(28, 35, between(0, 10))])  # a null so near would cost 9 dB
    assert crowd.loss_db(receive(crowd.link, crowd.samples), 11).max() < 0.5


@pytest.mark.parametrize("name", ["echoes and 35 dB", "bursts"])
def test_the_five_blocks_and_any_buffers_give_the_same(name):
    crowd = Crowd(**CASES[name])
    fused = receive(crowd.link, crowd.samples)
    assert np.array_equal(receive(crowd.link, crowd.samples, 1100).symbols, fused.symbols)
    separate = receive(crowd.link, crowd.samples, separate=True)
    assert separate.symbols == pytest.approx(fused.symbols, abs=1e-3)
    assert separate.report["interferers"] == fused.report["interferers"]


def test_a_synchronized_link_rejects_it_too():
    link = rrmimo.Link(rrmimo.Array.ula(8), 2, synchronized=True)
    users = [User(Cluster(at, shape="direct"), snr_db=15) for at in (-20, 25)]
    made = simulate(link, Scene(users, noise_db=0, interferers=[Interferer(50, 35)]), 20)
    sent = np.tile([rrmimo.known_symbols(link, user) for user in (0, 1)], 20)
    rows = air.line_of_sight(8, [-20, 25, 50]) * 10 ** (np.c_[[15, 15, 35]] / 20)
    loss_db = air.evm_db(receive(link, made.samples).symbols, sent) - air.mmse_evm_db(rows)[:2]
    assert loss_db.max() < 1


@pytest.mark.parametrize(
    "settings",
    [{}, {"burst_s": 1e-4, "period_s": 7.7e-4}, {"frequency_hz": 5e4, "bandwidth_hz": 1e4}],
)
def test_an_interferer_alone_gives_no_user(settings):
    link = rrmimo.Link(rrmimo.Array.ula(8), 2)
    silent = [User(Cluster(0), silent=[(0, 500)])] * 2
    scene = Scene(silent, interferers=[Interferer(40, 35, **settings)])
    assert receive(link, rrmimo.channel_source(link, scene, 500)).report["frames"] == 0


def test_an_absent_user_is_not_found_in_it():
    crowd = Crowd(STRONG, angles=(-20,))
    link = rrmimo.Link(crowd.link.array, 4)
    users = receive(link, crowd.samples).report["users"]
    assert [user["frames"] for user in users] == [crowd.frames, 0, 0, 0]


def test_a_transmitters_own_noise_is_neither_nulled_nor_reported():
    crowd = Crowd(snr_db=40)
    own = 10 ** (-25 / 20) * air.gaussian(np.random.default_rng(1), 2, crowd.samples.shape[1])
    result = receive(crowd.link, crowd.samples + crowd.channels.T @ own)
    assert air.evm_db(result.symbols, crowd.sent) == pytest.approx([-25, -25], abs=0.5)
    assert result.report["interferers"] == []


def test_a_noisy_antenna_is_not_an_interferer():
    crowd = Crowd()
    crowd.samples[3] += 10 * air.gaussian(np.random.default_rng(1), crowd.samples.shape[1])
    crowd.covariances[:, 3, 3] += 100
    result = receive(crowd.link, crowd.samples)
    assert crowd.loss_db(result).max() < 0.5
    assert result.report["interferers"] == []


@pytest.mark.parametrize("seed", range(3))
def test_echoes_that_fade_and_take_over_are_no_slip(seed):
    frames, random = 200, np.random.default_rng(seed)
    samples = air.gaussian(random, 8, length(frames))
    for user, path in np.ndindex(2, 2):
        edges = (np.arange(length(frames)) - 2 * (START + 1.4 * user + 2 * path)) // FRAME
        gains = air.gaussian(random, frames + 2)[edges.astype(int) + 1] * 10 ** (0.75 - 0.15 * path)
        row = air.line_of_sight(8, [[-20, -55], [25, 60]][user][path])[0]
        samples += np.outer(row, gains * wave(user, frames, 2 * path))
    report = receive(rrmimo.Link(rrmimo.Array.ula(8), 2), samples).report
    assert (report["frames"], report["dropped_frames"]) == (frames, 0)


@pytest.mark.parametrize(
    "signal", [narrowband(-0.1, 0.02), bursts(3000, 7000)], ids=["band", "burst"]
)
@pytest.mark.parametrize("seed", range(6))
def test_an_interferer_that_outlasts_the_users_is_no_spoilt_frame(signal, seed):
    crowd, random = Crowd(frames=8, seed=seed), np.random.default_rng(seed)
    samples = np.hstack([crowd.samples, air.gaussian(random, 8, 4 * FRAME)])
    samples += 56 * air.line_of_sight(8, [50]).T * signal(random, samples.shape[1])
    report = receive(crowd.link, samples).report
    assert (report["frames"], report["dropped_frames"]) == (8, 0)


def test_users_whose_pilots_are_cut_beside_an_interferer_still_count_as_lost():
    crowd = Crowd(STRONG, frames=8)
    first = int(2 * START) + 4 * FRAME + 12  # after the silence that ends the frame before
    crowd.samples[:, first : first + 140] = crowd.samples[:, first + 400 : first + 540]
    report = receive(crowd.link, crowd.samples).report
    assert (report["frames"], report["dropped_frames"]) == (7, 1)
