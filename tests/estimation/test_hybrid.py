import numpy as np
import pytest
from gnuradio.rrmimo import Array, Cluster, HybridReceiver, estimate
from gnuradio.rrmimo.simulation import draw_channels

from support import paper

ARRAY = Array.ula(64)


class FrontEnd:
    """Phase shifters and a few chains; with `noise_var`, each period has noise of its own."""

    def __init__(self, z, chains, noise_var=0.0):
        self.z, self.chains, self.noise_var = z, chains, noise_var
        self.rng = np.random.default_rng(0)
        self.periods = 0

    def __call__(self, weights):
        assert len(weights) <= self.chains
        np.testing.assert_allclose(np.abs(weights), 1, atol=1e-6)
        self.periods += 1
        return (self.z + paper.gaussian(self.rng, self.z.shape, self.noise_var)) @ weights.conj().T


@pytest.mark.parametrize(("beams", "chains", "periods"), [(11, None, 1), (11, 4, 3), (8, 1, 8)])
def test_at_a_given_angle_it_equals_the_digital_estimator(beams, chains, periods):
    _, z = paper.observe(1, (5, 64), 0.1, (30, 5))
    receiver = HybridReceiver(ARRAY, beams, chains)
    front_end = FrontEnd(z, chains or beams)
    fit = receiver.estimate(front_end, aoa_deg=30)
    digital = estimate(z, ARRAY, method="dft", rank=beams, aoa_deg=30)
    np.testing.assert_allclose(fit.channel, digital.channel, atol=1e-5)
    wanted = paper.project(z, paper.lowpass_columns("dft", 64, beams), 30)
    np.testing.assert_allclose(fit.channel, wanted, atol=1e-5)
    assert front_end.periods == receiver.periods == periods
    assert (fit.rank, fit.support) == (beams, digital.support)


@pytest.mark.parametrize(
    ("array", "aoa_deg"),
    [(ARRAY, -60), (ARRAY, 0), (ARRAY, 37), (Array.uca(32), 180), (Array.ura(6, 6, 0.4), -120)],
)
def test_the_search_finds_the_angle_from_the_beams_alone(array, aoa_deg):
    receiver = HybridReceiver(array, beams=9, chains=4)
    fits, channels = [], []
    for seed in range(8):
        channels.append(draw_channels(array, Cluster(aoa_deg, 5), 10, seed))
        front_end = FrontEnd(channels[-1], 4, noise_var=0.5)
        fits.append(receiver.estimate(front_end))
        assert front_end.periods == (fits[-1].iterations + 1) * receiver.periods
    assert paper.rms_deg([fit.aoa_deg for fit in fits], aoa_deg) < 2
    assert paper.nmse_db(np.array([fit.channel for fit in fits]), np.array(channels)) < -3 - 4


def test_one_beam_finds_one_ray_in_one_snapshot():
    fit = HybridReceiver(ARRAY, 1).estimate(FrontEnd(paper.steering(64, -21.3), 1))
    assert fit.channel.shape == (64,)
    assert fit.aoa_deg == pytest.approx(-21.3, abs=0.15)


@pytest.mark.parametrize(
    ("measure", "cause"),
    [
        (lambda weights: np.ones(64), "one output for each of 4 rows"),
        (lambda weights: np.ones((len(weights), len(weights))), "same snapshots"),
        (lambda weights: np.full(len(weights), np.nan), "NaN"),
        (lambda weights: np.zeros(len(weights)), "all zero"),
        (lambda weights: None, "must hold numbers"),
    ],
)
def test_bad_outputs_are_refused_with_their_cause(measure, cause):
    with pytest.raises(ValueError, match=cause):
        HybridReceiver(ARRAY, 6, 4).estimate(measure)


def test_more_beams_than_antennas_are_refused():
    with pytest.raises(ValueError, match="1 to 64"):
        HybridReceiver(ARRAY, 65)
