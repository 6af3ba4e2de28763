import numpy as np
import pytest
from gnuradio.rrmimo._native.estimation import Model, Projector, modulate

from support import paper

Z = paper.gaussian(np.random.default_rng(0), (3, 7, 37)).astype(np.complex64)
W = paper.steering(37, 20)


def projector(kind="dct"):
    return Projector(Model(W.conj(), W, paper.lowpass_columns(kind, 37, 9), np.ones(9)))


@pytest.mark.parametrize("kind", ["dct", "polynomial", "dft"])
def test_a_model_applies_at_once_in_steps_and_in_place(kind):
    wanted = paper.project(Z, paper.lowpass_columns(kind, 37, 9), 20)
    np.testing.assert_allclose(projector(kind).apply(Z), wanted, atol=1e-5)
    in_steps = modulate(W, projector(kind).project(modulate(W.conj(), Z)))
    np.testing.assert_allclose(in_steps, wanted, atol=1e-5)
    frames = Z.copy()
    assert projector(kind).apply(frames, out=frames) is frames
    np.testing.assert_allclose(frames, wanted, atol=1e-5)


def test_a_frames_result_does_not_depend_on_its_batch():
    frames = Z.reshape(-1, 37)
    np.testing.assert_array_equal([projector().apply(z) for z in frames], projector().apply(frames))


def test_a_model_with_no_basis_is_least_squares():
    identity = Projector(Model(W.conj(), W, np.empty((37, 0)), []))
    np.testing.assert_allclose(identity.apply(Z), Z, atol=1e-6)
    np.testing.assert_array_equal(identity.project(Z), Z)


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda p: p.apply(Z[..., :36]), "37 antennas"),
        (lambda p: p.apply(Z, out=Z.astype(complex)), "complex64"),
        (lambda p: p.apply(Z, out=Z[:2].copy()), "shape"),
        (lambda p: p.apply(Z[:2], out=Z[1:]), "share no memory"),
        (lambda p: p.set_model(Model(W, W, np.ones((37, 2)), [1])), "one column per gain"),
        (lambda p: p.set_model(Model(W, W, np.ones((37, 1)), [np.nan])), "NaN"),
    ],
)
def test_misuse_is_refused_and_leaves_the_model_as_it_was(misuse, cause):
    used = projector()
    with pytest.raises(ValueError, match=cause):
        misuse(used)
    np.testing.assert_array_equal(used.apply(Z), projector().apply(Z))
