import numpy as np
import pytest
from gnuradio import rrmimo

# The phases of elements 1, 2 and 17 of the sequence, and of its last, from the class NrSRS of
# py5gphy (github.com/xu753x/python_5gtoolbox).
PHASES = [
    ({}, [-0.1998, -0.5995, 0.8437, -1.9982]),
    (
        {"sequence_id": 517, "cyclic_shift": 7, "comb": 4, "comb_offset": 3, "resource_blocks": 12},
        [2.0437, 2.466, 2.7193, -1.0303],
    ),
    (
        {"sequence_id": 1000, "cyclic_shift": 3, "comb_offset": 1}
        | {"hopping": "group", "slot": 7, "symbol": 10},
        [-2.5061, 2.692, -0.1526, -0.7132],
    ),
    ({"sequence_id": 77, "hopping": "sequence"}, [2.6198, 1.5763, -1.2877, 1.0657]),
    ({"sequence_id": 77, "hopping": "sequence", "slot": 1}, [2.642, 1.643, 2.1092, 1.2877]),
]
# The first of those through nrOFDMModulate of py3gpp 0.6.0, scaled to unit power.
SAMPLES = {0: -0.572 + 0.6719j, 71: -0.2349 - 0.5168j, 72: 0.8805 - 0.8367j, 500: 0.3682 - 0.9617j}


@pytest.mark.parametrize(("options", "phases"), PHASES)
def test_the_subcarriers_are_those_of_another_implementation(options, phases):
    half, comb = 6 * options.get("resource_blocks", 48), options.get("comb", 2)
    used = np.arange(options.get("comb_offset", 0) - half, half, comb)
    spectrum = np.fft.fft(rrmimo.nr_srs(**options)[72:]) / 1024 * np.sqrt(len(used))
    assert spectrum[used[[1, 2, 17, -1]]] == pytest.approx(np.exp(1j * np.array(phases)), abs=1e-4)
    assert np.abs(spectrum[used]) == pytest.approx(1, abs=1e-5)
    assert np.abs(np.delete(spectrum, used)).max() < 1e-5


def test_the_default_symbol_has_the_samples_of_another_modulator():
    symbol = rrmimo.nr_srs()
    assert (len(symbol), symbol.dtype, rrmimo.SRS_SAMPLE_RATE) == (1096, np.complex64, 1024 * 30e3)
    assert symbol[list(SAMPLES)] == pytest.approx(list(SAMPLES.values()), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"comb": 3}, "comb must be 2 or 4"),
        ({"cyclic_shift": 8}, "cyclic_shift must be a whole number from 0 to 7"),
        ({"resource_blocks": 50}, "multiple of 4"),
        ({"resource_blocks": 4}, "shorter than 36"),
        ({"resource_blocks": 272}, "more than the fft_size"),
        ({"fft_size": 1000}, "multiple of 128"),
        ({"hopping": "both"}, "hopping must be one of"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        rrmimo.nr_srs(**options)
