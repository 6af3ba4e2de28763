"""A disk with room for a given number of bytes."""

import errno
import os
from pathlib import Path


def fill_after(monkeypatch, room):
    """The files in the working folder may grow by `room` bytes in all; then writes fail."""
    write, allocate = os.write, os.posix_fallocate

    def used():
        return sum(path.stat().st_size for path in Path().rglob("*") if path.is_file())

    def limited_write(descriptor, data):
        if (free := capacity - used()) <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data[:free])

    def limited_allocate(descriptor, offset, length):
        if used() + length > capacity:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        allocate(descriptor, offset, length)

    capacity = used() + room
    monkeypatch.setattr(os, "write", limited_write)
    monkeypatch.setattr(os, "posix_fallocate", limited_allocate)


def contents():
    """Every file in the working folder, hidden ones included."""
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}
