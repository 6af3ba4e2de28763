"""The unit that the titles and comments of a file of positions state, or only hint at."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.quantities import METRES, UNIT_NAMES

_UNSUPPORTED = r"ft|feet|foot|[kdμu]m|half[ -]?(?:wavelengths?|lambda)|(?:λ|lambda) ?/ ?\d"
_UNIT = re.compile(
    rf"(?<![^\W\d_])(?<!['\u2019])(?:(?P<other>{_UNSUPPORTED})|{'|'.join(UNIT_NAMES)})(?![^\W_]|/)",
    re.IGNORECASE,
)
# What comes before a unit that is stated: "(m)", "in m", "unit: m", "positions, m", or nothing.
_STATING = re.compile(
    r"([(\[]|\bin|\bunits?( of| is| are)?\W*|(positions?|coordinates?)\W*|^\W*)\s*$", re.IGNORECASE
)
_ANOTHER_SUBJECT = re.compile(
    r"height|altitude|elevation|cable|mast|range|wavelength|lambda|λ|accura|toleran|error"
    r"|\b(z|not|from|was|were|original\w*|convert\w*|divide\w*|multipl\w*)\b",
    re.IGNORECASE,
)
_NO_HINT = re.compile("wavelength|lambda|λ|^in$")  # the default, and a common word
_NUMBER_BEFORE = re.compile(r"(\d+(?:[.,]\d+)?)[ -]?$")
_VALUE_AFTER = re.compile(r"[)\]]?\s*(=|[:,;\t]\s*[+-]?[\d.]+\W*$)")
_MAX_REMARK = 300  # characters
_SAME_LENGTH = 0.02  # a length in a title is rounded to two or three digits


class Mention(NamedTuple):
    """A unit in a remark. `stated`: as that of the positions. `metres`: the length it follows."""

    place: str
    unit: str
    stated: bool = False
    metres: float | None = None


def mentions(place: str, remark: str) -> Iterator[Mention]:
    """The units in a title or comment. One that is not supported is given as it is written."""
    text = remark[:_MAX_REMARK].replace("_", " ").replace('"', "")
    for match in _UNIT.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        written = match[0].lower()
        unit = written if match["other"] else UNIT_NAMES.get(written, written)
        if written == "in" and not re.match(r"\s*([)\]]|[,;.\s]*$)", after):
            continue
        if number := _NUMBER_BEFORE.search(before):
            if unit in METRES:
                yield Mention(place, unit, metres=float(number[1].replace(",", ".")) * METRES[unit])
        elif not _VALUE_AFTER.match(after):  # as in "height (m): 12"
            clause = re.split(r"[;.] ", before)[-1]
            stated = bool(_STATING.search(clause)) and not _ANOTHER_SUBJECT.search(clause)
            if not (_STATING.search(clause) and re.search(r"\w", clause)):
                stated = stated and not re.search(r"\w", after)  # it must then stand alone
            if match[0] == "M" and not text.isupper():  # often the number of antennas
                if stated:
                    yield Mention(place, unit)
            elif stated or not _NO_HINT.search(written):
                yield Mention(place, unit, stated)


def settle_unit(given: str, found: Sequence[Mention]) -> tuple[str, list[str]]:
    """The unit of bare numbers, or "" if none is stated; and any doubt about it.

    `given` is the unit from the header or the user, which outranks the remarks.
    """
    stated = {mention.unit: mention.place for mention in found if mention.stated}
    listed = " and ".join(f"{place} says {unit}" for unit, place in stated.items())
    if not given and stated:
        given = "wavelengths" if "wavelengths" in stated else next(iter(stated))
        if given not in UNIT_NAMES or (len(stated) > 1 and given != "wavelengths"):
            raise ValueError(
                f"{listed}; the unit must be one of {', '.join(METRES)}, wavelengths, "
                "as in the header x (m)"
            )
    return given, [f"{listed}; using {given}"] if stated.keys() - {given} else []


def unit_doubts(found: Sequence[Mention], positions: NDArray[np.float64]) -> list[str]:
    """Why `positions`, which have no stated unit, may not be in wavelengths."""
    points = positions.reshape(len(positions), -1)[:, :3]
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    radius = np.linalg.norm(points - points.mean(axis=0), axis=1).max()
    # A length in a remark is a hint only if it is the spacing or the radius, in some unit.
    sizes = np.outer([*steps[:1], radius], list(METRES.values()))
    for place, unit, _, metres in found:
        if metres is None or np.isclose(sizes, metres, rtol=_SAME_LENGTH, atol=0).any():
            return [
                f"{place} mentions {unit}, but no unit is stated, so the positions are read as "
                "wavelengths; give the unit, as in --array FILE:m or with the link file's `unit`"
            ]
    return []
