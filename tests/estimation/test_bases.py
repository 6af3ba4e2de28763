import numpy as np
import pytest
import scipy.linalg
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, basis

from support import paper
from support.draws import draw, excess_db

KINDS = ["dct", "polynomial", "dft"]
SCATTERED = np.random.default_rng(0).uniform(0, 4, (30, 2))


@pytest.mark.parametrize("antennas", [2, 3, 17, 100])
def test_the_dct_and_the_dft_are_scipys(antennas):
    wanted = paper.lowpass_columns("dct", antennas, antennas)
    np.testing.assert_allclose(basis("dct", antennas), wanted, atol=1e-11)
    np.testing.assert_allclose(
        basis("dft", antennas), scipy.linalg.dft(antennas, "sqrtn"), atol=1e-11
    )


def test_polynomials_are_right_at_low_degrees_and_at_the_highest():
    columns = basis("polynomial", 100)
    np.testing.assert_allclose(columns[:, :30], paper.gram_polynomials(100, 30), atol=1e-11)
    # The highest difference of neighbours cancels every lower degree.
    highest = np.poly(np.ones(99))[::-1]
    np.testing.assert_allclose(columns[:, -1], highest / np.linalg.norm(highest), atol=1e-11)


def test_polynomials_of_the_largest_array_are_orthonormal_and_follow_their_recurrence():
    size = 1024
    columns = basis("polynomial", size)
    assert np.abs(columns.T @ columns - np.eye(size)).max() < 1e-10
    degree = np.arange(1, size)
    beside = degree / 2 * np.sqrt((size**2 - degree**2) / (4 * degree**2 - 1))
    jacobi = columns.T * (np.arange(size) - (size - 1) / 2) @ columns
    assert np.abs(jacobi - np.diag(beside, 1) - np.diag(beside, -1)).max() < 1e-8


def test_the_klt_diagonalises_its_covariance_strongest_first():
    covariance = paper.covariance(12, 20, 30)
    columns = basis("klt", 12, covariance)
    wanted = np.diag(scipy.linalg.svdvals(covariance))
    np.testing.assert_allclose(columns.conj().T @ covariance @ columns, wanted, atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "array",
    [
        Array.uca(3),
        Array.uca(33),
        Array.uca(64),
        Array.ura(3, 5),
        Array.from_positions(SCATTERED),
        Array.from_positions(SCATTERED[:, 0]),
        Array.from_positions([0, 0, 0.5, 0.5, 1]),
        Array.from_positions([[0, 0], [0, 0], [1, 1], [1, 0]]),
    ],
    ids=repr,
)
def test_every_geometry_has_a_whole_orthonormal_basis(array, kind):
    columns = basis(kind, array)
    np.testing.assert_allclose(columns.conj().T @ columns, np.eye(array.antennas), atol=1e-10)
    if kind == "dft":
        np.testing.assert_allclose(np.abs(columns), array.antennas**-0.5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_rectangles_basis_is_separable(kind):
    products = np.kron(paper.lowpass_columns(kind, 3, 3), paper.lowpass_columns(kind, 5, 5))
    overlap = np.abs(products.conj().T @ basis(kind, Array.ura(3, 5)))
    np.testing.assert_allclose(overlap.max(axis=0), 1)


def test_a_circles_basis_is_its_harmonics_in_rising_order():
    energy = np.abs(np.fft.fft(basis("dct", Array.uca(16)), axis=0, norm="ortho")) ** 2
    harmonic = np.abs(np.fft.fftfreq(16, 1 / 16))
    np.testing.assert_allclose(harmonic @ energy, (np.arange(16) + 1) // 2, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("haar", 8), "dct, polynomial, dft, klt"),
        (("dct", 1025), "2 to 1024"),
        (("klt", 8), "needs a covariance"),
        (("klt", 8, np.eye(4)), "8 by 8"),
        (("dct", 4, np.eye(4)), "takes no covariance"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        basis(*arguments)


@pytest.mark.parametrize("method", ["dft", "dct", "polynomial"])
@pytest.mark.parametrize(
    "clusters", [[(20, 10)], [(-30, 7), (40, 10)]], ids=["one cluster", "two clusters"]
)
@pytest.mark.parametrize(
    ("along", "across", "turn_deg"),
    [(0, 0.001, 0), (0.001, 0, 0), (0.001, 0.001, 90), (0.01, 0.015, 30), (0, 0.03, 180)],
)
def test_a_line_that_is_not_quite_straight_gains_as_a_straight_one(
    method, clusters, along, across, turn_deg
):
    def gain_db(places):
        places = places * np.exp(1j * np.radians(turn_deg))
        array = Array.from_positions(np.column_stack([places.real, places.imag]))
        scene = [rrmimo.Cluster(aoa_deg + turn_deg, spread) for aoa_deg, spread in clusters]
        channels, z = draw(array, scene, 0.1, 8)
        fit = rrmimo.estimate(z, array, 0.1, method, angles=False)
        return excess_db(z, fit.channel, channels)

    straight = np.arange(32) / 2
    errors = np.random.default_rng(0).uniform(-1, 1, (32, 2)) @ [along, 1j * across]
    assert gain_db(straight + errors) > gain_db(straight) - 0.25
