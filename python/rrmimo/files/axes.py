"""The names of a channel data file's axes, and whether they fit its shape."""

import math
from collections.abc import Sequence
from itertools import pairwise

from ..core.array import MAX_ANTENNAS
from ..core.warnings import Notice

AXES = ("snapshot", "subcarrier", "antenna", "link")
# What Wi-Fi cards, LTE and NR receivers and channel sounders report: used tones, and FFT sizes.
_USUAL_SUBCARRIERS = {30, 52, 56, 72, 108, 114, 234, 242, 484, 996, 1200, 3276, 3300}
_USUAL_SUBCARRIERS |= {2**n for n in range(6, 16)}
_FEW_SUBCARRIERS = 16  # an axis shorter than this is more likely one of antennas or links


def parse_axes(text: str) -> tuple[str, ...]:
    """Names from text such as "snapshot,subcarrier,antenna", in any case, or in the plural."""
    names = tuple(name.strip().lower() for name in text.split(","))
    return tuple(name[:-1] if name.endswith("s") and name[:-1] in AXES else name for name in names)


def check_axes(
    name: str,
    shape: tuple[int, ...],
    axes: Sequence[str],
    antennas: int | None,
    subcarriers: int | None,
) -> list[Notice]:
    """Raises ValueError, with the shape and flags that would fit it, unless `axes` do.

    antennas: of the array, or None if none was given, which suits a single antenna.
    subcarriers: how many were listed, or None.
    Returns a warning if the axes fit but others are far likelier.
    """
    if cause := _misfit(shape, axes, antennas, subcarriers):
        flags = _fitting_flags(shape, axes, antennas, subcarriers)
        raise ValueError(f"{name} has shape {shape}, {cause}; {flags}")
    likely = _likely_axes(shape, antennas or 1, subcarriers)
    named = shape[axes.index("subcarrier")]
    if (
        likely
        and named < _FEW_SUBCARRIERS
        and shape[likely.index("subcarrier")] in _USUAL_SUBCARRIERS
    ):
        text = f"{name} has shape {shape}, and is read as only {named} subcarriers; "
        return [Notice("suspect_axes", f"{text}did you mean --axes {','.join(likely)}?")]
    return []


def length_of(axis: str, shape: tuple[int, ...], axes: Sequence[str]) -> int:
    """The product of the lengths of the axes of this name; 1 if there is none."""
    return math.prod(length for length, name in zip(shape, axes, strict=True) if name == axis)


def _misfit(
    shape: tuple[int, ...], axes: Sequence[str], antennas: int | None, subcarriers: int | None
) -> str | None:
    if not axes:
        return "and --axes must name its axes"
    if unknown := [axis for axis in axes if axis not in AXES]:
        return f"and {unknown[0]!r} in --axes is not one of {', '.join(AXES)}"
    if len(axes) != len(shape):
        return f"but --axes names {len(axes)} {'axes' if axes[1:] else 'axis'}, not {len(shape)}"
    if axes.count("subcarrier") != 1 or axes.count("snapshot") > 1:
        return "and --axes must name one subcarrier axis, and at most one snapshot axis"
    if (named := length_of("antenna", shape, axes)) != (antennas or 1):
        has = f"the array has {antennas}" if antennas else "no --array is given"
        return f"so --axes gives it {named} antenna{'s' * (named > 1)}, but {has}"
    if (named := length_of("subcarrier", shape, axes)) != (subcarriers or named):
        return f"so --axes gives it {named} subcarriers, but --subcarrier-indices has {subcarriers}"
    return "so --axes gives it a single subcarrier" if named == 1 else None


def _fitting_flags(
    shape: tuple[int, ...], axes: Sequence[str], antennas: int | None, subcarriers: int | None
) -> str:
    """Advice that keeps as much as it can of the array, then of the subcarriers and the axes."""
    named = length_of("antenna", shape, axes) if len(axes) == len(shape) else None
    single = [1] if axes and "antenna" not in axes else []
    lengths = sorted(length for length in shape if length > 1)
    for count in (antennas, named, *single, *lengths, 1):
        if count is None or count > MAX_ANTENNAS:
            continue
        for listed in (subcarriers, None):
            kept = not _misfit(shape, axes, count, listed)
            if fitting := (axes if kept else _likely_axes(shape, count, listed)):
                flags = f"--axes {','.join(fitting)}"
                if count != (antennas or 1):
                    flags += f" --array ula:{count}:0.5" if count > 1 else " with no --array"
                if listed != subcarriers:
                    flags += f" with {shape[fitting.index('subcarrier')]} --subcarrier-indices"
                return f"{flags} would fit"
    return "it needs an axis of two or more subcarriers"


def _likely_axes(
    shape: tuple[int, ...], antennas: int, subcarriers: int | None
) -> list[str] | None:
    """The first axis or pair of axes that fits the antennas, and the likeliest for the rest."""
    indices = range(len(shape))
    places: list[tuple[int, ...]] = [(axis,) for axis in indices]
    places = [()] if antennas == 1 else [*places, *pairwise(indices)]
    for place in places:
        rest = [axis for axis in indices if axis not in place and shape[axis] > 1]
        fitting = [axis for axis in rest if shape[axis] == (subcarriers or shape[axis])]
        if math.prod(shape[axis] for axis in place) != antennas or not fitting:
            continue
        axes = ["antenna" if axis in place else "link" for axis in indices]
        band = max(fitting, key=lambda axis: (shape[axis] in _USUAL_SUBCARRIERS, shape[axis]))
        axes[band] = "subcarrier"
        if others := [axis for axis in rest if axis != band]:
            axes[max(others, key=shape.__getitem__)] = "snapshot"
        return axes
    return None
