"""A researcher's own estimator, on NumPy arrays."""

import functools
import pickle

import numpy as np
import pytest
from gnuradio.rrmimo import Array, Estimator, Model, estimate, load_estimator
from gnuradio.rrmimo.estimation import METHODS
from hypothesis import given
from hypothesis import strategies as st

from support import air, own

ARRAY = Array.ula(8)
RANDOM = np.random.default_rng(0)
Z = air.gaussian(RANDOM, 20, 1) * air.line_of_sight(8, [20]) + 0.1 * air.gaussian(RANDOM, 20, 8)


def random_model(random, antennas, columns):
    basis = np.linalg.qr(air.gaussian(random, antennas, antennas))[0][:, :columns]
    return basis, random.uniform(0.05, 0.95, columns)


@given(st.integers(2, 40), st.floats(0, 1), st.none() | st.floats(-80, 80), st.integers(0, 99))
def test_the_estimate_is_the_models_formula(antennas, share, aoa_deg, seed):
    random = np.random.default_rng(seed)
    basis, gains = random_model(random, antennas, round(share * antennas))
    z = air.gaussian(random, 3, antennas)
    fit = estimate(z, Array.ula(antennas), 0.1, lambda *_: Model(basis, gains, aoa_deg))
    aligned = air.line_of_sight(antennas, [aoa_deg or 0]).T * basis
    np.testing.assert_allclose(fit.channel.T, aligned * gains @ aligned.conj().T @ z.T, atol=1e-4)
    assert fit.rank == np.sum(gains > 0.5)
    assert fit.alignment_deg == aoa_deg or (aoa_deg is None and np.isnan(fit.alignment_deg))


@pytest.mark.parametrize("scale", [1, 1e-12, 3e9])
def test_it_is_given_each_batch_entry_in_the_callers_units(scale):
    calls = []

    def mine(snapshots, array, noise_var):
        calls.append((snapshots.copy(), array, noise_var))
        snapshots[:] = 0  # its own copy
        return Model(np.eye(8), np.ones(8))

    z = (scale * np.stack([Z, 5 * Z])).astype(np.complex64)
    fit = estimate(z, ARRAY, 0.1 * scale**2 * np.linspace(0.5, 1.5, 8), mine)
    np.testing.assert_allclose(fit.channel, z, rtol=1e-6)
    for (snapshots, array, noise_var), entry in zip(calls, z, strict=True):
        np.testing.assert_array_equal(snapshots, entry)
        assert (array, noise_var) == (ARRAY, pytest.approx(0.1 * scale**2, rel=1e-6, abs=0))


def test_unknown_noise_is_estimated_for_it_or_else_is_none():
    given_noise = []

    def mine(snapshots, array, noise_var):
        given_noise.append(noise_var)
        return own.lowpass(snapshots, array, noise_var)

    random = np.random.default_rng(1)
    z = air.gaussian(random, 500, 1) * air.line_of_sight(8, [20])
    estimate(z + 0.1 * air.gaussian(random, 500, 8), ARRAY, method=mine)
    estimate(Z[0], ARRAY, method=mine)
    assert given_noise == [pytest.approx(0.01, rel=0.1), None]


def test_it_gets_the_angle_and_its_name_in_the_result():
    fit = estimate(Z, ARRAY, 0.01, own.lowpass)
    assert (fit.model, fit.warnings, fit.noise_var) == ("lowpass", (), pytest.approx(0.01))
    assert fit.aoa_deg == pytest.approx(20, abs=0.5)
    assert estimate(Z, ARRAY, 0.01, functools.partial(own.lowpass)).model == "lowpass"


def test_it_never_passes_for_a_built_in_method():
    def ls(snapshots, array, noise_var):
        return Model(np.eye(8, 1), [1])

    fit = estimate(Z, ARRAY, 0.01, ls)
    assert (fit.model, fit.channel[:, 1:].any()) == ("own ls", False)


@pytest.mark.parametrize("columns", [1, 3, 8])
def test_with_an_antenna_left_out_it_is_the_wiener_filter_of_the_others(columns):
    basis, gains = random_model(np.random.default_rng(2), 8, columns)
    usable = np.arange(8) != 5
    z = np.where(usable, Z, np.nan)
    fit = estimate(z, ARRAY, 1, lambda *_: Model(basis, gains), usable=usable)
    prior = basis[usable] * (gains / (1 - gains)) @ basis[usable].conj().T
    wanted = prior @ np.linalg.solve(prior + np.eye(7), Z[:, usable].T)
    np.testing.assert_allclose(fit.channel[:, usable].T, wanted, atol=1e-4)
    assert not fit.channel[:, 5].any()


