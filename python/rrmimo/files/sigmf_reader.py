"""SigMF recordings, collections and archives."""

import tarfile
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..core.warnings import Notice
from . import sigmf_metadata as metadata
from .description import Capture, Fields
from .kinds import Kind, natural_key
from .partners import in_any_case, names_in, partner_name
from .samples import parse_format
from .sigmf_captures import with_captures_applied
from .sigmf_metadata import get
from .sigmf_notes import GEOMETRY
from .storage import Region, damage_reported, unpack, zip_member
from .tracks import Track, interleaved_track

_MAX_MEMBERS = 10_000


class _Place(NamedTuple):
    """A folder, on disk or in an archive: `exactly` finds a file by its name relative to it."""

    exactly: Callable[[str], Region | None]
    names: Callable[[], Collection[str]]

    def find(self, name: str) -> tuple[str, Region | None]:
        """A file that metadata names. Copying it may have changed the case of its name."""
        if self.exactly(name) is None:
            name = in_any_case(name, self.names())
        return name, self.exactly(name)

    def data_of(self, meta_name: str) -> tuple[str, Region | None]:
        """The dataset that belongs to a metadata file."""
        name = partner_name(meta_name, ".sigmf-data", ())
        if self.exactly(name) is None:
            name = partner_name(meta_name, ".sigmf-data", self.names())
        return name, self.exactly(name)


def sigmf_tracks(path: Path, kind: Kind, format: str | None) -> list[Track]:
    """The recording of a .sigmf-meta file, or those of a collection or an archive, in order."""
    if kind is Kind.SIGMF:
        return [_recording(Region.of(path), path.name, _beside(path), format)]
    if kind is Kind.SIGMF_COLLECTION:
        return _collection(Region.of(path), _beside(path), format)
    return _archive(path, format)


def _archive(path: Path, format: str | None) -> list[Track]:
    """The recordings in an archive: its collection's, or else all in the order of their names."""
    with damage_reported(path, "a SigMF archive", MemoryError):
        members = {PurePosixPath(name): region for name, region in _members(path)}
    names = sorted((name for name in members if not name.name.startswith("._")), key=natural_key)
    by_name = {name.name: members[name] for name in names}

    def near(home: PurePosixPath) -> _Place:
        # A collection lies at the top, and each of its recordings in a folder of its own.
        return _Place(
            lambda name: members.get(home.parent / name) or by_name.get(PurePosixPath(name).name),
            by_name.keys,
        )

    for name in names:
        if name.suffix.lower() == ".sigmf-collection":
            return _collection(members[name], near(name), format)
    metas = [name for name in names if name.suffix.lower() == ".sigmf-meta"]
    if not metas:
        raise ValueError(f"{path} holds no .sigmf-meta file")
    return [_recording(members[name], name.name, near(name), format) for name in metas]


def _beside(path: Path) -> _Place:
    return _Place(
        lambda name: Region.of(path.parent / name) if (path.parent / name).is_file() else None,
        lambda: names_in(path.parent),
    )


def _members(path: Path) -> Iterator[tuple[str, Region]]:
    whole = Region.of(path)
    if whole.read(0, 2) == b"PK":
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist()[:_MAX_MEMBERS]:
                yield entry.filename, zip_member(path, zipped, entry)
        return
    packed = whole.read(257, 5) != b"ustar"
    with tarfile.open(path) as archive:
        for member in islice(archive, _MAX_MEMBERS):
            name = f"{member.name} in {path}"
            stream = archive.extractfile(member) if member.isfile() else None
            if stream and (packed or member.issparse()):
                yield member.name, unpack(name, stream.read, member.size)
            elif stream:
                yield member.name, replace(whole, name=name).part(member.offset_data, member.size)


@contextmanager
def _about(region: Region) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        named = region.name in str(error)
        raise ValueError(str(error) if named else f"{region.name}: {error}") from None


