"""The SigMF metadata that is written for a Description."""

from fractions import Fraction

import numpy as np

from ..core.array import Array
from ..core.quantities import wavelength_m
from ..waveforms.frame_table import OFDM, waveform_of
from .description import Description, Fields, elapsed_samples
from .sigmf_metadata import SINGLE_CARRIER_VERSION, VERSION, geometry
from .sigmf_notes import GEOMETRY, RECORDER
from .utc import format_utc

# A radio's time counts from its own start, or is set to Unix time: from 2001 to 2286.
_UNIX_SECONDS = range(10**9, 10**10)
_ROUNDING_M = 1e-9


def to_document(
    description: Description, channels: int
) -> tuple[Fields, list[Fields], list[Fields]]:
    """The global object, the captures and the annotations of a recording of cf32 samples."""
    notes, positions = description.notes, description.positions
    stated = notes.header.get("core:extensions")
    version = VERSION if waveform_of(description.frame) == OFDM else SINGLE_CARRIER_VERSION
    ours = {"rrmimo": {"name": "rrmimo", "version": f"{version}.0.0", "optional": True}}
    theirs = {str(e.get("name")): e for e in stated} if isinstance(stated, list) else {}
    extensions = ours | theirs | ours  # listed first, and never with the original's version
    header = notes.header | {
        "core:datatype": "cf32_le",
        "core:num_channels": channels,
        "core:sample_rate": description.sample_rate,
        "core:recorder": RECORDER,
        "rrmimo:positions": None if positions is None else positions[:, :2].tolist(),
        "rrmimo:heights": None if positions is None else positions[:, 2:].ravel().tolist() or None,
        "rrmimo:frame": description.frame or None,
        "rrmimo:gain_db": description.gain_db,
    }
    captures = _captures(description)
    if description.start is not None:
        captures[0]["rrmimo:time"] = description.start._asdict()
    if _replace_geometry(captures, description):
        header |= {"spatial:num_elements": channels, "spatial:channel_index": 0}
    if GEOMETRY in captures[0]:
        extensions.setdefault("spatial", {"name": "spatial", "version": "1.1.0", "optional": True})
        header = {"spatial:num_elements": channels, "spatial:channel_index": 0} | header
    header["core:extensions"] = list(extensions.values())
    annotations = [
        _known({**fields, "core:sample_start": sample, "core:sample_count": count})
        for sample, count, fields in notes.annotations
    ]
    return _known(header), list(map(_known, captures)), annotations


def _captures(description: Description) -> list[Fields]:
    """One for the start, and for each gap, retune and capture of the original."""
    elapsed = elapsed_samples(description.gaps)
    noted, tuned = dict(description.notes.captures), dict(description.retunes)
    frequency_hz = description.frequency_hz
    fields: Fields = {}
    captures = []
    for sample in sorted({0, *noted, *tuned, *dict(description.gaps)}):
        fields = noted.get(sample, fields | {"core:datetime": None})
        frequency_hz = tuned.get(sample, frequency_hz)
        own = {
            "core:sample_start": sample,
            "core:global_index": max((description.index or 0) + elapsed(sample), 0),
            "core:frequency": frequency_hz,
            "core:datetime": _datetime(description, elapsed(sample)) or fields.get("core:datetime"),
        }
        captures.append(fields | own)
    return captures


def _datetime(description: Description, elapsed: int) -> str | None:
    """The time of a sample by the radio's clock, if that counts Unix time."""
    start, rate = description.start, description.sample_rate
    if start is None or start.seconds not in _UNIX_SECONDS or not rate:
        return None
    return format_utc(start.seconds + Fraction(start.fraction) + elapsed / Fraction(rate))


def _replace_geometry(captures: list[Fields], description: Description) -> bool:
    """Writes the array's positions, unless the original's give the same array."""
    positions, frequency_hz = description.positions, description.frequency_hz
    if positions is None or frequency_hz is None:
        return False
    wavelength, kept = wavelength_m(frequency_hz), geometry(captures[0])
    metres = np.pad(positions * wavelength, ((0, 0), (0, 3 - positions.shape[1])))
    if kept is not None and len(kept) == len(metres):
        same = np.isclose(kept, metres, 0, _ROUNDING_M).all(axis=0)
        # Heights that make neither array upright have no effect, and the original's are kept.
        if same[:2].all() and (
            same[2] or not any(Array(p / wavelength).upright for p in (kept, metres))
        ):
            return False
    for capture in captures:
        capture.pop(GEOMETRY, None)
    captures[0][GEOMETRY] = [{"point": [y, 0.0 - x, z]} for x, y, z in metres.tolist()]
    return True


def _known(fields: Fields) -> Fields:
    return {key: value for key, value in fields.items() if value is not None}
