"""Own estimators, sound and faulty."""

import sys
from pathlib import Path

import numpy as np
from gnuradio.rrmimo import Model
from scipy.fft import dct

EXAMPLE = f"{Path(__file__).resolve().parents[2]}/examples/own_estimator.py:subspace"


def lowpass(snapshots, array, noise_var):
    """The same as method="dct", rank=3, aoa_deg=20."""
    return Model(dct(np.eye(array.antennas), norm="ortho")[:, :3], np.ones(3), aoa_deg=20)


def raises(snapshots, array, noise_var):
    return 1 // 0


def raises_value_error(snapshots, array, noise_var):
    raise ValueError("my own words")


def exits(snapshots, array, noise_var):
    sys.exit(3)


def returns_nothing(snapshots, array, noise_var):
    pass


def takes_too_little(snapshots):
    pass


def too_many_rows(snapshots, array, noise_var):
    return Model(np.eye(array.antennas + 1, 2), np.ones(2))


def transposed(snapshots, array, noise_var):
    return Model(np.eye(2, array.antennas), np.ones(2))


def too_few_gains(snapshots, array, noise_var):
    return Model(np.eye(array.antennas, 2), np.ones(1))


def nan_basis(snapshots, array, noise_var):
    return Model(np.full((array.antennas, 1), np.nan), np.ones(1))


def infinite_gain(snapshots, array, noise_var):
    return Model(np.eye(array.antennas, 1), [1e300])


def complex_gain(snapshots, array, noise_var):
    return Model(np.eye(array.antennas, 1), [1j])


def unscaled(snapshots, array, noise_var):
    return Model(np.ones((array.antennas, 1)), [1])


def oblique(snapshots, array, noise_var):
    return Model(array.steering([0, 5]).T / np.sqrt(array.antennas), [1, 1])


FAULTY = [
    (raises, r"ZeroDivisionError.*own.py, line"),
    (raises_value_error, "my own words"),
    (exits, "SystemExit"),
    (returns_nothing, "returned NoneType, not rrmimo.Model"),
    (takes_too_little, "takes 1 positional argument"),
    (too_many_rows, "one row for each of 8 antennas"),
    (transposed, r"shape \(antennas, m\)"),
    (too_few_gains, r"gains shape \(m,\)"),
    (nan_basis, "NaN or infinity in the basis"),
    (infinite_gain, "NaN or infinity in the gains"),
    (complex_gain, "gains must hold real numbers"),
    (unscaled, "not orthonormal"),
    (oblique, "not orthonormal"),
]
FAULTY_NAMES = [function.__name__ for function, _ in FAULTY]


def write_traced(folder):
    """Returns FILE.py:name of a sound estimator, and a file that appears if that one is run."""
    trace = folder / "was-run"
    (folder / "traced.py").write_text(
        f"open({str(trace)!r}, 'w').close()\nprint('loading')\n"
        "from support.own import lowpass\n"
        "def traced(*arguments):\n    print('choosing')\n    return lowpass(*arguments)\n"
    )
    return f"{folder}/traced.py:traced", trace
