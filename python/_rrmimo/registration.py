"""Makes this copy of the module the one that the user's GRC shows and runs.

That takes up to two links: one to the blocks, which `local_blocks_path` in the user's
config.conf names, and one to the package, in the user's site-packages of GRC's Python. Both do
no harm once the installation is gone.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

from . import survey
from .places import PACKAGE, SITE, blocks_folder

_KEY = "local_blocks_path"
_BLOCKS_LINK = "rrmimo-blocks"


def register() -> list[str]:
    """Replaces any earlier registration, and returns a line for each change.

    Raises RuntimeError if GRC still does not get this copy.
    """
    if (blocks := blocks_folder()) is None:
        raise RuntimeError(f"the GRC blocks of {SITE} are missing; install the module again")
    unregister()
    companion, changes = _companion(), []
    if not companion.has_our_blocks:
        link = _settings_folder() / _BLOCKS_LINK
        changes.append(_link(link, blocks))
        try:
            changes.append(_set_block_paths([*_block_paths(companion), str(link)]))
        except OSError:
            link.unlink()
            raise
    if not companion.has_our_package:
        changes.append(_link(_package_link(companion), PACKAGE))
    if not changes:
        return changes

    # GRC trusts what it cached under a path unless the file there is newer.
    Path(companion.block_cache).unlink(missing_ok=True)
    companion = _companion()
    if not (companion.has_our_blocks and companion.has_our_package):
        other = companion.package if companion.has_our_blocks else companion.blocks
        unregister()
        raise RuntimeError(
            f"GRC's Python, {companion.python}, cannot import this copy: {companion.error}"
            if companion.error
            else f"GRC prefers the copy in {other}; uninstall that first"
            if other
            else f"GRC ignores {_KEY} in {_settings_folder() / 'config.conf'}"
        )
    return changes


def unregister() -> list[str]:
    """Undoes any registration, and returns a line for each change."""
    companion, changes = _companion(), []
    blocks_link = _settings_folder() / _BLOCKS_LINK
    if str(blocks_link) in (paths := _block_paths(companion)):
        changes.append(_set_block_paths([path for path in paths if path != str(blocks_link)]))
    for link in (blocks_link, _package_link(companion)):
        if link.is_symlink():
            link.unlink()
            changes.append(f"Removed {link}.")
    return changes


def with_setting(config: str, value: str) -> str:
    """The text of a config.conf with [grc] local_blocks_path set, or left out if `value` is ""."""
    line = f"{_KEY} = {value}\n" if value else ""
    sections = re.split(r"(?m)^(?=[ \t]*\[)", config.rstrip("\n") + "\n" if config else "")
    for index, section in enumerate(sections):
        if re.match(r"(?i)\s*\[grc\]", section):
            heading, _, body = section.partition("\n")
            body = re.sub(rf"(?im)^[ \t]*{_KEY}[ \t]*=.*\n", "", body)
            sections[index], line = f"{heading}\n{line}{body}", ""
    return "".join(sections) + (line and f"[grc]\n{line}")


def _companion() -> survey.Survey:
    """What GRC finds when it is started from a desktop menu."""
    companion = survey.of_companion(without=("PYTHONPATH", "GRC_BLOCKS_PATH"))
    if companion is None:
        raise RuntimeError("GRC is not installed: there is no grcc on PATH")
    if not companion.block_cache:
        raise RuntimeError(f"GRC does not start under {companion.python}: {companion.error}")
    return companion


def _settings_folder() -> Path:
    command = ["gnuradio-config-info", "--userprefsdir"]
    return Path(os.fsdecode(subprocess.check_output(command).splitlines()[-1]))


def _package_link(companion: survey.Survey) -> Path:
    return Path(companion.user_site, "gnuradio", "rrmimo")


def _block_paths(companion: survey.Survey) -> list[str]:
    return [path for path in companion.local_blocks_path.split(os.pathsep) if path]


def _set_block_paths(paths: list[str]) -> str:
    # GNU Radio's own way to save would copy every system setting into the user's file.
    file = _settings_folder() / "config.conf"
    config = os.fsdecode(file.read_bytes()) if file.exists() else ""
    _replace(file.resolve(), os.fsencode(with_setting(config, os.pathsep.join(paths))))
    return f"Changed {_KEY} in {file}."


def _replace(file: Path, data: bytes) -> None:
    """A full disk must not cost the user's settings. The package's writer may not be importable."""
    draft = file.with_suffix(f".partial{os.getpid()}{file.suffix}")
    try:
        draft.write_bytes(data)
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    except OSError as error:  # that of a failed write names no file
        raise OSError(error.errno, error.strerror, str(file)) from None
    finally:
        draft.unlink(missing_ok=True)


def _link(link: Path, target: Path) -> str:
    if link.exists():
        raise RuntimeError(f"another copy lies in {link}; uninstall that first")
    link.parent.mkdir(parents=True, exist_ok=True)
    link.symlink_to(target)
    return f"Linked {link} to {target}."
