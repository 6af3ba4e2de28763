import itertools

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Cluster, theory

from support import paper

ARRAY = Array.ula(100)


@pytest.mark.parametrize(
    ("cluster", "kind", "optimal", "by_eta"),
    [
        (Cluster(60, 7.2), "klt", [9, 10, 10], [8, 9, 10]),
        (Cluster(60, 7.2), "polynomial", [12, 14, 15], [11, 12, 14]),
        (Cluster(0, 15), "klt", [28, 29, 31], [27, 28, 30]),
        (Cluster(0, 15), "dct", [29, 37, 53], [27, 36, 56]),
    ],
)
def test_the_orders_are_those_of_the_papers_tables(cluster, kind, optimal, by_eta):
    covariance = theory.ensemble_covariance(ARRAY, cluster)
    spectrum = theory.spectrum(covariance, ARRAY, kind, cluster.aoa_deg)
    orders = [theory.optimal_order(spectrum, v).rank for v in (1 / 8, 1 / 80, 1 / 800)]
    assert orders == pytest.approx(optimal, abs=1)
    supports = [theory.eta_order(spectrum, eta).support for eta in (0.99, 0.999, 0.9999)]
    assert supports == [tuple(range(order)) for order in by_eta]


def test_a_spectrum_is_the_diagonal_of_the_bias_matrix():
    covariance = paper.covariance(100, 60, 7.2)
    columns = paper.steering(100, 55)[:, None] * paper.lowpass_columns("dct", 100, 100)
    wanted = np.diag(columns.conj().T @ covariance @ columns).real
    assert theory.spectrum(covariance, ARRAY, "dct", 55) == pytest.approx(wanted, abs=1e-5)


def test_an_error_is_the_dropped_energy_and_the_kept_noise():
    assert theory.error([4, 3, 2, 1], [1, 2], 2.5) == pytest.approx((5, 5, 10, 0))
    assert theory.error([4, 3, 2, 1], 3, 0) == pytest.approx((1, 0, 1, -10))


def test_the_mmse_error_is_the_trace_of_the_error_covariance():
    covariance = paper.covariance(16, 10, 20)
    left = covariance - covariance @ np.linalg.solve(covariance + 0.3 * np.eye(16), covariance)
    assert theory.mmse_error(covariance, 0.3).mse == pytest.approx(np.trace(left).real)


@pytest.mark.parametrize("consecutive", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_supports_are_those_of_an_exhaustive_search(consecutive, seed):
    spectrum = np.random.default_rng(seed).exponential(size=8)
    supports = [s for size in range(1, 9) for s in itertools.combinations(range(8), size)]
    supports = [s for s in supports if not consecutive or s[-1] - s[0] == len(s) - 1]
    kept = {support: spectrum[list(support)].sum() for support in supports}
    optimal = max(supports, key=lambda s: kept[s] - 0.8 * len(s))
    assert theory.optimal_order(spectrum, 0.8, consecutive).support == optimal
    enough = [s for s in supports if kept[s] > 0.7 * spectrum.sum()]
    by_eta = min(enough, key=lambda s: (len(s), -kept[s]))
    assert theory.eta_order(spectrum, 0.7, consecutive).support == by_eta


def test_the_klts_coding_gain_on_a_markov_channel_has_its_closed_form():
    covariance = 0.9 ** np.abs(np.subtract.outer(range(100), range(100)))
    gain = theory.coding_gain(theory.spectrum(covariance, ARRAY, "klt"))
    assert gain == pytest.approx((1 - 0.9**2) ** (-99 / 100))
    assert theory.coding_gain([1, 0]) == np.inf


@pytest.mark.parametrize(("aoa_deg", "spread_deg"), [(0, 15), (60, 7.2), (80, 25)])
def test_the_asymptotic_rank_counts_a_long_lines_large_eigenvalues(aoa_deg, spread_deg):
    counted = np.mean(np.linalg.eigvalsh(paper.covariance(300, aoa_deg, spread_deg)) > 0.5)
    assert theory.asymptotic_rank(aoa_deg, spread_deg) == pytest.approx(counted, abs=0.01)


def test_the_beam_of_one_ray_is_a_dirichlet_kernel():
    angles = np.array([-40, 0, 29.5])
    phase = np.pi / 2 * (np.sin(np.radians(angles)) - 0.5)
    wanted = (np.sin(100 * phase) / np.sin(phase)) ** 2 / 100
    pattern = theory.beam_pattern(3 * paper.steering(100, 30), ARRAY, [*angles, 30])
    assert pattern == pytest.approx([*wanted, 100], abs=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.spectrum(np.eye(4), ARRAY), "100 by 100"),
        (lambda: theory.error([1, 2], [2], 1), "columns from 0 to 1"),
        (lambda: theory.error([1, 2], 3, 1), "0 to 2"),
        (lambda: theory.eta_order([1, -2], 0.9), "not negative"),
        (lambda: theory.eta_order([1, 2], 99), "below 1"),
        (lambda: theory.optimal_order([[1, 2]], 1), "shape"),
        (lambda: theory.beam_pattern(np.zeros(100), ARRAY, 0), "all zeros"),
        (lambda: theory.beam_pattern(np.ones(100), ARRAY, np.nan), "finite"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
