"""Text from files and file names, made safe to show."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in several scripts
_UNDECODED = range(0xDC80, 0xDD00)  # how Python keeps the bytes of a name that are not UTF-8


def printable(text: object) -> str:
    """`text` with control characters, direction overrides and undecodable bytes as escapes."""
    text = str(text)
    return text if text.isprintable() else "".join(map(_escaped, text))


@contextmanager
def printable_errors() -> Iterator[None]:
    """Escapes an error's message, which may quote a file, and which Python prints as it is."""
    try:
        yield
    except (ValueError, OSError) as error:
        if len(error.args) == 1 and isinstance(error.args[0], str):
            error.args = (printable(error.args[0]),)
        raise


def _escaped(character: str) -> str:
    if character.isprintable() or character in _JOINERS or unicodedata.category(character) == "Zs":
        return character
    if ord(character) in _UNDECODED:
        return f"\\x{ord(character) & 0xFF:02x}"
    return character.encode("unicode_escape").decode()
