"""Files of positions as people save them give the right array, or say what is in doubt."""

import numpy as np
import pytest
import scipy.io
from gnuradio.rrmimo.config.arrays import parse_array_spec
from gnuradio.rrmimo.config.settings import resolve

WAVELENGTH_M = 0.8
METRES = np.array([[0, 0], [0.35, 0.01], [0.7, -0.02], [1.05, 0.04]])


def rows(form="{x},{y}", scale=1, order=range(4)):
    return "".join(
        form.format(x=f"{x:g}", y=f"{y:g}", n=n, m=n + 1, far=2 * n) + "\n"
        for n, (x, y) in ((n, scale * METRES[n]) for n in order)
    )


@pytest.fixture
def read(tmp_path):
    """Gives the positions in metres, and the texts of the warnings about the file."""

    def read(text=None, name="a.csv", **radio):
        if text is not None:
            (tmp_path / name.partition(":")[0]).write_text(text)
        radio["frequency_hz"] = 299_792_458 / WAVELENGTH_M
        array = parse_array_spec(f"{tmp_path}/{name}")
        settings = resolve({"array": array, "frame": {}, "radio": radio})
        doubts = [text for text in settings.warnings if text.code == "positions_unclear"]
        return settings.link.array.positions * WAVELENGTH_M, doubts

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Antenna positions (m)\n" + rows(),
        "Antenna positions (m)\n" + rows("{x} {y}"),
        "Antenna positions (m) at 433 MHz\n" + rows("{x} {y} 0"),
        "Antenna positions (m), 433 MHz\n" + rows(),
        "Unit,mm\n" + rows(scale=1000),
        "```csv\nx_m,y_m\n" + rows() + "```\n",
        "Antenna positions (m),,\n,,\nname,x,y\n" + rows("A{n},{x},{y}"),
        "Roof array at 433 MHz [mm]\nx,y\n" + rows(scale=1000),
        "# positions in metres\n" + rows("{x} {y}"),
        "% Units: cm\n" + rows("   {x}   {y}", 100),
        "Unit;mm\nx;y\n" + rows("{x};{y}", 1000),
        "x,y\n" + rows(scale=1 / 0.0254) + "# all in inches\n",
        "ANTENNA POSITIONS (M)\n" + rows(),
        "Positions (m),x,y\n" + rows("A{n},{x},{y}"),
        "x,y,unit\n" + rows("{x},{y},mm", 1000),
        "x (metres),y (metres)\n" + rows(),
        "x in mm,y in mm\n" + rows(scale=1000),
        "x in mm y in mm\n" + rows("{x} {y}", 1000),
        "x (m)  y (m)\n" + rows("{x}  {y}"),
        "X-coordinate [Meters],Y-coordinate [Meters]\n" + rows(),
        "x/cm,y/cm\n" + rows(scale=100),
        "x,y\nmillimetres,millimetres\n" + rows(scale=1000),
        "#,x (m),y (m)\n" + rows("{m},{x},{y}"),
        "#;x (m);y (m)\n" + rows("{m};{x};{y}").replace(".", ","),
        "#\tx (m)\ty (m)\n" + rows("{m}\t{x}\t{y}"),
        "# x (m) y (m)\n" + rows("{n} {x} {y}"),
        "# y (m), x (m)\n" + rows("{y} {x}"),
        "% y_m x_m\n" + rows("{y} {x}"),
        "name,x (m),y (m)\n" + rows("#{m},{x},{y}"),
        "#;x (m);y (m)\n" + rows("#{m};{x};{y}"),
        "name x_m y_m\n" + rows("#{m} {x} {y}"),
        rows("#{m},{x} m,{y} m"),
        rows("rx{n},{x} metres,{y} metres"),
        "no,x (m),y (m)\n" + rows("{m},{x},{y}") + "#5,1.4,0\n",
        "x (m),y (m)\n" + rows("{x},{y}  # cable {m}"),
        "channel,x (m),y (m)\n" + rows("{n},{x},{y}", order=[3, 2, 1, 0]),
        "x (m),y (m),RX Channel\n" + rows("{x},{y},{m}", order=[1, 3, 0, 2]),
        "antenna,ch,x (m),y (m)\n" + rows("A,ch{m},{x},{y}", order=[1, 2, 0, 3]),
        "# channel x_m y_m\n" + rows("{n}.000000e+00 {x} {y}", order=[2, 0, 1, 3]),
        "channel,x (m),y (m)\n" + rows("{far},{x},{y}"),
    ],
)
def test_units_names_and_channels_are_read_wherever_they_stand(text, read):
    positions, doubts = read(text)
    np.testing.assert_allclose(positions, METRES, atol=1e-5)
    assert doubts == []


