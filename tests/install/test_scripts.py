"""The scripts that run a checkout."""

import shutil

import pytest

from support.newcomer import ROOT


@pytest.fixture
def checkout(user):
    """Only the scripts, so that nothing can be built."""
    return shutil.copytree(ROOT / "scripts", user.home / "a checkout" / "scripts").parent


def test_paths_are_the_callers_and_set_up_is_silent_when_nothing_is_stale(user):
    link = user.home / "linked"
    link.symlink_to(ROOT / "scripts/shell")
    user.ok(link, "true")
    assert user.ok(link, "pwd") == f"{user.home}\n"
    assert user.ok(ROOT / "scripts/run", "init", "here.toml") == "Wrote here.toml.\n"
    assert (user.home / "here.toml").exists()
    assert user.run(link, "sh", "-c", "exit 7") == (7, "")


def test_a_file_in_the_callers_folder_hides_no_package(user):
    (user.home / "click.py").write_text("raise SystemExit(1)")
    user.ok(ROOT / "scripts/run", "--version")


def test_a_system_without_apt_gets_a_list_of_what_is_missing(user, checkout):
    tools = user.home / "tools"
    tools.mkdir()
    for tool in ("awk", "bash", "dirname", "flock", "mkdir", "readlink", "cmake"):
        (tools / tool).symlink_to(shutil.which(tool))
    (line,) = user.fails(checkout / "scripts/run", PATH=tools).splitlines()
    missing, equivalents = line.split("Install your system's equivalents of")
    assert "ninja" in missing
    assert "cmake" not in missing
    assert "gnuradio-dev" in equivalents
