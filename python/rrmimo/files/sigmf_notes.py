"""The SigMF metadata that a copy of a recording keeps: author, times, annotations and the rest."""

import json
from collections.abc import Sequence
from typing import Any

from .description import Annotation, Capture, Fields, Notes
from .tracks import Track

GEOMETRY = "spatial:element_geometry"
RECORDER = "gr-rrmimo"
_SOURCES = "rrmimo:sources"
# These describe the stored bytes, or are applied on reading, or have a place in Description.
_REWRITTEN = {
    *("core:datatype", "core:num_channels", "core:sample_rate", "core:version", "core:sha512"),
    *("core:dataset", "core:offset", "core:header_bytes", "core:trailing_bytes", "core:streams"),
    *("core:metadata_only", "core:sample_start", "core:sample_count", "core:frequency"),
    *("rrmimo:positions", "rrmimo:frame", "rrmimo:gain_db", "rrmimo:time", "spatial:phase_offset"),
}
# These are true of the original files only.
_OF_THE_ORIGINAL = (
    *("core:recorder", "core:collection", "core:collection_doi"),
    *("core:data_doi", "core:meta_doi"),
)


def read_notes(header: Fields, captures: Sequence[Capture], marked: object, offset: int) -> Notes:
    """`marked` is the list of annotations, whose positions count from `offset`.

    An annotation without a valid position is left out: it must not keep samples from being read.
    """
    annotations = []
    for fields in marked if isinstance(marked, list) else ():
        if isinstance(fields, dict) and (first := _count(fields, "core:sample_start")) is not None:
            count = _count(fields, "core:sample_count")
            annotations.append(Annotation(first, count, _kept(fields)))
    if all(annotation.sample >= offset for annotation in annotations):
        annotations = [mark._replace(sample=mark.sample - offset) for mark in annotations]
    kept = tuple(Capture(sample, _kept(fields)) for sample, fields in captures)
    return Notes(_kept(header), kept, tuple(annotations))


def merged_notes(tracks: Sequence[Track]) -> Notes:
    """The notes of one recording with all the tracks' channels.

    The first track to state a field gives its value. What another says differently, and what is
    true of the original files only, is listed under rrmimo:sources.
    """
    header: Fields = {}
    for track in tracks:
        header = track.description.notes.header | header
    header = {key: value for key, value in header.items() if key not in _OF_THE_ORIGINAL}
    extensions = (e for t in tracks for e in _listed(t.description.notes.header, "core:extensions"))
    if named := {str(e.get("name")): e for e in extensions if isinstance(e, dict)}:
        header["core:extensions"] = list(named.values())
    captures = tracks[0].description.notes.captures
    sources, first = list(_listed(header, _SOURCES)), 0
    found: dict[tuple[int, int | None, str], tuple[Annotation, list[int]]] = {}
    for track in tracks:
        notes, channels = track.description.notes, list(range(first, first + track.channels))
        first += track.channels
        own = {key: value for key, value in notes.header.items() if header.get(key) != value}
        own.pop("core:extensions", None)
        if own.get("core:recorder") == RECORDER:
            del own["core:recorder"]
        if notes.captures and notes.captures != captures:
            own["captures"] = [{**fields, "core:sample_start": at} for at, fields in notes.captures]
        if own:
            sources.append({"channels": channels, **own})
        for mark in notes.annotations:
            key = mark.sample, mark.length, json.dumps(mark.fields, sort_keys=True)
            found.setdefault(key, (mark, []))[1].extend(channels)
    annotations = (
        mark._replace(fields={**mark.fields, "rrmimo:channels": channels})
        if len(set(channels)) < first
        else mark
        for mark, channels in found.values()
    )
    return Notes(
        header | ({_SOURCES: sources} if sources else {}),
        _with_whole_geometry(tracks),
        tuple(sorted(annotations, key=lambda mark: mark.sample)),
    )


def _with_whole_geometry(tracks: Sequence[Track]) -> tuple[Capture, ...]:
    """The first track's captures. If each track lists its own elements, the first lists all."""
    captures = tracks[0].description.notes.captures
    own = [
        _listed(capture.fields, GEOMETRY)
        for track in tracks
        for capture in track.description.notes.captures[:1]
    ]
    if len(tracks) == 1 or list(map(len, own)) != [track.channels for track in tracks]:
        return captures
    whole = {GEOMETRY: [element for elements in own for element in elements]}
    return tuple(
        Capture(at, fields | whole if fields.get(GEOMETRY) == own[0] else fields)
        for at, fields in captures
    )


def _kept(fields: Fields) -> Fields:
    return {k: value for k, value in fields.items() if k not in _REWRITTEN and value is not None}


def _listed(fields: Fields, key: str) -> list[Any]:
    value = fields.get(key)
    return value if isinstance(value, list) else []


def _count(fields: Fields, key: str) -> int | None:
    value = fields.get(key)
    return round(value) if isinstance(value, int | float) and 0 <= value < 2**63 else None
