"""Warnings, each with a stable code. docs/warnings.md lists the codes."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any, Self

from .text import printable

LOG = logging.getLogger("gnuradio.rrmimo")
MAX_NOTICES = 2000  # bounds the memory of an endless run


def _escape(record: logging.LogRecord) -> bool:
    """Keeps the control characters of a quoted name from a terminal, and from GRC's console."""
    if (shown := printable(text := record.getMessage())) != text:
        record.msg, record.args = shown, ()
    return True


LOG.addFilter(_escape)


class Notice(str):
    """The text of a warning. The wording may change; `code` does not, so programs test that."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, str(self))


def warning_fields(notices: Iterable[Notice]) -> dict[str, Any]:
    """The `warnings` and `warning_codes` of a report."""
    listed = list(notices)
    return {"warnings": listed, "warning_codes": [notice.code for notice in listed]}


def notices_of(report: Mapping[str, Any]) -> list[Notice]:
    """The inverse of `warning_fields`."""
    return list(map(Notice, report["warning_codes"], report["warnings"]))


class Warns:
    """Adds `warnings` to a class with `notices`: YAML and HDF5 store only plain strings."""

    def notices(self) -> list[Notice]:
        """All warnings so far, oldest first, each with its `code`."""
        raise NotImplementedError

    def warnings(self) -> list[str]:
        """The texts of `notices`."""
        return list(map(str, self.notices()))


class Notices:
    """Logs each warning once, to the logger "gnuradio.rrmimo", and keeps it for a report."""

    def __init__(self) -> None:
        self._seen: dict[Notice, None] = {}

    def warn(self, code: str, text: str) -> None:
        """Any thread may call this."""
        if text not in self._seen and len(self._seen) < MAX_NOTICES:
            self._seen[Notice(code, text)] = None
            LOG.warning("%s [%s]", text, code)

    def all(self) -> list[Notice]:
        """All warnings so far, oldest first."""
        return list(self._seen)
