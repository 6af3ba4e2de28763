"""The one place that reads a text file that a person wrote."""

import codecs
from pathlib import Path

from ..core.inputs import note_input
from ..files.foreign import HEAD_BYTES, foreign_format

MAX_TEXT_BYTES = 1 << 20

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_lines(path: Path) -> list[str]:
    """The file's lines, from UTF-8, UTF-16 or UTF-32, with any line ending.

    Bytes of a legacy code page become U+FFFD: they are harmless in a comment or a title, and
    the caller refuses them where they matter.
    """
    note_input(path)
    with path.open("rb") as file:
        data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise ValueError(f"{path} is larger than 1 MiB, the limit for a text file of settings")
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        known = foreign_format(data[:HEAD_BYTES])
        raise ValueError(f"{path} is not a text file" + (f"; it is {known[0]}" if known else ""))
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return ["" if line.startswith("```") else line for line in lines]  # as copied from Markdown


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    for half, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if 2 * half.count(0) > len(half):
            return encoding
    return "utf-8"
