"""Finds the other file of a pair, such as NAME.sigmf-data, whatever the case of its ending."""

from collections.abc import Collection, Iterable
from pathlib import Path


def partner_name(name: str, ending: str, present: Collection[str]) -> str:
    """The name among `present` that is `name` with another `ending`, or else the one expected.

    Where A.SIGMF-META and A.sigmf-meta are both present, each has only the partner in its own case.
    """
    stem, dot, own = name.rpartition(".")
    expected = stem + (ending.upper() if own.isupper() else ending)
    if expected in present or len(_spellings(stem, dot + own.lower(), present)) > 1:
        return expected
    found = _spellings(stem, ending, present)
    return found[0] if len(found) == 1 else expected


def partner(path: Path, ending: str) -> Path:
    """The `partner_name` of a file, in its folder."""
    expected = path.with_name(partner_name(path.name, ending, ()))
    if expected.exists():
        return expected
    return path.with_name(partner_name(path.name, ending, names_in(path.parent)))


def in_any_case(name: str, present: Collection[str]) -> str:
    """`name`, or else the only one among `present` that differs from it just in case."""
    found = [] if name in present else [item for item in present if item.lower() == name.lower()]
    return found[0] if len(found) == 1 else name


def names_in(folder: Path) -> list[str]:
    """The names in a folder; none if it cannot be listed."""
    try:
        return [item.name for item in folder.iterdir()]
    except (OSError, ValueError):
        return []


def _spellings(stem: str, ending: str, present: Iterable[str]) -> list[str]:
    return [n for n in present if n.startswith(stem) and n[len(stem) :].lower() == ending]
