"""`rrmimo register`."""

import shutil
from pathlib import Path

import pytest
from _rrmimo.registration import with_setting

from support.newcomer import SYSTEM_PYTHON

WHERE = "from gnuradio import rrmimo; import os; print(os.path.realpath(rrmimo.__path__[0]))"


@pytest.mark.parametrize(
    ("before", "value", "after"),
    [
        ("", "/a", "[grc]\nlocal_blocks_path = /a\n"),
        ("[log]\nx = 1", "/a", "[log]\nx = 1\n[grc]\nlocal_blocks_path = /a\n"),
        ("[grc]", "/a", "[grc]\nlocal_blocks_path = /a\n"),
        (
            "# mine\n[GRC] # too\n local_blocks_path=/b\n\n[x]\nlocal_blocks_path = /c\n",
            r"/b:/\1",
            "# mine\n[GRC] # too\nlocal_blocks_path = /b:/\\1\n\n[x]\nlocal_blocks_path = /c\n",
        ),
        ("[grc]\na = 1\nlocal_blocks_path = /a\n", "", "[grc]\na = 1\n"),
    ],
)
def test_only_the_one_setting_changes(before, value, after):
    assert with_setting(before, value) == after


def test_registering_twice_and_removing_gives_back_the_users_settings(user, installed):
    folder = Path(user.ok("gnuradio-config-info", "--userprefsdir").strip())
    folder.mkdir(parents=True, exist_ok=True)
    mine = "# my settings\n[grc]\nlocal_blocks_path = /my/blocks\ncanvas_font_size = 12\n"
    (folder / "config.conf").write_text(mine)
    for _ in range(2):
        user.ok(installed.rrmimo, "register")
    settings = user.ok("gnuradio-config-info", "--prefs")
    assert f"local_blocks_path = /my/blocks:{folder}/rrmimo-blocks\n" in settings

    user.ok(installed.rrmimo, "register", "--remove")
    assert (folder / "config.conf").read_text() == mine
    assert not [path for path in user.home.rglob("*") if path.is_symlink()]
    assert "Nothing was registered" in user.ok(installed.rrmimo, "register", "--remove")


def test_a_full_disk_keeps_the_users_settings_and_leaves_nothing_half_done(user, installed):
    folder = Path(user.ok("gnuradio-config-info", "--userprefsdir").strip())
    folder.mkdir(parents=True, exist_ok=True)
    mine = "# my settings\n" * 10_000
    (folder / "config.conf").write_text(mine)
    error = user.fails("prlimit", f"--fsize={len(mine)}", installed.rrmimo, "register")
    assert f"{folder / 'config.conf'}: File too large" in error
    assert (folder / "config.conf").read_text() == mine
    assert not [p for p in user.home.rglob("*") if p.is_symlink() or "partial" in p.name]


def test_the_copy_registered_last_wins_even_if_the_first_is_gone(user, install):
    first, second = install("first"), install("second")
    user.ok(first.rrmimo, "register")
    assert f"another copy, in {first.prefix}" in user.fails(second.rrmimo, "doctor")
    shutil.rmtree(first.prefix)
    user.ok(second.rrmimo, "register")
    assert user.ok(SYSTEM_PYTHON, "-c", WHERE).strip() == str(second.package)


def test_grc_forgets_what_it_cached_of_the_copy_before(user, install):
    first, second = install("first"), install("second")
    block = first.prefix / "share/gnuradio/grc/blocks/rrmimo_receiver.block.yml"
    block.write_text(block.read_text().replace("label: ", "label: Outdated ", 1))
    user.ok(first.rrmimo, "register")
    user.run("grcc", "absent.grc")  # reads the blocks, and then fails
    assert any("Outdated " in cache.read_text() for cache in user.home.glob(".cache/**/*.json"))
    user.ok(second.rrmimo, "register")
    assert not any("Outdated " in cache.read_text() for cache in user.home.glob(".cache/**/*.json"))


def test_a_copy_that_grc_prefers_is_named_and_nothing_is_left_half_done(user, install):
    ours, other = install("ours"), install("other")
    user.environment["GR_CONF_GRC_GLOBAL_BLOCKS_PATH"] += f":{other.prefix}/share"
    assert f"GRC prefers the copy in {other.prefix}" in user.fails(ours.rrmimo, "register")
    assert not [path for path in user.home.rglob("*") if path.is_symlink()]


def test_other_programs_see_nothing_else_of_the_prefix(user, installed):
    user.ok(installed.rrmimo, "register")
    (installed.site / "yaml.py").write_text("raise SystemExit(1)")  # the system has one too
    (installed.site / "only_here.py").touch()
    assert user.run(SYSTEM_PYTHON, "-c", "import only_here")[0] != 0
    user.ok(SYSTEM_PYTHON, "-c", "from gnuradio import rrmimo; import yaml, only_here")
