"""The paper's lemmas, as properties."""

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Cluster, estimate, theory
from hypothesis import given, settings
from hypothesis import strategies as st

from support import paper

FIXED = ["dct", "polynomial", "dft"]
seeds = st.integers(0, 2**32)
angles = st.floats(-180, 180)
clusters = st.builds(Cluster, angles, st.floats(0, 60))
arrays = st.one_of(
    st.builds(Array.ula, st.integers(2, 40), st.floats(0.2, 1)),
    st.builds(Array.uca, st.integers(3, 20)),
    st.builds(Array.ura, st.integers(1, 4), st.integers(2, 5)),
    seeds.map(lambda seed: Array.from_positions(np.random.default_rng(seed).uniform(0, 3, (9, 2)))),
)
quick = settings(max_examples=50)


def snapshots(seed, array):
    return paper.gaussian(np.random.default_rng(seed), (3, array.antennas))


@quick
@given(arrays, st.sampled_from([*FIXED, "klt"]), clusters, seeds, st.data())
def test_a_projection_is_idempotent_and_orthogonal(array, method, cluster, seed, data):
    options = {"rank": data.draw(st.integers(1, array.antennas)), "aoa_deg": cluster.aoa_deg}
    if method == "klt":
        options |= {"aoa_deg": None, "covariance": theory.ensemble_covariance(array, cluster)}
    z = snapshots(seed, array)
    once = estimate(z, array, 1, method, **options).channel
    np.testing.assert_allclose(estimate(once, array, 1, method, **options).channel, once, atol=1e-5)
    assert abs(np.vdot(once, z - once)) < 1e-5 * z.size


@quick
@given(arrays, st.sampled_from([*FIXED, "klt"]), st.booleans(), seeds)
def test_full_rank_is_least_squares(array, method, lpm, seed):
    z = snapshots(seed, array)
    fit = estimate(z, array, 1, method, rank=array.antennas, lpm=lpm or method == "klt")
    np.testing.assert_allclose(fit.channel, z, atol=1e-5)
    assert fit.rank == array.antennas


@quick
@given(arrays, st.sampled_from([*FIXED, "klt"]), clusters, st.none() | angles)
def test_alignment_and_basis_preserve_energy(array, kind, cluster, aoa_deg):
    spectrum = theory.spectrum(theory.ensemble_covariance(array, cluster), array, kind, aoa_deg)
    assert spectrum.sum() == pytest.approx(array.antennas, rel=1e-5)


@quick
@given(arrays, st.sampled_from([*FIXED, "klt"]), clusters, st.booleans())
def test_the_optimal_order_never_falls_as_the_snr_rises(array, kind, cluster, consecutive):
    covariance = theory.ensemble_covariance(array, cluster)
    spectrum = theory.spectrum(covariance, array, kind, cluster.aoa_deg)
    orders = [theory.optimal_order(spectrum, v, consecutive).rank for v in np.logspace(2, -5, 20)]
    assert orders == sorted(orders)


@quick
@given(arrays, st.sampled_from(FIXED), clusters, st.none() | angles)
def test_the_klt_has_the_least_bias_at_every_order(array, kind, cluster, aoa_deg):
    covariance = theory.ensemble_covariance(array, cluster)
    spectrum = theory.spectrum(covariance, array, kind, aoa_deg)
    best = theory.spectrum(covariance, array, "klt")
    for order in range(1, array.antennas + 1):
        other = theory.error(spectrum, np.argsort(-spectrum)[:order], 0)
        assert theory.error(best, order, 0).bias <= other.bias + 1e-5
