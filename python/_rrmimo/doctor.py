"""Finds what is wrong with the installation, and says how to fix it."""

import os
import re
import shlex
import sys
import sysconfig
import textwrap
from collections.abc import Iterator
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple, TextIO

from . import survey
from .places import PACKAGE, SITE, blocks_folder
from .survey import Survey

MAX_ANTENNAS = 1024
OTHER_BUFFERS = 16  # that a receiver for a few users needs, besides one per antenna


class Finding(NamedTuple):
    """A fault stops the module from working; a warning disables one feature."""

    status: Literal["ok", "warning", "FAULT"]
    topic: str
    text: str
    remedy: str = ""


class Need(NamedTuple):
    """A Python package. Without a `use`, no command runs without it."""

    module: str
    debian: str | None
    use: str = ""


NEEDS = (
    Need("click", "python3-click"),
    Need("rich", "python3-rich"),
    Need("matplotlib", "python3-matplotlib"),
    Need("h5py", "python3-h5py", "reading HDF5 and MATLAB 7.3 files"),
    Need("sigmf", None, "writing recordings"),
    Need("PyQt5", "python3-pyqt5", "the live view"),
    Need("pyqtgraph", "python3-pyqtgraph", "the live view"),
)


def report(stream: TextIO) -> int:
    """Prints the findings, and returns the exit status: 1 if there is a fault."""
    faults = 0
    for finding in examine():
        faults += finding.status == "FAULT"
        print(f"{finding.status:8}{finding.topic:15}{_escaped(finding.text)}", file=stream)
        if finding.remedy:
            remedy = "\n".join(map(_escaped, finding.remedy.split("\n")))
            print(textwrap.indent(f"To mend: {remedy}", " " * 23), file=stream)
    return min(faults, 1)


def _escaped(text: str) -> str:
    """A path may hold control characters. The package's `printable` may not be importable."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def examine() -> Iterator[Finding]:
    """Findings, causes first. What cannot be judged until a fault is fixed is left out."""
    ours, companion = survey.of_this_python(), survey.of_companion()
    if not ours.gnuradio and (wrong := _wrong_python(ours, companion)):
        yield wrong
        return
    yield Finding("ok", "Python", f"{sys.version.split()[0]}, {sys.executable}")
    yield (numpy := _numpy(ours))
    if numpy.status == "FAULT":
        return
    if not ours.gnuradio_version:
        yield Finding("FAULT", "GNU Radio", ours.error, "install GNU Radio 3.10 again")
        return
    yield Finding("ok", "GNU Radio", f"{ours.gnuradio_version}, {ours.gnuradio}")
    yield _module(ours)
    yield from _packages()
    if ours.package:
        yield _companion(companion)
    yield _shared_memory(ours.segments_per_buffer)


def _wrong_python(ours: Survey, companion: Survey | None) -> Finding | None:
    if find_spec("gnuradio") and _gnuradio_folder():
        return None  # it is there, and NumPy failed first
    if companion is None or not companion.gnuradio:
        return Finding("FAULT", "GNU Radio", "not installed", "sudo apt install gnuradio")
    text = f"{sys.executable} does not see GNU Radio, which belongs to {companion.python}"
    config = Path(sys.prefix, "pyvenv.cfg")
    if config.exists() and Path(ours.python).resolve() == Path(companion.python).resolve():
        remedy = f"set `include-system-site-packages = true` in {config}"
    else:
        remedy = f"install into a venv made by `{companion.python} -m venv --system-site-packages`"
    return Finding("FAULT", "Python", text, remedy)


def _gnuradio_folder() -> Path | None:
    """Found without importing it. Our own gnuradio/ folder alone is a namespace, with no origin."""
    spec = find_spec("gnuradio")
    return Path(spec.origin).parent if spec and spec.origin else None


def _numpy(ours: Survey) -> Finding:
    spec, gnuradio = find_spec("numpy"), _gnuradio_folder()
    if spec is None or spec.origin is None or gnuradio is None:
        return Finding("FAULT", "NumPy", "not installed", "sudo apt install python3-numpy")
    # GNU Radio's NumPy is the one beside it, or else the system's: the last on the path.
    sites = [site for site in map(Path, sys.path) if (site / "numpy").is_dir()]
    used = Path(spec.origin).parents[1]
    theirs = gnuradio.parent if gnuradio.parent in sites else [used, *sites][-1]
    version, wanted = ours.numpy_version or _numpy_version(used), _numpy_version(theirs)
    if used == theirs or version == wanted:
        if ours.numpy:
            return Finding("ok", "NumPy", f"{version}, {ours.numpy}")
        return Finding("FAULT", "NumPy", ours.error, "sudo apt reinstall python3-numpy")
    works = ours.package and version.split(".")[0] == wanted.split(".")[0]
    return Finding(
        "warning" if works else "FAULT",
        "NumPy",
        f"{version} in {used} hides the {wanted} that GNU Radio was built against",
        f"{shlex.quote(sys.executable)} -m pip uninstall numpy",
    )


def _numpy_version(site: Path) -> str:
    found = metadata.distributions(name="numpy", path=[str(site)])
    return next((distribution.version for distribution in found), "NumPy")


def _module(ours: Survey) -> Finding:
    if ours.has_our_package:
        return Finding("ok", "rrmimo", str(PACKAGE))
    if ours.package:
        text = f"the copy in {ours.package} hides the one in {PACKAGE}"
        return Finding("FAULT", "rrmimo", text, "uninstall one of them")

    again = "build and install the module again"
    extension = PACKAGE / f"_native{sysconfig.get_config_var('EXT_SUFFIX')}"
    if not extension.exists():
        others = ", ".join(path.name for path in PACKAGE.glob("_native.*.so"))
        text = f"{extension} is missing" + (f"; {others} is for another Python" if others else "")
        return Finding("FAULT", "rrmimo", text, f"{again}, with {sys.executable}")
    runtime = next(Path(ours.gnuradio or "", "gr").glob("gr_python*.so"), extension)
    if (our_abi := _pybind11_abi(extension)) != (their_abi := _pybind11_abi(runtime)):
        return Finding(
            "FAULT",
            "pybind11",
            f"the module was built for {our_abi}, but GNU Radio for {their_abi}",
            f"{again}, with the pybind11 and the compiler that\n"
            "`gnuradio-config-info --pybind --cxx` names",
        )
    if lost := re.search(r"libgnuradio\S*\.so\.([\d.]+): cannot open", ours.error):
        text = f"built for GNU Radio {lost[1]}, but this is {ours.gnuradio_version}"
        return Finding("FAULT", "rrmimo", text, again)
    return Finding("FAULT", "rrmimo", f"does not import: {ours.error}", again)


def _pybind11_abi(extension: Path) -> str:
    """Two extensions share their classes only if they have the same name for pybind11's state."""
    name = re.search(rb"__pybind11_internals_(\w+)__", extension.read_bytes())
    return name[1].decode() if name else "no known ABI"


