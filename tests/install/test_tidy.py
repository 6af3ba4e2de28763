"""Which sources scripts/tidy checks, in a small checkout without git and with a mock clang-tidy."""

import shutil

import pytest

from support.newcomer import ROOT

FILES = {
    "lib/core/types.h": "",
    "lib/core/fft.h": '#include "core/types.h"\n',
    "lib/core/fft.cc": '#include "fft.h"\n',
    "lib/other.cc": "#include <sys/mytypes.h>\n",
    "tests/fft_test.cc": '#include "core/fft.h"\n',
    "build/generated.cc": "",
    ".clang-tidy": "",
    ".ci/tidy-passed.sha1": "",
    "bin/clang-tidy-22": '#!/bin/sh\necho "checked $4"\n! grep -q FINDING "$4"\n',
}
SOURCES = {"lib/core/fft.cc", "lib/other.cc", "tests/fft_test.cc"}


class Checkout:
    def __init__(self, user):
        self.user, self.root = user, user.home / "a checkout"
        shutil.copytree(ROOT / "scripts", self.root / "scripts")
        for name, text in FILES.items():
            self.append(name, text)
        (self.root / "bin/clang-tidy-22").chmod(0o755)
        user.environment["PATH"] = f"{self.root}/bin:{user.environment['PATH']}"
        user.environment["RRMIMO_BUILD"] = str(self.root / "build")

    def append(self, name, text="// changed\n"):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        with (self.root / name).open("a") as file:
            file.write(text)

    def tidy(self, *arguments):
        """Whether it passed, and the files that it checked."""
        status, text = self.user.run(self.root / "scripts/tidy", *arguments)
        checked = {line.split()[1] for line in text.splitlines() if line.startswith("checked ")}
        return status == 0, checked


@pytest.fixture
def checkout(user):
    checkout = Checkout(user)
    assert checkout.tidy("--record") == (True, SOURCES)
    return checkout


@pytest.mark.parametrize(
    ("changed", "checked"),
    [
        ("README.md", set()),
        ("lib/other.cc", {"lib/other.cc"}),
        ("lib/new/new.cc", {"lib/new/new.cc"}),
        ("lib/core/types.h", {"lib/core/fft.cc", "tests/fft_test.cc"}),
        (".clang-tidy", SOURCES),
    ],
)
def test_a_change_is_checked_with_all_that_depends_on_it_until_recorded(checkout, changed, checked):
    checkout.append(changed)
    assert checkout.tidy() == (True, checked)
    assert checkout.tidy("--record") == (True, checked)
    assert checkout.tidy() == (True, set())


def test_a_finding_fails_the_check_and_is_never_recorded(checkout):
    checkout.append("lib/other.cc", "FINDING")
    assert checkout.tidy("--all") == (False, SOURCES)
    assert checkout.tidy("--record") == (False, {"lib/other.cc"})
    assert checkout.tidy() == (False, {"lib/other.cc"})
