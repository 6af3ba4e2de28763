"""`cmake --install`."""

from support.newcomer import ROOT, SYSTEM_PYTHON


def test_under_a_private_prefix_the_demo_runs_and_one_command_serves_grc(user, installed):
    user.runs_the_demo(installed.rrmimo)
    user.ok(installed.rrmimo, "register")
    user.runs_a_flowgraph(installed.prefix)
    assert "FAULT" not in user.ok(installed.rrmimo, "doctor")


def test_the_default_prefix_puts_things_where_python_and_grc_look(user, cmake_build):
    stage = user.home / "stage"
    user.ok("cmake", "--install", cmake_build, DESTDIR=stage)
    site = next(stage.glob("**/gnuradio/rrmimo")).parents[1]
    assert f"/{site.relative_to(stage)}" in user.ok(
        SYSTEM_PYTHON, "-c", "import site; print(*site.getsitepackages())"
    )
    blocks = stage / "usr/local/share/gnuradio/grc/blocks"
    assert {path.name for path in blocks.iterdir()} == {p.name for p in (ROOT / "grc").iterdir()}
    assert not (site / "gnuradio/__init__.py").exists()  # it would hide GNU Radio
    assert not [path for path in stage.rglob("*") if path.suffix in (".cc", ".h", ".txt", ".pyc")]
    assert user.ok(stage / "usr/local/bin/rrmimo", "--version").startswith("gr-rrmimo 1.")


def test_uninstall_leaves_nothing_of_ours_and_all_that_is_not(user, cmake_build):
    stage = user.home / "a stage, é"
    user.ok("cmake", "--install", cmake_build, DESTDIR=stage)
    user.ok(stage / "usr/local/bin/rrmimo", "--help")  # writes __pycache__
    theirs = stage / "usr/local/share/gnuradio/examples/rrmimo/mine.grc"
    theirs.touch()
    user.ok("cmake", "--build", cmake_build, "--target", "uninstall", DESTDIR=stage)
    assert [path for path in stage.rglob("*") if path.is_file()] == [theirs]
    assert list(stage.rglob("*rrmimo")) == [theirs.parent]


def test_another_pybind11_is_refused_before_anything_is_built(user):
    config = user.home / "gnuradio-config-info"
    config.write_text("#!/bin/sh\necho 2.4.3\n")
    config.chmod(0o755)
    text = user.fails(
        "cmake", "-S", ROOT, "-B", "build", "-G", "Ninja", f"-DGNURADIO_CONFIG_INFO={config}"
    )
    assert "GNU Radio was built with pybind11 2.4.3" in text
    assert not (user.home / "build/build.ninja").exists()