@pytest.mark.parametrize("gain", [1, 7.9, 8, 100])
def test_a_gain_above_one_scales_the_fit_to_the_remaining_antennas(gain):
    z = Z * (np.arange(8) != 5)
    fit = estimate(z, ARRAY, 1, lambda *_: Model(np.full((8, 1), 8**-0.5), [gain]))
    np.testing.assert_allclose(fit.channel[:, 0], gain * z.sum(axis=1) / 7, atol=1e-4 * gain)


def test_a_complete_basis_keeps_the_antennas_that_remain():
    basis, _ = random_model(np.random.default_rng(2), 8, 8)
    z = Z * (np.arange(8) != 5)
    fit = estimate(z, ARRAY, 1, lambda *_: Model(basis, np.ones(8)))
    np.testing.assert_allclose(fit.channel, z, atol=1e-4)


@pytest.mark.parametrize(("function", "cause"), own.FAULTY, ids=own.FAULTY_NAMES)
def test_a_faulty_one_is_an_error_that_names_it_and_the_cause(function, cause):
    with pytest.raises(ValueError, match=f"the estimator {function.__name__} .*{cause}"):
        estimate(Z, ARRAY, 0.1, function)


def test_the_error_keeps_the_original_and_says_when_the_noise_was_unknown():
    with pytest.raises(ValueError, match=r"noise_var=None.*test_own.py, line") as raised:
        estimate(Z[0], ARRAY, method=lambda snapshots, array, noise_var: 1 / noise_var)
    assert isinstance(raised.value.__cause__, TypeError)


def test_ctrl_c_inside_it_stays_ctrl_c():
    def interrupted(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        estimate(Z, ARRAY, 0.1, interrupted)


def test_options_of_the_built_in_methods_are_refused():
    with pytest.raises(ValueError, match=r"rank needs method .*, not lowpass"):
        Estimator(own.lowpass, rank=2).kernel(ARRAY)


def test_text_given_as_a_method_runs_no_file(tmp_path):
    spec, trace = own.write_traced(tmp_path)
    with pytest.raises(ValueError, match="method must be one of"):
        estimate(Z, ARRAY, 0.1, spec)
    assert not trace.exists()


def test_a_loaded_function_imports_its_neighbours_and_can_be_pickled(tmp_path, monkeypatch):
    folder = tmp_path / "a folder: é"
    folder.mkdir()
    (folder / "own_neighbour.py").write_text("GAIN = 0.25")
    (folder / "mine.py").write_text(
        "import numpy as np\nfrom gnuradio import rrmimo\n"
        "def quarter(z, array, noise_var):\n    from own_neighbour import GAIN\n"
        "    return rrmimo.Model(np.eye(8), np.full(8, GAIN))\n"
        "assert __name__ != '__main__'\n"
    )
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored
    function = load_estimator(f"{folder}/mine.py:quarter")
    fit = estimate(Z, ARRAY, 0.1, pickle.loads(pickle.dumps(function)))
    np.testing.assert_allclose(fit.channel, Z / 4, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "spec", "cause"),
    [
        ("", "mine.py", "FILE.py:function"),
        ("", "other.py:f", "no file other.py"),
        ("f = 3", "mine.py:f", "no function f"),
        ("def f(:", "mine.py:f", "SyntaxError.*line 1"),
        ("\nimport no_such_thing", "mine.py:f", "no_such_thing.*mine.py, line 2"),
        ("raise SystemExit(0)", "mine.py:f", "SystemExit"),
    ],
)
def test_a_file_that_cannot_be_loaded_says_why(tmp_path, monkeypatch, text, spec, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(ValueError, match=cause):
        load_estimator(spec)


@pytest.mark.parametrize("method", [*METHODS, own.lowpass])
def test_without_angles_the_channel_is_the_same(method):
    fit, bare = (estimate(Z, ARRAY, 0.01, method, angles=angles) for angles in (True, False))
    np.testing.assert_allclose(bare.channel, fit.channel, atol=1e-4)
    assert (np.isnan(bare.aoa_deg), bare.clusters, np.isnan(fit.aoa_deg)) == (True, (), False)
