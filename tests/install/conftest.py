import shutil
from types import SimpleNamespace

import pytest

from support.newcomer import OUR_PACKAGES, ROOT, Newcomer


@pytest.fixture
def user(tmp_path):
    return Newcomer(tmp_path / "home")


@pytest.fixture(scope="session")
def cmake_build(tmp_path_factory):
    """A build folder, configured with no options."""
    builder = Newcomer(tmp_path_factory.mktemp("builder"))
    builder.ok("cmake", "-S", ROOT, "-B", "build", "-G", "Ninja")
    builder.ok("cmake", "--build", "build")
    return builder.home / "build"


@pytest.fixture
def install(user, cmake_build):
    """Installs under a new prefix in the user's home."""

    def under(name):
        prefix = user.home / name
        user.ok("cmake", "--install", cmake_build, "--prefix", prefix)
        site = next(prefix.glob("lib*/python3*/*-packages"))
        for package in ("rich", "sigmf", "defusedxml", "markdown_it", "mdurl", "pygments"):
            if (OUR_PACKAGES / package).exists():
                shutil.copytree(OUR_PACKAGES / package, site / package)
        return SimpleNamespace(
            prefix=prefix, site=site, package=site / "gnuradio/rrmimo", rrmimo=prefix / "bin/rrmimo"
        )

    return under


@pytest.fixture
def installed(install):
    return install("my prefix")
