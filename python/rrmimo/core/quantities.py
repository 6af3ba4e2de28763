"""Numbers with units, as people type them: 2.4G, 2400 MHz, 1 MS/s, 62.5mm."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

SPEED_OF_LIGHT = 299_792_458.0  # metres per second

_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d|[.,]\d)[\d.,_' ]*(?:e[+-]?\d{1,3})?)\s*(\D*)")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)?"
# Text is read in lower case, and m is mega: no quantity here is given in millihertz.
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_MAX_INDICES = 10_000  # every index of four digits


def _prefixed(*units: str) -> dict[str, float]:
    return {prefix + unit: scale for prefix, scale in _PREFIXES.items() for unit in ("", *units)}


@dataclass(frozen=True)
class Kind:
    """A kind of quantity: its units, in lower case with their scales, and how it is written."""

    units: dict[str, float]
    example: str

    def parse(self, value: object, decimal_mark: str | None = None) -> float:
        """`value`, a number or text, in the base unit. Raises ValueError for anything else."""
        return self.split(value, decimal_mark)[0]

    def split(self, value: object, decimal_mark: str | None = None) -> tuple[float, str]:
        """`value` in the base unit, and the unit that it was written in."""
        text = unicodedata.normalize("NFKC", str(value)).replace("−", "-").strip().lower()
        match = _NUMBER_AND_UNIT.fullmatch(text) if len(text) < 100 else None
        unit = match[2].replace(" ", "") if match else ""
        if not match or unit not in self.units:
            raise ValueError(f"{value!r} is not {self.example}")
        digits = _plain_digits(match[1], decimal_mark)
        # In decimal, so that 2.4G is exactly 2.4e9.
        number = float(Decimal(digits) * Decimal(str(self.units[unit])))
        if not math.isfinite(number):
            raise ValueError(f"{value!r} is too large")
        return number, unit


def _plain_digits(text: str, decimal_mark: str | None) -> str:
    """A number without its thousands separators, and with a point for its decimal mark."""
    mantissa, _, exponent = text.strip().partition("e")
    marks = re.sub(r"[^.,]", "", mantissa)
    if marks == "," and decimal_mark is None and re.fullmatch(_GROUPED.format(",", "x"), mantissa):
        raise ValueError(
            f"{mantissa} can be read in two ways; "
            f"write {mantissa.replace(',', '')} or {mantissa.replace(',', '.')}"
        )
    mark = decimal_mark or ("," if marks == "," or marks.endswith(".,") else ".")
    separator = "[._' ]" if mark == "," else "[,_' ]"
    if re.fullmatch(_GROUPED.format(separator, re.escape(mark)), mantissa):
        mantissa = re.sub(separator, "", mantissa)
    mantissa = mantissa.replace(mark, ".")
    if not re.fullmatch(r"[+-]?\d*\.?\d*", mantissa):
        raise ValueError(f"{text.strip()!r} is not a number")
    return f"{mantissa}e{exponent or 0}"


NUMBER = Kind({"": 1.0}, "a number")
FREQUENCY = Kind(_prefixed("hz"), "a frequency such as 2.4G, 2.4e9 or 2400 MHz")
RATE = Kind(_prefixed("hz", "s/s", "sps", "sa/s"), "a rate such as 1M, 1e6 or 1 MS/s")
DECIBELS = Kind({"": 1.0, "db": 1.0}, "a level such as 20 or 20 dB")
DEGREES = Kind(dict.fromkeys(("", "°", "deg", "degrees"), 1.0), "an angle such as 20 or 20 deg")
PPM = Kind({"": 1.0, "ppm": 1.0}, "an offset such as 20 or 20 ppm")
SECONDS = Kind(
    {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0},
    "a time such as 10, 500ms or 2 min",
)
_COUNT = Kind(_prefixed(), "a whole number")

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}
WAVELENGTHS = ("λ", "lambda", "wavelength", "wavelengths")
# Each spelling of a unit of length, with its key in METRES or "wavelengths".
UNIT_NAMES = {
    **{unit: unit for unit in METRES},
    **dict.fromkeys(WAVELENGTHS, "wavelengths"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **{
        prefix + metre: unit
        for prefix, unit in (("", "m"), ("centi", "cm"), ("milli", "mm"))
        for metre in ("metre", "metres", "meter", "meters")
    },
}
_LENGTH = Kind(
    {"": 1.0, **{name: METRES.get(unit, 1.0) for name, unit in UNIT_NAMES.items()}},
    "a length such as 0.5 (wavelengths), 62.5mm or 6.25 cm",
)


def parse_count(value: object) -> int:
    """A whole number, which may be written 1000, 1e3 or 1k."""
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    number = _COUNT.parse(value)
    if not number.is_integer():
        raise ValueError(f"{value!r} is not a whole number")
    return int(number)


def parse_indices(value: object) -> tuple[int, ...]:
    """Indices from a list, or from text such as "0,1,4-7"."""
    items = value if isinstance(value, list | tuple) else re.split(r"[,;\s]+", str(value).strip())
    indices: list[int] = []
    for item in items:
        match = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", str(item))
        if not match:
            raise ValueError(f"{value!r} is not a list of numbers such as 0,1,4-7")
        first, last = int(match[1]), int(match[2] or match[1])
        indices += range(first, last + 1) if first <= last else range(first, last - 1, -1)
        if len(indices) > _MAX_INDICES:
            raise ValueError(f"the list has more than {_MAX_INDICES} numbers")
    return tuple(indices)


def parse_unit(value: object) -> str:
    """The name of a unit of length."""
    unit = str(value).strip().lower()
    if unit not in UNIT_NAMES:
        raise ValueError(f"{value!r} is not one of {', '.join(METRES)}, wavelengths")
    return UNIT_NAMES[unit]


def parse_length(
    value: object, frequency_hz: float | None, unit: str = "", decimal_mark: str | None = None
) -> float:
    """A length in wavelengths. A bare number is in `unit`, and without one in wavelengths."""
    length, written = _LENGTH.split(value, decimal_mark)
    if not written and unit in METRES:
        length, written = length * METRES[unit], unit
    return length / wavelength_m(frequency_hz) if UNIT_NAMES.get(written) in METRES else length


def wavelength_m(frequency_hz: float | None) -> float:
    """The wavelength in metres; the error says how to give a frequency that is missing."""
    if frequency_hz is None:
        raise ValueError(
            "a length that is not in wavelengths needs the carrier frequency; "
            "give --frequency, or frequency_hz in the link file"
        )
    return SPEED_OF_LIGHT / frequency_hz


def format_quantity(value: float, unit: str) -> str:
    """`value` with an SI prefix: 2.4 GHz."""
    for prefix, scale in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= scale:
            return f"{value / scale:.12g} {prefix}{unit}"
    return f"{value:.12g} {unit}"


def counted(count: int, noun: str) -> str:
    """The count and the noun, which is plural where it must be: 1 frame, 2 frames."""
    return f"{count} {noun}{'s' * (count != 1)}"