def _packages() -> Iterator[Finding]:
    missing = [need for need in NEEDS if find_spec(need.module) is None]
    for need in missing:
        remedy = f"sudo apt install {need.debian}" if need.debian else _pip_command(need.module)
        text = f"{need.module} is missing" + (need.use and f"; {need.use} needs it")
        yield Finding("warning" if need.use else "FAULT", "packages", text, remedy)
    if not missing:
        yield Finding("ok", "packages", ", ".join(need.module for need in NEEDS))


def _pip_command(package: str) -> str:
    pip = f"{shlex.quote(sys.executable)} -m pip install"
    if sys.prefix != sys.base_prefix:
        return f"{pip} {package}"
    # Debian's pip installs only into a named folder. --no-deps keeps another NumPy out of it, and
    # defusedxml is the one dependency that GNU Radio does not bring.
    first = "" if find_spec("pip") else "sudo apt install python3-pip && "
    sudo = "" if os.access(SITE, os.W_OK) else "sudo "
    return f"{first}{sudo}{pip} --no-deps --target {shlex.quote(str(SITE))} {package} defusedxml"


def _companion(companion: Survey | None) -> Finding:
    if companion is None:
        return Finding("warning", "GRC", "there is no grcc on PATH", "sudo apt install gnuradio")
    if blocks_folder() is None:
        return Finding("FAULT", "GRC", "the blocks are missing", "install the module again")
    if companion.blocks is None:
        text = "it does not find the blocks"
    elif not companion.has_our_blocks:
        text = f"it shows the blocks of another copy, in {companion.blocks}"
    elif not companion.package:
        text = f"its Python, {companion.python}, cannot import the module: {companion.error}"
    elif not companion.has_our_package:
        text = f"it runs another copy, in {Path(companion.package).resolve()}"
    else:
        return Finding("ok", "GRC", f"{companion.blocks}, under {companion.python}")
    return Finding("FAULT", "GRC", text, "rrmimo register")


def _shared_memory(per_buffer: int | None) -> Finding:
    if per_buffer == 0:
        return Finding("ok", "shared memory", "GNU Radio's buffers take no System V segments")
    limit = int(Path("/proc/sys/kernel/shmmni").read_text())
    free = limit - len(Path("/proc/sysvipc/shm").read_text().splitlines()[1:])
    text = f"{free} of {limit} segments are free"
    remedy = "sudo sysctl kernel.shmmni=32768"
    if per_buffer is None:
        return Finding("FAULT", "shared memory", f"GNU Radio cannot make a buffer; {text}", remedy)
    antennas = free // per_buffer - OTHER_BUFFERS
    if antennas >= MAX_ANTENNAS:
        return Finding("ok", "shared memory", text)
    if antennas < 2:
        return Finding("FAULT", "shared memory", f"{text}, too few for a receiver", remedy)
    return Finding("warning", "shared memory", f"{text}, for about {antennas} antennas", remedy)