@pytest.mark.parametrize(
    "remark",
    [
        "Array in the lab, as I'm told",
        "# M = 4 antennas on a mast 3 m high",
        "# wavelength (m): 0.8",
        "# x is east",
        "# x and y",
        "# positions in wavelengths",
        "# half-wavelength spacing",
    ],
)
def test_a_remark_about_something_else_changes_nothing(remark, read):
    positions, doubts = read(f"{remark}\n" + rows("{x}\t{y}\t0", 1 / WAVELENGTH_M))
    np.testing.assert_allclose(positions, METRES)
    assert doubts == []


@pytest.mark.parametrize(
    ("text", "name", "doubt"),
    [
        ("# 35 cm spacing\n" + rows(), "a.csv", "line 1 mentions cm"),
        ("# converted from mm\n" + rows(), "a.csv", "line 1 mentions mm"),
        ("# cable lengths are in m\n" + rows(), "a.csv", "line 1 mentions m,"),
        (rows(), "roof_mm.csv", "its name mentions mm"),
        ("Positions (mm)\n" + rows(), "a.csv:wavelengths", "line 1 says mm; using wavelengths"),
    ],
)
def test_a_unit_in_doubt_is_not_guessed(text, name, doubt, read):
    positions, (warning,) = read(text, name)
    np.testing.assert_allclose(positions, METRES * WAVELENGTH_M)
    assert doubt in warning


@pytest.mark.parametrize(
    ("heading", "form", "doubt"),
    [
        ("antenna", "{m}", "'antenna' numbers the rows out of order"),
        ("name", "#{m}", "'name' numbers the rows out of order"),
        ("channel", "A:{n}/{m}", "does not give each row its own number"),
    ],
)
def test_an_order_in_doubt_is_not_guessed(heading, form, doubt, read):
    positions, (warning,) = read(f"{heading},x_m,y_m\n" + rows(form + ",{x},{y}", 1, [3, 2, 1, 0]))
    np.testing.assert_allclose(positions, METRES[::-1])
    assert doubt in warning


def test_a_first_column_that_may_number_the_rows_is_named(read):
    assert "may number the rows" in read(rows("{n},{x},{y}", order=[3, 2, 1, 0]))[1][0]


def test_the_channel_column_names_the_radios_channels(read):
    text = "channel,x_m,y_m\n" + rows("{n},{x},{y}", order=[3, 2, 1, 0])
    positions, doubts = read(text, channels=(0, 1, 3, 2))
    np.testing.assert_allclose(positions, METRES[[0, 1, 3, 2]])
    assert doubts == []
    assert "does not list the radio's channels" in read(text, channels=(7, 6, 5, 4))[1][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Positions (ft)\n" + rows(), "line 1 says ft; the unit must be one of"),
        ("# in units of λ/2\n" + rows(), "line 1 says λ/2"),
        ("Positions (m)\n# unit: mm\n" + rows(), "line 1 says m and line 2 says mm"),
        ("name,x,y\nref,0,0\n#1,0.5,0\n#2,1,0\n", "line 3 may be a comment or the antenna #1"),
        ("name,x,y\n#1,0,0\n#2,1,0\nTotal,1,0\n", "line 4 is a summary"),
        ("channel,positions (m)\n3,0\n1,0.4\n", "unclear which columns"),
        ("x (m),unit\n0,mm\n1,mm\n", "line 2: it says mm"),
        ("PK\3\4\0\0", "office document"),
    ],
)
def test_what_cannot_be_read_names_the_cause(text, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_positions_load_from_matlab_and_npz_files(read, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"positions": METRES.T, "carrier": 1e9})
    np.savez(tmp_path / "a.npz", positions_m=METRES)
    for name in ("a.mat:metres", "a.npz:m"):
        np.testing.assert_allclose(read(name=name)[0], METRES)
    assert "mentions m," in read(name="a.npz")[1][0]
