"""Chooses the variable that holds the samples, among those of a .npz, .mat or HDF5 file."""

import math
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from ..core.warnings import Notice
from .kinds import natural_key
from .samples import ComplexArray, JoinedParts, is_numeric, is_vector
from .storage import Deferred, StoredArray

Variables = dict[str, StoredArray]

_PART_WORDS = (("real", "imag"), ("inphase", "quadrature"), ("re", "im"), ("i", "q"), ("r", "i"))
_DERIVED = re.compile(r"[.{(,*]")  # in the name of a struct's or cell's member, a pair or a set
_POSITION_COLUMNS = 3  # a real table no wider than this may be the antennas' positions
_MAX_LISTED = 10


class _Choice(NamedTuple):
    """One variable, or one vector per antenna."""

    name: str
    arrays: dict[str, ComplexArray]

    @property
    def size(self) -> int:
        return sum(math.prod(array.shape) for array in self.arrays.values())

    @property
    def shape(self) -> tuple[int, ...]:
        shapes = [array.shape for array in self.arrays.values()]
        return (len(shapes), max(shapes[0])) if shapes[1:] else shapes[0]

    @property
    def is_real(self) -> bool:
        return any(array.is_real for array in self.arrays.values())


def choose_arrays(
    path: Path, variables: Variables, given: str | None, antennas: int | None
) -> list[ComplexArray]:
    """The samples: one array, or one per antenna. The first has any warning about the choice.

    `given` names a variable, I and Q as "I,Q", or several by their struct, cell or a pattern.
    """
    if given is not None:
        variables = _named(path, variables, given)
        if len(variables) == 1:
            return [ComplexArray(f"{name} in {path}", item) for name, item in variables.items()]
    choices = _choices(path, _with_parts_joined(variables), antennas)
    sizeable = [choice for choice in choices if choice.size > 1]
    if not sizeable and all(choice.is_real for choice in choices):
        raise ValueError(
            f"{path} holds no plain array of numbers (tables, objects and pickles are not read)"
        )
    complex_ones = [choice for choice in sizeable if not choice.is_real]
    fitting = [choice for choice in complex_ones if antennas in choice.shape]
    pool = fitting or complex_ones or sizeable or choices
    # Samples outsize what is saved beside them, but two plain variables are an open choice.
    plain = [choice for choice in pool if not _DERIVED.search(choice.name)]
    chosen = max([*plain, *pool], key=lambda choice: choice.size)
    rivals = [choice for choice in pool if choice is not chosen]
    tied = any(choice.size == chosen.size for choice in rivals)
    if len(plain) > 1 or (tied and chosen not in plain):
        listing = _listing(pool + [choice for choice in choices if choice not in pool])
        raise ValueError(f"{path} holds several variables; choose one with --variable: {listing}")
    # Weights or a covariance matrix in a struct are no rival to speak of.
    small = min((antennas or 1) ** 2, chosen.size - 1)
    passed = [choice.name for choice in rivals if choice in plain or choice.size > small]
    passed += _larger(chosen, choices, variables, antennas)
    arrays = list(chosen.arrays.values())
    if passed:
        text = f"reading {chosen.name} in {path}, and not {passed[0]}; give --variable to choose"
        arrays[0].warnings = (Notice("variable_assumed", text),)
    return arrays


def _listing(choices: list[_Choice]) -> str:
    return ", ".join(f"{choice.name} {choice.shape}" for choice in choices[:_MAX_LISTED])


def _named(path: Path, variables: Variables, given: str) -> Variables:
    def plain(name: str) -> str:
        return name.strip().lstrip("/").replace(".", "/")

    if given.lstrip("/") in variables:
        return {given.lstrip("/"): variables[given.lstrip("/")]}
    names, wanted = {plain(name): name for name in variables}, plain(given)
    if wanted in names:
        return {names[wanted]: variables[names[wanted]]}
    parts = [variables[names[part]] for part in map(plain, given.split(",")) if part in names]
    if len(parts) == 2 == given.count(",") + 1:
        if not JoinedParts.fit(*parts):
            raise ValueError(f"{given} in {path} are not I and Q: two real arrays of one shape")
        return {given: JoinedParts(*parts)}
    patterns = (wanted, f"{wanted}[/{{(]*")
    found = [names[name] for name in names if any(fnmatchcase(name, p) for p in patterns)]
    if not found:
        listing = _listing(_choices(path, variables, None)) or "no arrays"
        raise ValueError(f"{path} has no --variable {given}; it has {listing}")
    return {name: variables[name] for name in found}


def _with_parts_joined(variables: Variables) -> Variables:
    """Makes one variable of two whose names differ as I and Q do, such as rx_re and rx_im."""
    joined = dict(variables)
    names = {name.lower(): name for name in variables}
    for real, imag in _PART_WORDS:
        for lower, name in names.items():
            for match in re.finditer(real, lower):
                other = names.get(lower[: match.start()] + imag + lower[match.end() :], name)
                if other != name and {name, other} <= joined.keys():
                    parts = joined[name], joined[other]
                    if JoinedParts.fit(*parts) and math.prod(parts[0].shape) > 1:
                        del joined[name], joined[other]
                        joined[f"{name},{other}"] = JoinedParts(*parts)
    return joined


def _choices(path: Path, variables: Variables, antennas: int | None) -> list[_Choice]:
    """Each variable of numbers; streams that differ only in a number, such as ch0, as one."""
    groups: dict[str, dict[str, ComplexArray]] = {}
    for name in sorted(variables, key=natural_key):
        if is_numeric(variables[name]):
            array = ComplexArray(f"{name} in {path}", variables[name])
            stream = is_vector(array) and not array.is_real and antennas not in array.shape
            key = re.sub(r"[0-9]+", "*", name) if stream and math.prod(array.shape) > 1 else name
            groups.setdefault(key, {})[name] = array
    return [
        _Choice(key if len(arrays) > 1 else next(iter(arrays)), arrays)
        for key, arrays in groups.items()
    ]


def _larger(
    chosen: _Choice, choices: list[_Choice], variables: Variables, antennas: int | None
) -> Iterator[str]:
    """The larger variables that may be the samples, in a form that does not fit or is not read."""
    least = max(chosen.size, _POSITION_COLUMNS * (antennas or 1))
    for choice in choices:
        tabular = antennas and {antennas, 2 * antennas} & set(choice.shape)
        if choice.size > least and (tabular or not choice.is_real):
            yield f"the larger {choice.name} {choice.shape}"
    for name, stored in variables.items():
        if (
            isinstance(stored, Deferred)
            and stored.dtype.hasobject
            and math.prod(stored.shape) > chosen.size
        ):
            yield f"the larger {name}, whose form cannot be read"
