import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.config.arrays import build_array, parse_array_spec
from gnuradio.rrmimo.config.slips import array_slips

FREQUENCY_HZ = 299_792_458 / 0.125
POSITIONS_MM = np.array([[0, 0], [62.5, 1.25], [1125, -3.5], [187.5, 0]])
CLEAN = "x_mm,y_mm\n0,0\n62.5,1.25\n1125,-3.5\n187.5,0\n"


def array(spec, frequency_hz=FREQUENCY_HZ):
    return build_array(parse_array_spec(str(spec)), frequency_hz)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("ula:3", [[0, 0], [0.5, 0], [1, 0]]),
        ("ULA:2:31.25mm", [[0, 0], [0.25, 0]]),
        ("uca:4:1", [[0, 1], [-1, 0], [0, -1], [1, 0]]),
        ("ura:2x2:0.4", [[0, 0], [0.4, 0], [0, 0.4], [0.4, 0.4]]),
        ("ura:1:2:0.4", [[0, 0], [0.4, 0]]),
    ],
)
def test_specifications_give_their_positions(spec, expected):
    np.testing.assert_allclose(array(spec).positions, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("ula", "write ula:8:0.5"),
        ("ula:8:0.5:1", "write ula:8:0.5"),
        ("ula:eight", "whole number"),
        ("ula:1e9", "from 2 to 1024"),
        ("ula:8:-1", "above zero"),
        ("ula:8:62.5mm", "--frequency"),
        ("absent.csv", "nor a file"),
    ],
)
def test_a_bad_specification_names_the_cause(spec, cause):
    with pytest.raises(ValueError, match=cause):
        array(spec, None)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", ";").replace(".", ",").replace("1,25", "1,250").encode(),
        CLEAN.replace(",", "\t").encode(),
        f"# {CLEAN.replace(',', ' ')}".encode(),
        f"Antennes du toit, été 2026\n\n{CLEAN}\n,\n".encode("cp1252"),
        b'No.,Y (cm),X (mm)\n1,0,0\n\n2,0.125,"62,5"\n3,-0.35,1125\n4,0,187.5',
        CLEAN.replace("x_mm,y_mm", "x,y\nmm,[mm]").encode(),
        b"Roof array\n0mm,0\n62.5 mm,1.25 mm\n1.125 m,-3.5mm\n18.75cm,0\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(content, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    np.testing.assert_allclose(array(tmp_path / "a.csv").positions, POSITIONS_MM / 125)


@pytest.mark.parametrize("stored", [POSITIONS_MM, POSITIONS_MM.T])
def test_positions_load_from_npy_in_a_stated_unit(stored, tmp_path):
    np.save(tmp_path / "a.npy", stored)
    np.testing.assert_allclose(array(f"{tmp_path}/a.npy:mm").positions, POSITIONS_MM / 125)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            f"name,{CLEAN}".replace("\n", "\nA,").removesuffix("A,") + "Total,1375,0",
            "line 6 is a summ",
        ),
        ("0,0\n,0.1\n1,0\n", "line 2: x is missing"),
        (",0\n0.5,0.1\n1,0\n", "line 1: x is missing"),
        ("#DIV/0!,0\n0.5,0.1\n1,0\n", "line 1: '#DIV/0!'"),
        ("x,y\n0,0\n0,5,0\n", "line 3 has 3 values.*decimal commas"),
        ("1,0.0,0\n2,0.5,0\n3,1.0,0\n", "name them x, y and z"),
        ("x (ft),y\n0,0\n1,0\n", "unit in 'x \\(ft\\)'"),
        ("x,y\n", "no positions"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        array(tmp_path / "a.csv")


def test_the_measured_arrays_positions_give_its_published_pitch(shared_data):
    measured = array(f"{shared_data}/kuleuven-ula64/antenna_positions.npy:mm", 2.61e9)
    np.testing.assert_allclose(np.diff(measured.positions[:, 0]), -0.61, atol=0.001)


@pytest.mark.parametrize(
    ("spec", "slip"),
    [
        ("ula:8:0.6667", "beyond ±30°"),  # the lobe of sin = 0.5 is at 0.5 - 1.5 = -1
        ("ula:8:1.5", "every angle"),
        ("ula:8:62.5m", r"62.5 m at"),
        ("ula:8:0.0625", "check the unit"),
        ("ura:4x1", "along y"),
    ],
)
def test_likely_slips_warn(spec, slip):
    (warning,) = array_slips(array(spec), FREQUENCY_HZ)
    assert slip in warning


def test_sound_arrays_do_not_warn():
    for sound in (rrmimo.Array.ula(8), rrmimo.Array.uca(5), array("ula:4:62.5mm", 2.4e9)):
        assert array_slips(sound, 2.4e9) == []
