"""Files of bare samples, as GNU Radio's File Sink and UHD's examples write them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.warnings import Notice
from .foreign import HEAD_BYTES, foreign_format, is_text
from .samples import parse_format
from .storage import Region
from .tracks import Track, interleaved_track

LAYOUTS = ("interleaved", "sequential")
_PROBE_BYTES = 4096
_PLAUSIBLE_EXPONENTS = (-60, 50)  # of 2: real samples lie between about 1e-18 and 1e15
_MAX_IMPLAUSIBLE = 0.1  # of the probed samples; random bytes give about 0.5


def format_of_suffix(path: Path) -> np.dtype[Any] | None:
    """The sample type that an ending such as .cf32 or .sc16 stands for."""
    try:
        return parse_format(path.suffix[1:])
    except ValueError:
        return None


def raw_tracks(path: Path, channels: int, format: str | None, layout: str | None) -> list[Track]:
    """The `channels` channels of a raw file. More than one needs a `layout`."""
    half, warnings = _sample_type(Region.of(path), format)
    first, *others = _split(path, half, channels, layout)
    return [replace(first, warnings=(*warnings, *first.warnings)), *others]


def _split(path: Path, half: np.dtype[Any], channels: int, layout: str | None) -> list[Track]:
    region = Region.of(path)
    if channels > 1 and layout is None:
        raise ValueError(
            f"{path} is a raw file, which does not say how it holds {channels} antennas; give one "
            "file per antenna, or --layout interleaved, or --layout sequential (one after another)"
        )
    if layout != "sequential":
        return [interleaved_track(str(path), [region], half, channels)]
    if region.size % (2 * half.itemsize * channels):
        raise ValueError(
            f"the {region.size} bytes of {path} do not split into {channels} channels of whole "
            "samples; check --array, --format and --layout"
        )
    size = region.size // channels
    parts = (region.part(channel * size, size) for channel in range(channels))
    return [interleaved_track(str(path), [part], half, 1) for part in parts]


def _probe(region: Region) -> bytes:
    """The start, the middle and the end, since a recording may begin with silence."""
    whole = region.part(0, region.size // 8 * 8)
    offsets = {0, whole.size // 16 * 8, max(whole.size - _PROBE_BYTES, 0)}
    return b"".join(whole.read(offset, _PROBE_BYTES) for offset in sorted(offsets))


def _sample_type(region: Region, format: str | None) -> tuple[np.dtype[Any], list[Notice]]:
    """The type from `format`, or else from the name's ending, or else cf32 if it looks like it.

    A file of another format is refused; with `format` it is read, with a warning.
    """
    named = format_of_suffix(region.path) if format is None else parse_format(format)
    floats = format is None and (named is None or named == np.dtype("<f4"))
    probe = _probe(region)
    foreign = foreign_format(region.read(0, HEAD_BYTES))
    if not foreign and is_text(probe, floats):
        foreign = "text, not samples", "save the samples as SigMF, .npy or .mat"
    if foreign and format is None:
        raise ValueError(f"{region.name} is {foreign[0]}; {foreign[1]}")
    if named is not None and not floats:
        if not foreign:
            return named, []
        text = f"{region.name} is {foreign[0]}, but all its bytes are read as {format}, as given"
        return named, [Notice("not_raw_samples", f"{text}; {foreign[1]}")]
    if not _plausible_floats(probe):
        raise ValueError(
            f"{region.name} does not look like complex float32; give its sample type as the name's "
            "ending or with --format: ci16 (as rx_samples_to_file writes), ci8, cu8, cf64, "
            "cf32_be or cf32"
        )
    return np.dtype("<f4"), []


def looks_like_doubles(samples: NDArray[np.complex64]) -> bool:
    """Whether these are complex128 values of ordinary size, read as complex64.

    Each Q is then a double's sign and exponent, which reads as a float near 2. Each I is the tail
    of its mantissa, which reads as zero or as a float of any magnitude.
    """
    samples = samples[np.ascontiguousarray(samples).view(np.uint64) != 0]
    i, q = np.abs(samples.real), np.abs(samples.imag)
    with np.errstate(invalid="ignore"):
        exponents, ordinary = (q > 1.25) & (q < 2.75), (i > 1e-6) & (i < 1e6)
    return bool(samples.size and exponents.mean() > 0.9 and ordinary.mean() < 0.5)


def _plausible_floats(probe: bytes) -> bool:
    """Other types, read as float32, have magnitudes all over its range of 76 decades."""
    words = np.frombuffer(probe, "<u4") & 0x7FFFFFFF
    infinity, quiet_nan = 0x7F800000, 0x7FC00000
    # The larger of I and Q, since the other may be a mere rounding error.
    sizes = words.reshape(-1, 2).max(axis=1)
    exponents = (sizes[~np.isin(sizes, (0, infinity, quiet_nan))] >> 23).astype(int) - 127
    implausible = exponents != np.clip(exponents, *_PLAUSIBLE_EXPONENTS)
    return bool(np.count_nonzero(implausible) <= _MAX_IMPLAUSIBLE * len(sizes))
