"""The samples are found wherever a file keeps them, and nothing else is read in silence."""

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.rrmimo.files.recording import ReadOptions, open_recording

from support.recordings import as_cell, grid_samples, write_mat73

SAMPLES = grid_samples(4, 300)
WEIGHTS = np.exp(1j * np.arange(4))
I, Q = SAMPLES.real, SAMPLES.imag  # noqa: E741


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


WRITERS = {
    "5.mat": scipy.io.savemat,
    "7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "73.mat": lambda path, variables: write_mat73(path, **variables),
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "a.h5": save_hdf5,
}
MATLAB = [name for name in WRITERS if name.endswith(".mat")]


@pytest.fixture
def read(tmp_path):
    def read(name, variables, variable=None):
        WRITERS[name](tmp_path / name, variables)
        recording = open_recording([tmp_path / name], 4, ReadOptions(variable=variable))
        return recording.read(0, recording.samples), recording.warnings

    return read


@pytest.mark.parametrize("name", MATLAB)
@pytest.mark.parametrize(
    ("variables", "variable"),
    [
        ({"run": {"note": "roof", "rx": SAMPLES, "w": WEIGHTS, "rate": 1e6}, "n": 3.0}, None),
        ({"a": {"b": as_cell(["text", {"I": I, "Q": Q}])}}, None),
        ({"c": as_cell(SAMPLES)}, None),
        ({"s": np.array([(s, 1.0) for s in SAMPLES], [("iq", object), ("gain", object)])}, None),
        ({"x": SAMPLES, "settings": {"w": WEIGHTS}}, None),
        ({"c": as_cell([2 * SAMPLES, SAMPLES])}, "c{2}"),
        ({"c": as_cell(SAMPLES), "other": 2 * SAMPLES}, "c"),
        ({"run": {"tx": 2 * SAMPLES, "rx": SAMPLES}}, "run.rx"),
        ({"run": {"tx": 2 * SAMPLES, "rx": SAMPLES}}, "/run/rx"),
    ],
)
def test_samples_are_read_from_structs_and_cells(name, variables, variable, read):
    samples, warnings = read(name, variables, variable)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert warnings == ()


@pytest.mark.parametrize("name", ["7.mat", "73.mat", "a.npz", "a.h5"])
@pytest.mark.parametrize(
    ("variables", "variable"),
    [
        ({"I": I, "Q": Q, "time": np.arange(300.0)}, None),
        ({"rx_re": I.T, "rx_im": Q.T}, None),
        ({"dataReal": (I * 32768).astype("i2"), "dataImag": (Q * 32768).astype("i2")}, None),
        ({f"{k}{n}": part[n] for k, part in (("i", I), ("q", Q)) for n in range(4)}, None),
        ({"a": I, "b": Q, "c": 2 * SAMPLES}, "a,b"),
    ],
)
def test_i_and_q_are_read_from_two_variables(name, variables, variable, read):
    samples, warnings = read(name, variables, variable)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert warnings == ()


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("7.mat", {"run": {"rx": SAMPLES}, "w": WEIGHTS}),
        ("73.mat", {"c": as_cell(SAMPLES), "w": WEIGHTS}),
        ("a.h5", {"I": I, "Q": Q, "w": WEIGHTS}),
        ("a.npz", {"w": WEIGHTS, **{f"ch{n}": stream for n, stream in enumerate(SAMPLES)}}),
        ("5.mat", {"x": SAMPLES, "run": {"w": SAMPLES[:, :100]}}),
    ],
)
def test_a_neighbour_that_also_fits_is_named(name, variables, read):
    samples, (warning,) = read(name, variables)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert (warning.code, "w; give --variable" in warning) == ("variable_assumed", True)


@pytest.mark.parametrize("other", [{"rx": SAMPLES}, I, grid_samples(5, 300)])
def test_samples_that_cannot_be_read_are_not_passed_over_in_silence(other, read):
    _, (warning,) = read("a.npz", {"w": SAMPLES[:, :2], "other": other})
    assert "and not the larger other" in warning


@pytest.mark.parametrize("name", MATLAB)
def test_equal_candidates_need_a_choice(name, read):
    with pytest.raises(ValueError, match=r"--variable: c\{1\} \(4, 300\), c\{2\}"):
        read(name, {"c": as_cell([SAMPLES, SAMPLES])})


def test_a_cell_that_holds_itself_ends(tmp_path):
    write_mat73(tmp_path / "a.mat", c=as_cell([1.0] * 2))
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["c"][...] = file["c"].ref
    with pytest.raises(ValueError, match="no plain array"):
        open_recording([tmp_path / "a.mat"], 4)


def test_netcdf_4_is_read_with_its_packing_undone(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("time", (300,), "f4").make_scale()
        for name, part in (("i", I), ("q", Q)):
            file[name] = (part * 128 + 1000).astype("i2")
            file[name].attrs.update(scale_factor=[1 / 128], add_offset=[-1000 / 128])
            file[name].dims[1].attach_scale(file["time"])
    np.testing.assert_array_equal(open_recording([tmp_path / "a.nc"], 4).read(0, 300), SAMPLES)
