"""The one way in which files are written: an old file is replaced only by a complete new one."""

import errno
import fcntl
import itertools
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .quantities import counted
from .warnings import Notice

Records = Sequence[bytes] | NDArray[Any]  # a NumPy array's records lie along its first axis

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MAX_NAME_BYTES = 255
_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+")


@contextmanager
def errors_named(path: object) -> Iterator[None]:
    """Puts `path` in an OSError; that of a failed write names no file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or an open descriptor, which is written as it is."""
    return bool(_DESCRIPTOR.fullmatch(str(path))) or (path.exists() and not path.is_file())


def holds_data(path: Path) -> bool:
    """Whether writing `path` would replace something."""
    return path.is_file() and path.stat().st_size > 0


def check_writable(path: Path, overwrite: bool) -> None:
    """Raises unless `path` can be written and, without `overwrite`, holds no data."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
    if holds_data(path) and not overwrite:
        raise FileExistsError(f"{path} exists; choose another name, or give --overwrite")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PermissionError(f"cannot write {path}: permission denied")
    if holds_data(path) and not is_stream(path) and not os.access(path.resolve().parent, os.W_OK):
        raise PermissionError(f"cannot replace {path} safely, because its folder is read-only")


def write_file(path: Path, data: bytes, *, sync: bool = True) -> None:
    """Writes a whole file. It appears, or replaces the old one, only once it is complete.

    sync: whether to wait for the disk before an old file is given up.
    """
    with OutputFiles([path], whole=True) as files:
        files.append([data])
        files.commit(sync=sync)


class OutputFiles:
    """Files that grow together, record by record, and replace old ones together.

    If none of them exists, each is written under its own name. Otherwise each is written as
    NAME.partial.EXT, and the old files stay as they are until `commit`. Pipes and devices are
    written directly. Used in a `with` block, the files are discarded unless the block has ended
    them with `commit` or `end`.

    record: what messages call a record.
    whole: a part is of no use, so the files get their names only at `commit`.
    unrepeatable: what was written is never deleted, as it came from a radio.
    watched: one that grows under its own name in any case. Its old file waits as NAME.old.EXT.

    `paths` says where each file is now, and `records` how many records each holds.
    """

    _open_flags = os.O_WRONLY | os.O_APPEND

    def __init__(
        self,
        names: Sequence[Path],
        record: str = "record",
        *,
        whole: bool = False,
        unrepeatable: bool = False,
        watched: Path | None = None,
    ) -> None:
        self.names, self.paths, self.records = list(names), list(names), 0
        self._record, self._whole, self._unrepeatable = record, whole, unrepeatable
        self._watched = watched
        self._descriptors: list[int] = []
        self._sizes = [0] * len(self.names)
        self._targets: dict[int, Path] = {}  # of each regular file, with its links resolved
        self._drafts: dict[int, Path] = {}
        self._set_aside: dict[int, Path] = {}
        self._created: list[Path] = []
        self._failure: OSError | None = None
        self._begun = self._ended = self._abandoned = False
        self.replaces_old = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not self._ended:
            self.discard()
            if error is not None and error is not self._failure and (outcome := self._outcome()):
                error.add_note(outcome)

    def open(self) -> None:
        """Creates the files, or opens them again after `commit`. The first write does this too.

        A named pipe waits for its reader.
        """
        if self._abandoned:
            raise ValueError(f"{self.names[0]} has ended early, and takes no more")
        if len(self._descriptors) == len(self.names):
            return
        if not self._begun:
            self._begun = True
            self._prepare()
        for name, path in zip(self.names, self.paths, strict=True):
            with errors_named(name):
                self._descriptors.append(os.open(path, self._open_flags))
        for index in self._targets:
            _lock(self._descriptors[index], self.names[index])

    def append(self, *records: Records) -> None:
        """Adds equally many records to each of the first files.

        If the disk fills, all files end with the same whole record, and OSError says what is kept.
        """
        self.open()
        count = len(records[0])
        try:
            self._write([_joined(part) for part in records])
        except OSError as error:
            undone = len(self._targets) == len(self.names)  # a pipe cannot take anything back
            if not (count > 1 and undone and error.errno in _NO_ROOM):
                raise self._failed(error) from None
            self.append(*(part[: count // 2] for part in records))
            self.append(*(part[count // 2 :] for part in records))
        else:
            self.records += count

    def write_header(self, name: Path, data: bytes) -> None:
        """Begins one file with what is no record."""
        self.open()
        try:
            self._write([data if other == name else b"" for other in self.names])
        except OSError as error:
            raise self._failed(error) from None

    def rewrite(self, name: Path, data: bytes) -> None:
        """Gives one file, to which no records go, new contents in one step."""
        self.open()
        try:
            with errors_named(name):  # waiting for the disk would stall the stream from a radio
                write_file(self.paths[self.names.index(name)], data, sync=False)
        except OSError as error:
            raise self._failed(error) from None

    def commit(self, *, sync: bool = True) -> None:
        """The files are complete: they take their names, and the old ones go."""
        self.open()
        self._close()
        for index in self._targets if sync and self.replaces_old else ():
            with errors_named(self.names[index]), self.paths[index].open("ab") as file:
                os.fsync(file.fileno())  # a network disk reports only now that it is full
        for index in sorted(self._drafts.keys() - self._set_aside.keys()):
            with errors_named(self.names[index]):
                self._drafts[index].replace(self._targets[index])
            self.paths[index] = self.names[index]
        for old in self._set_aside.values():
            old.unlink(missing_ok=True)
        self._drafts, self._set_aside, self._created = {}, {}, []
        self._ended, self.replaces_old = True, False

    def end(self, complete: bool) -> list[Notice]:
        """Commits the files if they are `complete`. If not, they are kept beside the old ones."""
        if complete:
            self.commit()
            return []
        self._abandon(keep=self.records > 0)
        if not self.replaces_old:
            return []
        return [Notice("output_not_replaced", f"the run ended early, so {self._outcome()}")]

    def discard(self) -> None:
        """Ends the files after a failure. Any old files stay."""
        self._abandon(keep=self._outlives_failure())

    def _outlives_failure(self) -> bool:
        useful = self.records > 0 and not self._whole
        return useful and (self._unrepeatable or not self.replaces_old)

    def _prepare(self) -> None:
        self._targets = {i: p.resolve() for i, p in enumerate(self.names) if not is_stream(p)}
        self.replaces_old = any(map(holds_data, self._targets.values()))
        drafted = self.replaces_old or self._whole
        places = _free_names(self._targets, "partial") if drafted else self._targets
        for index, place in places.items():
            name, target = self.names[index], self._targets[index]
            with errors_named(name):
                if drafted or not place.exists():
                    place.touch(exist_ok=False)
                    self._created.append(place)
                if drafted:
                    self._drafts[index] = place
                    self.paths[index] = place if name.is_symlink() else name.with_name(place.name)
                    _copy_access(target, place)
                if drafted and name == self._watched:
                    self._show(index)

    def _show(self, index: int) -> None:
        target = self._targets[index]
        aside = self._set_aside[index] = _free_names({index: target}, "old")[index]
        with suppress(FileNotFoundError):
            target.rename(aside)
        self._drafts[index].rename(target)
        self.paths[index] = self.names[index]

    def _write(self, pieces: Sequence[memoryview | bytes]) -> None:
        """All of the pieces or, in regular files, none."""
        try:
            for index, piece in enumerate(pieces):
                rest = memoryview(piece)
                with errors_named(self.names[index]):
                    while rest:
                        rest = rest[os.write(self._descriptors[index], rest) :]
        except OSError:
            for index in self._targets.keys() & range(len(pieces)):
                with suppress(OSError):
                    os.ftruncate(self._descriptors[index], self._sizes[index])
            raise
        for index, piece in enumerate(pieces):
            self._sizes[index] += len(piece)

    def _failed(self, error: OSError) -> OSError:
        self.discard()
        message = "; ".join(filter(None, (os.strerror(error.errno or errno.EIO), self._outcome())))
        self._failure = OSError(error.errno, message, error.filename)
        return self._failure

    def _abandon(self, keep: bool) -> None:
        self._close()
        self._ended = self._abandoned = True
        for index, old in self._set_aside.items():
            with suppress(FileNotFoundError):
                self.paths[index] = self._targets[index].rename(self._drafts[index])
                old.rename(self._targets[index])
        self._set_aside = {}
        if not keep:
            for path in self._created:
                path.unlink(missing_ok=True)
            self._created, self._drafts, self.paths, self.records = [], {}, list(self.names), 0

    def _outcome(self) -> str:
        """What an early end has left."""
        parts = []
        if self.replaces_old:
            parts.append(f"the old {_listed([self.names[i] for i in self._targets], 'is')} kept")
        if self.records and self._targets:
            kept = _listed([self.paths[i] for i in self._targets], "holds")
            parts.append(f"{kept} the first {counted(self.records, self._record)}")
        return ", and ".join(parts)

    def _close(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.pop())


def _joined(records: Records) -> memoryview:
    if isinstance(records, np.ndarray):
        return np.ascontiguousarray(records).reshape(-1).view(np.uint8).data
    return memoryview(b"".join(records))


def _listed(paths: Sequence[Path], verb: str) -> str:
    """The files as the subject of `verb`."""
    if len(paths) == 1:
        return f"{paths[0]} {verb}"
    others = paths[1] if len(paths) == 2 else f"{len(paths) - 1} more"
    return f"{paths[0]} and {others} {'are' if verb == 'is' else verb.removesuffix('s')}"


def _free_names(targets: dict[int, Path], mark: str) -> dict[int, Path]:
    """NAME.MARK.EXT for each target; with the same number after each MARK if one is taken."""

    def marked(target: Path, number: int) -> Path:
        ending = f".{mark}{number if number > 1 else ''}{target.suffix[:20]}"
        stem = os.fsencode(target.stem)[: _MAX_NAME_BYTES - len(os.fsencode(ending))]
        return target.with_name(os.fsdecode(stem) + ending)

    choices = ({i: marked(path, n) for i, path in targets.items()} for n in itertools.count(1))
    return next(names for names in choices if not any(map(os.path.lexists, names.values())))


def _copy_access(old: Path, new: Path) -> None:
    """Gives `new` the permissions and the owner of `old`, as far as that is possible."""
    with suppress(OSError):
        shutil.copymode(old, new)
        status = old.stat()
        os.chown(new, status.st_uid, status.st_gid)


def _lock(descriptor: int, name: Path) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ValueError(f"{name} is being written by another run or block") from None
    except OSError:  # not every file system has locks
        return
