"""The project's own linear algebra, against NumPy and SciPy."""

import _rrmimo_algebra as ours
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

# On both sides of the SIMD vectors, the panels of 8 and the Toeplitz solver's panels of 16.
SIZES = [1, 2, 3, 5, 7, 8, 9, 15, 16, 17, 33, 65]
each_size = pytest.mark.parametrize("size", SIZES)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(params=ours.targets())
def each_target(request):
    ours.use_target(request.param)
    yield
    ours.use_target("")


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def outer(a):
    return a @ a.conj().T


def with_eigenvalues(rng, values):
    unitary = np.linalg.qr(gaussian(rng, len(values), len(values)))[0]
    return (unitary * values) @ unitary.conj().T


def lags_of_rays(rng, size, rays):
    return np.exp(2j * np.pi * np.outer(np.arange(size), rng.random(rays))) @ rng.random(rays)


def diagonal_sums(matrix):
    return [np.trace(matrix, -lag) for lag in range(len(matrix))]


def assert_close(got, wanted, tolerance=1e-11):
    """The tolerance is relative to the largest entry."""
    assert np.shape(got) == np.shape(wanted)
    scale = np.max(np.abs(wanted), initial=0)
    assert np.max(np.abs(got - np.asarray(wanted)), initial=0) <= tolerance * scale


@pytest.mark.usefixtures("each_target")
def test_products_match_numpy(rng):
    for rows in SIZES:
        for terms, columns in [(0, 2), (1, 1), (9, 7), (20, 0), (64, 13), (300, 5)]:
            a, b = gaussian(rng, rows, terms), gaussian(rng, terms, columns)
            assert_close(ours.product(a, b, False), a @ b)
            assert_close(ours.inner(a.conj().T, b), a @ b)
            assert_close(ours.outer(a), outer(a))
            assert_close(ours.autocorrelation(a), diagonal_sums(outer(a)))
        lower, b = np.tril(gaussian(rng, rows, rows)), gaussian(rng, rows, 3)
        assert_close(ours.product(lower, b, True), lower @ b)
        assert_close(ours.gram(lower, True), lower.conj().T @ lower)


@pytest.mark.usefixtures("each_target")
def test_whitening_and_inverses_match_numpy(rng):
    for size in SIZES:
        c, z = outer(gaussian(rng, size, size)) + np.eye(size), gaussian(rng, size, 3)
        factor = np.linalg.cholesky(c)
        for (got, log_det), wanted in [
            (ours.whiten(c, z), np.linalg.solve(factor, z)),
            (ours.inverse_factor(c), np.linalg.inv(factor)),
            (ours.invert(c), np.linalg.inv(c)),
        ]:
            assert_close(got, wanted)
            assert log_det == pytest.approx(np.linalg.slogdet(c)[1], rel=1e-12)
        assert_close(ours.invert_in_place(c), np.linalg.inv(c))


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(1, 40), st.integers(0, 20), st.floats(0, 9), st.integers(0, 2**32 - 1))
def test_whitening_is_as_accurate_as_the_condition_number_allows(size, columns, decades, seed):
    rng = np.random.default_rng(seed)
    values = 10 ** rng.uniform(0, decades, size)
    c, z = with_eigenvalues(rng, values), gaussian(rng, size, columns)
    tolerance = 10 * size * np.finfo(float).eps * 10**decades
    whitened, log_det = ours.whiten(c, z)
    assert_close(outer(whitened.conj().T), z.conj().T @ np.linalg.solve(c, z), tolerance)
    assert_close(ours.invert(c)[0] @ c, np.eye(size), tolerance)
    assert log_det == pytest.approx(np.log(values).sum(), abs=tolerance)


def test_whitening_by_an_empty_matrix_gives_nothing():
    whitened, log_det = ours.whiten(np.zeros((0, 0)), np.zeros((0, 3)))
    assert (whitened.shape, log_det) == ((0, 3), 0)


@each_size
def test_a_matrix_that_is_not_positive_definite_has_an_infinite_log_determinant(rng, size):
    indefinite = with_eigenvalues(rng, np.r_[np.ones(size - 1), -0.1])
    singular = np.diag(np.r_[np.ones(size - 1), 0])
    for c in (indefinite, singular, np.full((size, size), np.nan)):
        assert ours.whiten(c, gaussian(rng, size, 2))[1] == np.inf
        inverse, log_det = ours.invert(c)
        assert log_det == np.inf
        assert_close(inverse, np.eye(size))


