"""Argument checks whose errors name the argument, its range and the value given."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

from .text import printable

# What bad input or a missing device raises. UHD and the kernels raise RuntimeError.
INPUT_ERRORS = (OSError, ValueError, RuntimeError)
_MAX_ERROR_CHARACTERS = 2000  # an error may quote a value of any length


def check_count(name: str, value: object, low: int, high: int) -> None:
    """Raise ValueError unless `value` is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    """Raise ValueError unless `value` is a finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {limits}, not {value!r}")


def check_positive(name: str, value: float) -> None:
    """Raise ValueError unless `value` is a finite number above zero."""
    check_number(name, value)
    if value <= 0:
        raise ValueError(f"{name} must be above zero, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise ValueError unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; not {value!r}")


def error_text(error: BaseException) -> str:
    """One of INPUT_ERRORS as one printable line, with its notes on the files that it left."""
    text = str(error)
    if isinstance(error, OSError):
        named = f"{error.filename}: " if error.filename else ""
        text = f"{named}{error.strerror or error}"
    elif isinstance(error, RuntimeError):  # UHD's messages have several lines
        text = " ".join(text.split())
    if len(text) > _MAX_ERROR_CHARACTERS:
        half = _MAX_ERROR_CHARACTERS // 2
        text = f"{text[:half]}...{text[-half:]}"
    return printable("; ".join([text, *getattr(error, "__notes__", ())]))


@contextmanager
def errors_about(subject: object, *also: type[Exception]) -> Iterator[None]:
    """Turn a ValueError, or one of `also`, into a ValueError that begins with `subject`."""
    caught: tuple[type[Exception], ...] = (ValueError, *also)
    try:
        yield
    except caught as error:
        raise ValueError(printable(f"{subject}: {error}")) from None
