import re
import tomllib
from pathlib import Path

from gnuradio.rrmimo import Array, Link, Radio, load_link
from gnuradio.rrmimo.config.link_file import KEYS


def test_the_file_holds_what_the_flags_said(rrmimo):
    rrmimo.ok(
        "init --array uca:5:0.4 --users 3 --rate 2.5M --frequency 915M --gain 7 --channels 4-0"
    )
    link, radio = load_link("link.toml")
    assert link == Link(Array.uca(5, 0.4), users=3, sample_rate=2.5e6)
    assert radio == Radio(frequency_hz=915e6, gain_db=7, channels=(4, 3, 2, 1, 0))


def test_every_key_is_shown_with_an_example_that_reads(rrmimo):
    rrmimo.ok("init")
    text = re.sub(r"^# (\w+ = )", r"\1", Path("link.toml").read_text(), flags=re.MULTILINE)
    shown = tomllib.loads(text)
    shown["radio"] |= shown["radio"].pop("transmit") | shown["radio"].pop("receive")
    for table, keys in KEYS.items():
        assert set(shown[table]) == set(keys)
        assert all(keys[key](value) is not None for key, value in shown[table].items())


def test_positions_are_named_from_the_files_own_folder(rrmimo):
    Path("roof.csv").write_text("0\n0.4\n")
    Path("site").mkdir()
    rrmimo.ok("init site/a.toml --array roof.csv")
    assert load_link("site/a.toml")[0].array == Array.ula(2, 0.4)


def test_a_file_that_exists_is_kept_unless_asked(rrmimo):
    Path("link.toml").write_text("mine")
    assert "--overwrite" in rrmimo.error("init")
    assert Path("link.toml").read_text() == "mine"
    rrmimo.ok("init --overwrite")
    assert load_link("link.toml")[0].users == 1
