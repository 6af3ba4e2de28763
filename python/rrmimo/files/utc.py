"""SigMF's core:datetime, as exact Unix time. A float would resolve only 0.2 microseconds."""

import re
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DECIMALS = re.compile(r"[.,]([0-9]+)")
_MAX_CHARACTERS = 80


class Utc(NamedTuple):
    """A Unix time, and the value of the last digit that it was written with."""

    seconds: Fraction
    resolution_s: Fraction


def parse_utc(text: object) -> Utc | None:
    """An ISO 8601 time, which is UTC unless it has an offset. None for anything else."""
    if not isinstance(text, str) or len(text) > _MAX_CHARACTERS:
        return None
    try:
        whole = datetime.fromisoformat(_DECIMALS.sub("", text.strip().upper()))
    except ValueError:
        return None
    seconds = (whole.replace(tzinfo=whole.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)
    digits = match[1] if (match := _DECIMALS.search(text)) else ""
    resolution_s = Fraction(1, 10 ** len(digits))
    return Utc(seconds + int(digits or 0) * resolution_s, resolution_s)


def format_utc(seconds: Fraction) -> str | None:
    """A Unix time to the nanosecond; None if it lies outside the years 1 to 9999."""
    whole, nanoseconds = divmod(round(seconds * 10**9), 10**9)
    try:
        moment = _EPOCH + timedelta(seconds=whole)
    except OverflowError:
        return None
    return f"{moment.replace(tzinfo=None).isoformat()}.{nanoseconds:09}Z"
