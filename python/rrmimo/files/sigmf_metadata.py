"""A Description from SigMF metadata.

Reading checks only the fields that are used: many real recordings fail the full schema over
fields that do not matter here.
"""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array import MAX_ANTENNAS
from .description import Capture, Description, Fields, Gap, Retune, Time
from .sigmf_notes import read_notes
from .storage import Region

# Of the rrmimo: fields. Only a recording of OFDM needs the newer, and older releases refuse it.
SINGLE_CARRIER_VERSION, VERSION = 1, 2
MAX_METADATA_BYTES = 1 << 26
_MAX_INDEX = 2**63 - 1


def load_json(region: Region) -> Fields:
    """The JSON object in a metadata file."""
    if region.size > MAX_METADATA_BYTES:
        raise ValueError("it is larger than 64 MiB, the limit for metadata")
    try:
        document = json.loads(region.read(0, region.size))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise ValueError("it is not a JSON object")
    return document


def get(fields: object, key: str, kind: type, default: Any = None) -> Any:
    """A field of the given type. Numbers are checked to be in SigMF's range."""
    if not isinstance(fields, dict):
        raise ValueError(f"what should hold {key} is not a JSON object")
    value = fields.get(key)
    if value is None:
        return default
    if kind not in (int, float):
        if isinstance(value, kind):
            return value
    elif isinstance(value, int | float) and not isinstance(value, bool):
        if kind is float and abs(value) <= 1e12:
            return float(value)
        if kind is int and 0 <= value <= _MAX_INDEX and value == int(value):
            return int(value)
    raise ValueError(f"{key} cannot be {json.dumps(value)[:40]}")


def check_versions(header: Fields) -> None:
    """Refuses metadata of a newer SigMF, or from a newer gr-rrmimo."""
    versions = [("SigMF", get(header, "core:version", str, "1"), 1)]
    extensions = header.get("core:extensions")
    for extension in extensions if isinstance(extensions, list) else ():
        if get(extension, "name", str) == "rrmimo":
            versions.append(("gr-rrmimo's fields", get(extension, "version", str, "1"), VERSION))
    for what, version, newest in versions:
        major = version.lstrip("v").partition(".")[0]
        if major.isdecimal() and int(major) > newest:
            raise ValueError(f"it has version {version} of {what}; the newest known is {newest}")


def capture_starts(header: Fields, captures: list[Fields]) -> list[int]:
    """Where each capture begins in the dataset."""
    starts = [get(capture, "core:sample_start", int, 0) for capture in captures]
    if starts != sorted(starts):
        raise ValueError("its captures are out of order")
    offset = get(header, "core:offset", int, 0)
    return [start - offset for start in starts] if starts[0] >= offset else starts


def describe(header: Fields, captures: list[Capture], annotations: object) -> Description:
    """What a recording's metadata says."""
    begin, first = captures[0]
    offset = get(header, "core:offset", int, 0)
    origin_index = get(first, "core:global_index", int, begin + offset) - begin
    gaps, lost_so_far = [], origin_index
    retunes, tuned = [], get(first, "core:frequency", float)
    for start, capture in captures[1:]:
        index = get(capture, "core:global_index", int, start + lost_so_far)
        if index - start != lost_so_far and start:
            gaps.append(Gap(start, index - start - lost_so_far))
        lost_so_far = index - start
        if (carrier := get(capture, "core:frequency", float, 0.0)) > 0 and carrier != tuned:
            retunes.append(Retune(start, tuned := carrier))
    # Some writers count positions from the file's start, whatever core:offset says.
    absolute = get(first, "core:sample_start", int, offset) >= offset
    rate, frequency = get(header, "core:sample_rate", float), get(first, "core:frequency", float)
    if rate is not None and rate < 1e-3:
        raise ValueError(f"core:sample_rate cannot be {rate:g}")
    time = get(first, "rrmimo:time", dict, {})
    origin = Time(get(time, "seconds", int, 0), get(time, "fraction", float, 0.0))
    return Description(
        sample_rate=rate,
        frequency_hz=frequency if frequency and frequency > 0 else None,
        gain_db=get(header, "rrmimo:gain_db", float),
        positions=_positions(header),
        positions_m=geometry(first),
        frame=get(header, "rrmimo:frame", dict, {}),
        start=(origin.after(-begin, rate) if begin and rate else origin) if time else None,
        gaps=tuple(gaps),
        retunes=tuple(retunes),
        index=origin_index,
        notes=read_notes(header, captures, annotations, offset if absolute else 0),
    )


def geometry(fields: Fields) -> NDArray[np.float64] | None:
    """Positions in metres from the spatial extension, whose x is our y, and whose y is our -x."""
    elements = get(fields, "spatial:element_geometry", list, [])
    points = [get(element, "point", list) for element in elements]
    if not points or None in points:
        return None
    x, y, z = _points(points, 3, "spatial:element_geometry").T
    return np.column_stack([-y, x, z])


def _positions(header: Fields) -> NDArray[np.float64] | None:
    if (listed := get(header, "rrmimo:positions", list)) is None:
        return None
    positions = _points(listed, 2, "rrmimo:positions")
    if (heights := get(header, "rrmimo:heights", list)) is None:
        return positions
    if len(heights) != len(positions) or None in heights:
        raise ValueError("rrmimo:heights must list one number for each of rrmimo:positions")
    return np.column_stack([positions, _points([[z] for z in heights], 1, "rrmimo:heights")])


def _points(rows: list[Any], width: int, key: str) -> NDArray[np.float64]:
    whole = all(isinstance(row, list) and len(row) == width and None not in row for row in rows)
    if not (whole and 0 < len(rows) <= MAX_ANTENNAS):
        raise ValueError(f"{key} must list 1 to {MAX_ANTENNAS} points of {width} numbers")
    return np.array([[get({key: value}, key, float) for value in row] for row in rows])