@each_size
def test_the_pivoted_factor_reveals_the_rank_as_lapack_does(rng, size):
    for rank in {1, (size + 1) // 2, size}:
        c = outer(gaussian(rng, size, rank))
        lower, pivots, found, _ = scipy.linalg.lapack.zpstrf(c, tol=1e-9, lower=True)
        assert found == rank
        wanted = np.tril(lower)[np.argsort(pivots), :rank]
        assert_close(ours.low_rank_factor(c, 1e-9, size), wanted, 1e-9)
        assert_close(ours.low_rank_factor(c, 1e-9, rank // 2), wanted[:, : rank // 2], 1e-9)


def test_the_pivoted_factor_stops_at_a_negative_pivot():
    assert_close(ours.low_rank_factor(np.array([[1, 4], [4, 4]]), 0, 2), [[2], [2]])
    assert ours.low_rank_factor(-np.eye(3), 0, 3).shape == (3, 0)


@each_size
def test_leading_eigenpairs_match_numpy(rng, size):
    toeplitz = scipy.linalg.toeplitz(lags_of_rays(rng, size, 5))
    for matrix in [
        with_eigenvalues(rng, rng.uniform(-1, 1, size)),  # indefinite
        with_eigenvalues(rng, np.arange(size) % 2),  # a projector: repeated, and semidefinite
        with_eigenvalues(rng, 1 - 1e-9 * np.arange(size)),  # clustered
        np.eye(size),
        np.zeros((size, size)),
        toeplitz / size,  # persymmetric, as is its Wiener filter
        np.linalg.solve(toeplitz + 1e-3 * np.eye(size), toeplitz),
    ]:
        values, vectors = ours.leading_eigenpairs(matrix, 0.04)
        wanted = np.linalg.eigvalsh(matrix)[::-1]
        count = max(1, np.sum(wanted >= 0.04))
        np.testing.assert_allclose(values, wanted[:count], atol=1e-9)
        np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-8)
        assert_close(outer(vectors.conj().T), np.eye(count), 1e-8)


@each_size
@pytest.mark.parametrize("rank", [1, 9])
def test_outer_eigenpairs_match_the_singular_values(rng, size, rank):
    a = gaussian(rng, size, rank) @ gaussian(rng, rank, 9)
    values, vectors = ours.outer_eigenpairs(a)
    assert_close(values, scipy.linalg.svdvals(a) ** 2)
    assert_close((vectors * values) @ vectors.conj().T, outer(a))


@each_size
def test_gram_schmidt_matches_qr_and_skips_dependent_columns(rng, size):
    a = gaussian(rng, size, 1) + 1e-3 * gaussian(rng, size, size)  # nearly parallel
    q, r = np.linalg.qr(a)
    basis = ours.orthonormalise(np.repeat(a, 2, axis=1))
    assert_close(basis, q * np.sign(np.diag(r).real), 1e-9)
    assert_close(outer(basis), np.eye(size), 1e-14)


@each_size
def test_the_toeplitz_inverse_matches_numpy(rng, size):
    first, second = (lags_of_rays(rng, size, rays) + 0.1 * np.eye(size)[0] for rays in (3, 20))
    inverse, other = (np.linalg.inv(scipy.linalg.toeplitz(lags)) for lags in (first, second))
    z = gaussian(rng, size, 3)
    log_det, solved, lag_sums, energy = ours.toeplitz(first, z)
    assert log_det == pytest.approx(-np.linalg.slogdet(inverse)[1], rel=1e-10)
    assert_close(solved, inverse @ z, 1e-10)
    assert_close(lag_sums, diagonal_sums(inverse), 1e-10)
    assert energy == pytest.approx(np.vdot(z, inverse @ z).real, rel=1e-10)
    assert_close(ours.mean_toeplitz_inverse(first, second), (inverse + other) / 2, 1e-10)


@pytest.mark.parametrize("lags", [[1, 1, 1], [1, 2j], [1, 0.9, 0], [1, np.nan]])
def test_a_singular_or_indefinite_toeplitz_matrix_has_an_infinite_log_determinant(lags):
    log_det, solved, _, _ = ours.toeplitz(np.array(lags), np.ones((len(lags), 2)))
    assert log_det == np.inf
    assert np.isfinite(solved).all()


@each_size
@pytest.mark.parametrize("symmetric", [False, True])
def test_sums_over_the_responses_match_numpy(rng, size, symmetric):
    positions = rng.uniform(-2, 2, (size, 2))
    if symmetric:
        positions = rng.permutation(positions - positions[::-1])
    order = ours.opposite_order(*positions.T, np.zeros(size))
    assert len(order) == (size if symmetric else 0)
    angles, weights, powers = rng.uniform(-3, 3, 11), rng.uniform(0.5, 2, size), rng.random(11)
    steering = weights[:, None] * np.exp(2j * np.pi * positions @ [-np.sin(angles), np.cos(angles)])
    responses, adjoint = ours.Responses(steering, weights, order), steering.conj().T
    hermitian, z = with_eigenvalues(rng, rng.uniform(-1, 1, size)), gaussian(rng, size, 3)
    assert_close(responses.covariance(powers), (steering * powers) @ adjoint)
    assert_close(responses.scan(hermitian), np.diag(adjoint @ hermitian @ steering).real)
    assert_close(responses.beams(z), np.sum(np.abs(adjoint @ z) ** 2, axis=1))


@pytest.mark.parametrize("frequency", [0, 0.1, 3, 40, 150, 600])
def test_the_quadrature_is_gauss_legendre_and_averages_a_wave(frequency):
    nodes, weights = ours.quadrature(frequency)
    wanted_nodes, wanted_weights = np.polynomial.legendre.leggauss(len(nodes))
    np.testing.assert_allclose(nodes[::-1], wanted_nodes, atol=1e-13)
    assert_close(weights[::-1], wanted_weights / 2, 1e-10)
    mean = weights @ np.exp(1j * frequency * nodes)
    assert mean == pytest.approx(np.sinc(frequency / np.pi), abs=1e-5)