def _collection(region: Region, place: _Place, format: str | None) -> list[Track]:
    with _about(region):
        fields = get(metadata.load_json(region), "collection", dict, {})
        metadata.check_versions(fields)
        streams = get(fields, "core:streams", list)
        if not streams or len(streams) > _MAX_MEMBERS:
            raise ValueError(f"core:streams must list 1 to {_MAX_MEMBERS} recordings")
        metas = []
        for stream in streams:
            # An object in version 1.0 and later, and a pair of name and hash before.
            entry = {"name": stream[0]} if isinstance(stream, list) and stream else stream
            stem = get(entry, "name", str, "").removesuffix(".sigmf-meta")
            name, meta = place.find(f"{stem}.sigmf-meta")
            if meta is None:
                raise ValueError(f"its recording {name} is missing")
            metas.append((meta, name))
        metadata.geometry(fields)  # so that an error in it names the collection
    return [_recording(meta, name, place, format, fields) for meta, name in metas]


def _recording(
    meta: Region, name: str, place: _Place, format: str | None, collection: Fields | None = None
) -> Track:
    with _about(meta):
        document = metadata.load_json(meta)
        header = get(document, "global", dict, {})
        listed = get(document, "captures", list) or [{}]
        metadata.check_versions(header)
        datatype, channels = _sample_layout(header, format)
        half = parse_format(datatype)
        dataset = get(header, "core:dataset", str)
        data_name, data = (
            place.find(PurePosixPath(dataset).name) if dataset else place.data_of(name)
        )
        if data is None:
            raise ValueError(f"its samples, {data_name}, are missing")
        segments = _segments(data, header, listed, 2 * half.itemsize * channels)
        track = interleaved_track(meta.name, segments, half, channels)
        if 0 < track.samples <= metadata.capture_starts(header, listed)[0]:
            header["core:offset"] = offset = get(listed[0], "core:sample_start", int)
            text = f"the first capture of {meta.name} starts at sample {offset}, beyond its end; "
            late = Notice("capture_starts_late", f"{text}that is taken as its core:offset")
            track = replace(track, warnings=(*track.warnings, late))
        starts = metadata.capture_starts(header, listed)
        shared = dict(collection or {})
        if (elements := shared.pop(GEOMETRY, None)) and metadata.geometry(listed[0]) is None:
            listed[0][GEOMETRY] = elements
        captures = list(map(Capture, starts, listed))
        track = replace(
            track,
            description=metadata.describe(shared | header, captures, document.get("annotations")),
            first_channel=get(header, "spatial:channel_index", int),
        )
        return with_captures_applied(track, captures)


def _sample_layout(header: Fields, format: str | None) -> tuple[str, int]:
    """The complex datatype and the number of channels."""
    datatype = get(header, "core:datatype", str)
    channels = get(header, "core:num_channels", int, 1)
    if datatype is None:
        raise ValueError("it has no core:datatype")
    if not datatype.startswith("r"):
        return datatype, channels
    paired = f"c{datatype[1:]}"
    if channels % 2 == 0 and format and parse_format(format) == parse_format(paired):
        return paired, channels // 2
    advice = "" if channels % 2 else f"; if pairs of channels are I and Q, give --format {paired}"
    raise ValueError(f"it holds real numbers ({datatype}), not complex samples{advice}")


def _segments(data: Region, header: Fields, captures: list[Fields], stride: int) -> list[Region]:
    """The dataset without any bytes that precede its captures or trail it."""
    end = data.size - get(header, "core:trailing_bytes", int, 0)
    segments, at, skipped = [], 0, 0
    for start, capture in zip(metadata.capture_starts(header, captures), captures, strict=True):
        if skip := get(capture, "core:header_bytes", int, 0):
            boundary = skipped + start * stride
            segments.append(data.part(at, boundary - at))
            data.part(boundary, skip)
            at, skipped = boundary + skip, skipped + skip
    if end < at:
        raise ValueError(f"core:trailing_bytes is more than {data.name} holds")
    return [*segments, data.part(at, end - at)]
