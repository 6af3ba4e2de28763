import dataclasses

import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.config.link_file import KEYS

CLEAN = """version = 1  # für das Dach
[array]
antennas = 4
spacing = "50 mm"

[frame]
users = 2
sample_rate = "2.5 MS/s"

[radio]
frequency_hz = 2.99792458e9
gain_db = 10
[radio.receive]
channels = [3, 2, 1, 0]
[radio.transmit]
gain_db = "25 dB"
"""


def load(folder, content, **options):
    path = folder / "link.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return rrmimo.load_link(path, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(" = ", "\xa0=\xa0"),
        CLEAN.replace('"', "").replace("2.5", "2,5"),
    ],
)
def test_a_link_file_reads_the_same_however_it_was_saved(content, tmp_path):
    link, radio = load(tmp_path, content)
    assert link.array.positions[:, 0] == pytest.approx([0, 0.5, 1, 1.5])
    assert (link.users, link.sample_rate) == (2, 2.5e6)
    assert radio == rrmimo.Radio(frequency_hz=2.99792458e9, gain_db=10, channels=(3, 2, 1, 0))


def test_each_end_has_its_own_radio(tmp_path):
    _, radio = load(tmp_path, CLEAN, end="transmit")
    assert radio == rrmimo.Radio(frequency_hz=2.99792458e9, gain_db=25)


def test_positions_are_found_beside_the_link_file_or_within_it(tmp_path):
    (tmp_path / "roof.csv").write_text("0\n0.4\n")
    for positions in ('"roof.csv"', "[[0, 0], [0.4, 0]]", "[0, '0.4']"):
        link, _ = load(tmp_path, f"[array]\npositions = {positions}")
        assert link.array == rrmimo.Array.ula(2, 0.4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("spacing", "spaceing", r"'spaceing' in \[array\]; did you mean spacing\?"),
        ("frequency_hz", "freq", r"did you mean frequency_hz\?"),
        ("sample_rate", "rate", r"did you mean sample_rate\?"),
        ("gain_db = 10", "users = 10", r"did you mean users in \[frame\]\?"),
        ("[frame]", "[frames]", r"unknown table \[frames\]; did you mean frame\?"),
        ("radio.transmit", "radio.transmitter", r"did you mean transmit\?"),
        ("version = 1", "version = 3", "version 3"),
        ("version = 1", "My link\nversion = 1", "line 1.*My link"),
        ("users = 2", "users = 2.5", r"users in \[frame\].*whole number"),
        ("users = 2", "users = 200", "users must be"),
        ("antennas = 4", "antennas = 4\nradius = 1", "radius does not apply"),
        ("antennas = 4", "", "needs the key antennas"),
        ("frequency_hz = 2.99792458e9", "", "needs the carrier frequency"),
    ],
)
def test_a_mistake_is_named(old, new, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        load(tmp_path, CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("text", "slip"),
    [
        ("[radio]\nfrequency_hz = 2400", r"2400 Hz; did you mean 2400 MHz\?"),
        ("[radio]\nfrequency_hz = 2.4", r"did you mean 2.4 GHz\?"),
        ("[frame]\nsample_rate = 2", r"did you mean 2M\?"),
        (CLEAN.replace("50 mm", "62.5 m"), "62.5 m at.*check the unit"),
    ],
)
def test_a_likely_slip_warns(text, slip, tmp_path):
    with pytest.warns(UserWarning, match=slip) as caught:
        load(tmp_path, text)
    assert caught[0].message.code.startswith("suspect_")
    assert type(caught[0].message.args[0]) is str


def test_every_setting_of_link_and_radio_has_a_key():
    assert {field.name for field in dataclasses.fields(rrmimo.Radio)} == set(KEYS["radio"])
    settable = {field.name for field in dataclasses.fields(rrmimo.Link) if field.init}
    settable |= {field.name for field in dataclasses.fields(rrmimo.Ofdm)}
    assert settable | {"frame_version"} == {"array", *KEYS["frame"]}
