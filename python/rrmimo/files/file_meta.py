"""Files of GNU Radio's File Meta Sink, with headers inline or detached.

A header is a serialised PMT dictionary of fixed size and types. Its fields are picked out here,
because pmt.deserialize allocates whatever a damaged header asks for.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .description import Description, Gap, Retune, Time
from .storage import Region
from .tracks import Track, interleaved_track

HEADER_BYTES = 149
_MAX_EXTRA_BYTES = 1 << 20
_MAX_SEGMENTS = 1_000_000
_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 5: "<f4", 6: "<f8"}  # by gr_file_types


class _Header(NamedTuple):
    length: int
    data_bytes: int
    item_bytes: int
    type: int
    complex: bool
    sample_rate: float
    time: Time
    frequency_hz: float | None


def is_header(head: bytes) -> bool:
    """Whether a file that begins with `head` begins with a header."""
    return sum(_symbol(key) in head[:HEADER_BYTES] for key in ("strt", "rx_rate", "cplx")) >= 2


def detached_header(path: Path) -> Path:
    """Where the detached headers of `path` would be."""
    lower, upper = (path.with_name(path.name + ending) for ending in (".hdr", ".HDR"))
    return upper if upper.exists() and not lower.exists() else lower


def file_meta_track(path: Path) -> Track:
    """The file's stream; vector items are read as interleaved channels."""
    data = Region.of(path)
    inline = is_header(data.read(0, HEADER_BYTES))
    segments = list(_segments(data, data if inline else Region.of(detached_header(path))))
    if not segments:
        raise ValueError(f"{path} holds no samples")
    first = segments[0][0]
    half = np.dtype(_TYPES[first.type])
    channels, rest = divmod(first.item_bytes, 2 * half.itemsize)
    if rest or not (first.complex or channels == 1):
        raise ValueError(f"{path} holds real numbers, not complex samples")
    track = interleaved_track(str(path), [region for _, region in segments], half, channels)

    gaps, position = [], 0
    retunes, tuned = [], first.frequency_hz
    timed, items, last_items = first, 0, 0  # the last true time, and the items since
    for (before, _), (header, region) in zip([segments[0], *segments], segments, strict=False):
        if (header.item_bytes, header.type) != (first.item_bytes, first.type):
            raise ValueError(f"{path} is damaged: its sample type changes at sample {position}")
        if header.sample_rate != first.sample_rate:
            raise ValueError(f"the sample rate of {path} changes at sample {position}")
        # Without an rx_time tag, the sink repeats the last header's time (after another tag) or
        # adds that segment's length to it (at its size limit). Neither is a measurement.
        if header.time.samples_since(before.time, first.sample_rate) not in (0, last_items):
            if lost := header.time.samples_since(timed.time, first.sample_rate) - items:
                gaps.append(Gap(position, lost))
            timed, items = header, 0
        if header.frequency_hz and header.frequency_hz != tuned:
            retunes.append(Retune(position, tuned := header.frequency_hz))
        last_items = region.size // first.item_bytes
        items, position = items + last_items, position + last_items
    description = Description(
        first.sample_rate,
        first.frequency_hz,
        start=first.time,
        gaps=tuple(gaps),
        retunes=tuple(retunes),
    )
    return replace(track, description=description)


def _segments(data: Region, headers: Region) -> Iterator[tuple[_Header, Region]]:
    """Each header that has samples, with them."""
    inline = headers is data
    header_at = data_at = 0
    for _ in range(_MAX_SEGMENTS):
        if headers.size - header_at < HEADER_BYTES:
            return
        header = _read_header(headers, header_at)
        header_at += header.length
        data_at = header_at if inline else data_at
        left = max(data.size - data_at, 0)
        # The sink fills in a segment's size when it ends, which a killed run never does.
        unfinished = not header.data_bytes and not is_header(headers.read(header_at, HEADER_BYTES))
        size = left if unfinished else min(header.data_bytes, left)
        if header.data_bytes > max(1000 * data.size, 1 << 32):
            data.part(data_at, header.data_bytes)  # not merely cut short: this raises
        if size:
            yield header, data.part(data_at, size)
        data_at += size
        header_at = data_at if inline else header_at
    raise ValueError(f"{data.name} has more than {_MAX_SEGMENTS} segments")


def _read_header(headers: Region, offset: int) -> _Header:
    fixed = headers.read(offset, HEADER_BYTES)

    def field(key: str, layout: str) -> Any:
        values = _find(fixed, key, layout)
        if values is None:
            raise ValueError(f"{headers.name} is damaged: the header at byte {offset} lacks {key}")
        return values[-1] if len(values) == 1 else values

    # Each value follows a byte that gives its type; a tuple also has four that give its length.
    if (version := field("version", ">xi")) != 0:
        raise ValueError(f"{headers.name} has File Meta headers of version {version}, not 0")
    length = field("strt", ">xQ")
    rate, time = field("rx_rate", ">xd"), Time(*field("rx_time", ">6xQxd"))
    item_bytes, kind = field("size", ">xi"), field("type", ">xi")
    valid = HEADER_BYTES <= length <= _MAX_EXTRA_BYTES and item_bytes > 0 and kind in _TYPES
    if not (valid and 1e-3 < rate <= 1e12 and -1 < time.fraction < 2):
        raise ValueError(f"{headers.name} is damaged: the header at byte {offset} is impossible")
    tuned = _find(headers.read(offset, length), "rx_freq", ">Bd")
    known = tuned is not None and tuned[0] == 4 and 0 < tuned[1] < math.inf
    return _Header(
        length,
        field("bytes", ">xQ"),
        item_bytes,
        kind,
        field("cplx", ">B") == 0,
        rate,
        time,
        tuned[1] if tuned and known else None,
    )


def _symbol(key: str) -> bytes:
    return struct.pack(">BH", 2, len(key)) + key.encode()


def _find(header: bytes, key: str, layout: str) -> tuple[Any, ...] | None:
    _, found, rest = header.partition(_symbol(key))
    if not found or len(rest) < struct.calcsize(layout):
        return None
    return struct.unpack_from(layout, rest)
