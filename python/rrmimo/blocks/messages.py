"""Plain Python values as PMT messages, and back."""

import math
from collections.abc import Mapping
from typing import Any, SupportsFloat

import numpy as np
import pmt

from .._native.blocks import with_warnings
from ..core.addresses import ADDRESS_BYTES, address_text, parse_address

_ADDRESS_KEYS = ("address", "sender")


def to_pmt(value: Any) -> Any:
    """A PMT for None, a number, text, a NumPy vector, or a list or dict of such.

    GNU Radio never frees the text of a PMT, so only `warnings` may hold ever new texts. An
    address travels as six bytes.
    """
    if isinstance(value, Mapping) and "warning_codes" in value:
        rest = dict(value)
        texts = [text.encode(errors="backslashreplace").decode() for text in rest.pop("warnings")]
        warnings = list(zip(rest.pop("warning_codes"), texts, strict=True))
        return with_warnings(to_pmt(rest), warnings)
    if isinstance(value, Mapping):
        message = pmt.make_dict()
        for key, entry in reversed(list(value.items())):
            message = pmt.dict_add(message, pmt.intern(key), to_pmt(_packed(key, entry)))
        return message
    if isinstance(value, list | tuple):
        vector = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, entry in enumerate(value):
            pmt.vector_set(vector, index, to_pmt(entry))
        return vector
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


def _packed(key: str, value: Any) -> Any:
    if key in _ADDRESS_KEYS and isinstance(value, str):
        return np.frombuffer(parse_address(value).to_bytes(ADDRESS_BYTES), np.uint8)
    return value


def from_pmt(message: Any) -> Any:
    """The inverse of `to_pmt`. A (key . value) pair becomes a dict, and NaN becomes None."""
    if pmt.is_null(message):
        return None
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        key = pmt.symbol_to_string(pmt.car(message))
        if key in _ADDRESS_KEYS and pmt.is_u8vector(pmt.cdr(message)):
            return {key: address_text(int.from_bytes(pmt.u8vector_elements(pmt.cdr(message))))}
        return {key: from_pmt(pmt.cdr(message))}
    if pmt.is_dict(message):
        entries: dict[str, Any] = {}
        while pmt.is_pair(message):
            entries |= from_pmt(pmt.car(message))
            message = pmt.cdr(message)
        if parts := entries.pop("warning_parts", None):  # see with_warnings in messages.h
            entries["warnings"] = ["".join(pieces) for pieces in parts]
        return entries
    if pmt.is_vector(message):
        return [from_pmt(pmt.vector_ref(message, i)) for i in range(pmt.length(message))]
    value = pmt.to_python(message)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def time_tag(seconds: int, fraction: SupportsFloat) -> Any:
    """The value of an rx_time or tx_time tag."""
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(fraction)))
