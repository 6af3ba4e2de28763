"""Expands names into files, orders them by antenna, and detects each one's format."""

import glob
import os
import re
from collections.abc import Collection, Iterable, Iterator
from enum import Enum, auto
from pathlib import Path

from ..core.quantities import counted
from ..core.warnings import Notice
from . import file_meta, hdf5, npy
from .foreign import HEAD_BYTES, foreign_format, is_text
from .partners import partner
from .raw import format_of_suffix
from .storage import Region


class Kind(Enum):
    """A file format."""

    RAW = auto()
    FILE_META = auto()
    SIGMF = auto()
    SIGMF_COLLECTION = auto()
    SIGMF_ARCHIVE = auto()
    NPY = auto()
    NPZ = auto()
    MAT = auto()
    MAT_HDF5 = auto()
    HDF5 = auto()


ARRAY_KINDS = (Kind.NPY, Kind.NPZ, Kind.MAT, Kind.MAT_HDF5, Kind.HDF5)
SIGMF_KINDS = (Kind.SIGMF, Kind.SIGMF_COLLECTION, Kind.SIGMF_ARCHIVE)
_SIGMF_ENDINGS = {
    ".sigmf-collection": Kind.SIGMF_COLLECTION,
    ".sigmf-meta": Kind.SIGMF,
    ".sigmf-data": Kind.SIGMF,
    **dict.fromkeys((".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"), Kind.SIGMF_ARCHIVE),
}
_ARRAY_ENDINGS = {".npy": Kind.NPY, ".npz": Kind.NPZ, ".mat": Kind.MAT}
_ARRAY_ENDINGS |= dict.fromkeys((".h5", ".hdf5", ".hdf"), Kind.HDF5)
_NOTE_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".toml", ".png", ".pdf")
_OTHER_ENDINGS = (*_NOTE_ENDINGS, ".wav", ".gz")


def kind_of_name(path: Path) -> Kind | None:
    """The format that a name's ending stands for."""
    for ending, kind in (_SIGMF_ENDINGS | _ARRAY_ENDINGS).items():
        if path.name.lower().endswith(ending):
            return kind
    return None if format_of_suffix(path) is None else Kind.RAW


def names_another_format(path: Path, *allowed: str) -> bool:
    """Whether the name's ending promises a format, and is none of the `allowed` endings."""
    ending = path.suffix.lower()
    return ending not in allowed and (ending in _OTHER_ENDINGS or kind_of_name(path) is not None)


def kind_of(path: Path) -> Kind:
    """The format of a file, from its first bytes where they tell, and otherwise from its name."""
    head = Region.of(path).read(0, 520)
    named = kind_of_name(path)
    if not head:
        raise ValueError(f"{path} is empty")
    if named is not None and named in SIGMF_KINDS:
        return named
    if head.startswith(npy.MAGIC):
        return Kind.NPY
    if head.startswith(b"PK\x03\x04"):
        return Kind.NPZ
    if head.startswith(b"MATLAB"):
        return Kind.MAT_HDF5 if head[512:] == hdf5.MAGIC else Kind.MAT
    if hdf5.MAGIC in (head[:8], head[512:]):
        return Kind.HDF5
    if named in (None, Kind.RAW) and (
        file_meta.is_header(head) or file_meta.detached_header(path).is_file()
    ):
        return Kind.FILE_META
    return named or Kind.RAW


def natural_key(name: object) -> list[str | int]:
    """Sorts ch2 before ch10."""
    pieces = re.split(r"([0-9]{1,30})", str(name))
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def find_files(names: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files that names, folders and patterns stand for; a pair of files counts once."""
    found = [path for name in names for path in _expand(Path(name).expanduser())]
    if not found:
        raise ValueError("no file was given")
    given = set(found)
    leads = [(path, _lead_file(path)) for path in found]
    return [lead for path, lead in leads if lead == path or lead not in given]


def in_antenna_order(paths: list[Path]) -> tuple[list[Path], list[Notice]]:
    """Repairs a shell's order (ch1, ch10, ch2). Any other is kept, with a warning."""
    names = [str(path) for path in paths]
    natural = sorted(paths, key=natural_key)
    # Most locales sort as if there were no punctuation and no case.
    folded = [re.sub(r"[\W_]", "", name).lower() for name in names]
    numbered = len({re.sub(r"[0-9]+", "", name) for name in names}) == 1
    if paths == natural or not numbered:
        return paths, []
    if names == sorted(names) or folded == sorted(folded):
        return natural, []
    text = f"the files are not in the order of their numbers; {paths[0]} is antenna 0"
    return paths, [Notice("file_order", text)]


def unread_warnings(
    names: Iterable[str | os.PathLike[str]], read: Collection[Path]
) -> Iterator[Notice]:
    """Warns of each named folder that also holds what may be raw samples, such as ch0.dat."""
    for folder in filter(Path.is_dir, (Path(name).expanduser() for name in names)):
        if unread := [p for p in _files_in(folder) if p not in read and _may_be_raw(p)]:
            more = f" and {counted(len(unread) - 1, 'more file')}" if unread[1:] else ""
            text = f"only files with a known ending are read from {folder}, and not "
            text += f"{unread[0].name}{more}; if the samples are there, name the files"
            yield Notice("files_unread", text)


def _may_be_raw(path: Path) -> bool:
    if names_another_format(path) or path.suffix.lower() == ".hdr" or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return len(head) == HEAD_BYTES and not (foreign_format(head) or is_text(head, floats=True))


def _files_in(folder: Path) -> list[Path]:
    visible = (item for item in folder.iterdir() if item.is_file() and item.name[0] != ".")
    return sorted(visible, key=natural_key)


def _expand(path: Path) -> list[Path]:
    if path.is_dir():
        if not (inside := _files_in(path)):
            raise ValueError(f"the folder {path} holds no files")
        known = [item for item in inside if kind_of_name(item)]
        unknown = [item for item in inside if item.suffix.lower() not in _NOTE_ENDINGS]
        return known or unknown or inside
    if path.exists():
        return [path]
    for ending in (*_SIGMF_ENDINGS, *map(str.upper, _SIGMF_ENDINGS)):
        if (recording := path.with_name(path.name + ending)).exists():
            return [recording]
    # A folder that exists is no pattern, whatever brackets its name holds.
    folder = next((parent for parent in path.parents if parent.is_dir()), Path(path.anchor))
    pattern = Path(glob.escape(str(folder))) / path.relative_to(folder)
    if matches := glob.glob(str(pattern)):  # noqa: PTH207 (Path.glob takes no absolute pattern)
        return sorted(map(Path, matches), key=natural_key)
    raise FileNotFoundError(f"there is no file {path}")


def _lead_file(path: Path) -> Path:
    """The one of a pair of files that the reader starts from."""
    ending = path.suffix.lower()
    if ending == ".sigmf-data":
        meta = partner(path, ".sigmf-meta")
        if not meta.exists():
            raise FileNotFoundError(
                f"{path} lacks its {meta.name}; without it, rename the file and give --format"
            )
        return meta
    return path.with_suffix("") if ending == ".hdr" and path.with_suffix("").exists() else path
