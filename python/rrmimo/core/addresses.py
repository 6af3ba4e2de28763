"""The 48-bit addresses of IEEE 802, as text."""

import re

_FORMS = re.compile(
    r"[0-9a-f]{2}([:-]?)[0-9a-f]{2}(\1[0-9a-f]{2}){4}|[0-9a-f]{4}(\.[0-9a-f]{4}){2}"
)
ADDRESS_BYTES = 6


def parse_address(text: object) -> int:
    """The number of an address written with colons, hyphens, dots or nothing between its digits."""
    if not isinstance(text, str) or not _FORMS.fullmatch(digits := text.strip().lower()):
        raise ValueError(f"{text!r} is not an address such as 02:00:5e:10:00:01")
    return int(re.sub("[:.-]", "", digits), 16)


def parse_addresses(text: str) -> list[int]:
    """The same for a list with commas or spaces between its addresses."""
    return [parse_address(part) for part in re.split(r"[,;\s]+", text) if part]


def address_text(number: int) -> str:
    """In lower case, with colons."""
    return number.to_bytes(ADDRESS_BYTES).hex(":")
