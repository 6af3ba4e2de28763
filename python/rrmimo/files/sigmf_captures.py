"""Applies what a SigMF recording's captures say of its samples, and warns of the rest."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..core.warnings import Notice
from .description import Capture
from .excerpts import track_excerpt
from .sigmf_metadata import get
from .sigmf_notes import GEOMETRY
from .tracks import Track

_PHASE = "spatial:phase_offset"
_POINTING = ("spatial:aperture_azimuth", "spatial:aperture_bearing", "spatial:aperture_rotation")


def with_captures_applied(track: Track, captures: list[Capture]) -> Track:
    """The track from its first capture on, with each capture's phase offset undone."""
    begin = captures[0].sample
    present = [captures[0], *(c for c in captures[1:] if c.sample < track.samples)]
    track = _phase_aligned(track, present)
    warnings = [*track.warnings, *_changes(track, present)]
    if 0 < begin < track.samples:
        track = track_excerpt(track, [(begin, track.samples)])
        text = f"the first capture of {track.name} starts at sample {begin}, "
        warnings.append(Notice("capture_starts_late", f"{text}so those before it are left out"))
    return replace(track, warnings=tuple(warnings))


def _phase_aligned(track: Track, captures: list[Capture]) -> Track:
    phases_deg = [get(capture.fields, _PHASE, float, 0.0) for capture in captures]
    if not any(phases_deg):
        return track
    turns = np.exp(-1j * np.radians(phases_deg)).astype(np.complex64)
    edges = [0, *(capture.sample for capture in captures[1:]), track.samples]

    def read(start: int, count: int) -> NDArray[np.complex64]:
        first, end = bisect_right(edges, start) - 1, bisect_left(edges, start + count)
        lengths = np.diff(np.clip(edges[first : end + 1], start, start + count))
        factors: NDArray[np.complex64] = np.repeat(turns[first:end], lengths)
        return track.read(start, count) * factors

    return replace(track, read=read)


def _changes(track: Track, captures: list[Capture]) -> Iterator[Notice]:
    """Warns of what differs between captures and cannot be followed."""
    first = captures[0].fields
    found: dict[str, str] = {}
    for sample, fields in captures[1:]:
        at = f"at sample {sample} of {track.name}"
        for key in (GEOMETRY, *_POINTING):
            if key in fields and fields[key] != first.get(key, fields[key]):
                found.setdefault(key, f"{key} changes {at}, but the array is taken as fixed")
        if first.get(_PHASE) and _PHASE not in fields:
            found.setdefault(_PHASE, f"the capture {at} omits {_PHASE}, which means 0 from there")
        if ("spatial:calibration" in fields) != ("spatial:calibration" in first):
            text = f"a calibration signal begins or ends {at}, and is read like the other samples"
            found.setdefault("spatial:calibration", text)
    for text in found.values():
        yield Notice("captures_differ", text)
