"""The flags that say where a file's subcarriers lie, and warnings that they seem to be wrong."""

import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray

from ..config.text import read_lines
from ..core.addresses import address_text, parse_address
from ..core.checks import errors_about
from ..core.quantities import FREQUENCY, NUMBER, format_quantity
from ..core.warnings import Notice
from ..estimation.wideband import MAX_SUBCARRIERS
from ..files.axes import parse_axes
from ..files.npy import open_npy
from . import options
from .command import PATH, Parsed, stack

_ORDERS = {"centred": "centred", "centered": "centred", "fft": "fft"}
_RANGE = re.compile(r"([+-]?\d{1,9})\.\.([+-]?\d{1,9})(?:/([1-9]\d{0,8}))?")
_MAX_SPACING_HZ = 1e12
_PLAUSIBLE_SPACING_HZ = 1e3  # radio standards space wider; below this, a prefix is likely missing
_FAINT = 0.01  # of the median subcarrier's power: an unused one that holds only noise
_WIDEST_CENTRE_GAP = 1 / 16  # of a band that is saved without its guards; Wi-Fi's is under 1 / 32
_LEAST_GUARD = 4  # subcarriers, at both edges together; a gap at the centre is often 3


def _parse_spacing(text: str) -> float:
    if not 0 < (spacing_hz := FREQUENCY.parse(text)) <= _MAX_SPACING_HZ:
        raise ValueError(f"{text} is not above zero and at most {_MAX_SPACING_HZ:g} Hz")
    return spacing_hz


def _parse_order(text: str) -> str:
    if text.lower() not in _ORDERS:
        raise ValueError(f"{text!r} is neither centred nor fft")
    return _ORDERS[text.lower()]


def _parse_indices(text: str) -> tuple[float, ...]:
    """From a list such as "-28..-2/2,-1,1", or from a text or .npy file of them."""
    if not text.strip("0123456789+-.,/ ") or not Path(text).is_file():
        indices = _listed(text)
    else:
        path = Path(text)
        with errors_about(path):
            indices = _stored(path) if path.suffix.lower() == ".npy" else _written(path)
    if not 0 < len(indices) <= MAX_SUBCARRIERS:
        raise ValueError(f"the list must have from 1 to {MAX_SUBCARRIERS} subcarriers")
    return tuple(indices.tolist())


def _listed(text: str) -> NDArray[np.float64]:
    indices: list[float] = []
    for item in filter(None, re.split(r"[,;\s\[\]]+", text)):
        if span := _RANGE.fullmatch(item):
            first, last, step = int(span[1]), int(span[2]), int(span[3] or 1)
            sign = 1 if first <= last else -1
            indices += range(first, last + sign, sign * step)[: MAX_SUBCARRIERS + 1]
        else:
            try:
                indices.append(NUMBER.parse(item))
            except ValueError:
                form = "neither a file, an index nor a range such as -28..-2 or -28..-2/2"
                raise ValueError(f"{item!r} is {form}") from None
        if len(indices) > MAX_SUBCARRIERS:
            break
    return np.array(indices, np.float64)


def _written(path: Path) -> NDArray[np.float64]:
    return _listed(" ".join(line.partition("#")[0] for line in read_lines(path)))


def _stored(path: Path) -> NDArray[np.float64]:
    stored = open_npy(path)
    if stored.dtype.kind not in "iuf" or sum(length > 1 for length in stored.shape) != 1:
        raise ValueError(f"expected a vector of real numbers, not {stored.dtype} {stored.shape}")
    indices = stored[(slice(MAX_SUBCARRIERS + 1),) * len(stored.shape)].astype(np.float64).ravel()
    if not np.isfinite(indices).all():
        raise ValueError("an index is NaN or infinite")
    return indices


_flag = options.group("grid", "Channel data over subcarriers (--method is auto, dct or ls)")
_INDICES = Parsed("list|file", _parse_indices)
flags = stack(
    _flag(
        "--axes",
        "The file's axes in their order, from snapshot, subcarrier, antenna and link. Each link, "
        "such as a user or a transmit antenna, is estimated separately.",
        Parsed("names", parse_axes),
    ),
    _flag(
        "--subcarrier-spacing",
        "The step between subcarriers, such as 312.5k.",
        Parsed("hz", _parse_spacing),
    ),
    _flag(
        "--subcarrier-order",
        "centred has the lowest frequency first; fft has the centre of the band first.  "
        "[default: centred]",
        Parsed("order", _parse_order),
    ),
    _flag(
        "--subcarrier-indices",
        "Where uneven subcarriers lie, in spacings from the centre: a list such as "
        "-28..-2/2,-1,1..27/2,28, or a text or .npy file.",
        _INDICES,
    ),
    _flag(
        "--skip-subcarriers",
        "Indices from the centre that hold no pilot, though they are not NaN or zero.",
        _INDICES,
    ),
    _flag(
        "--sender",
        "Of the channels that `rrmimo listen` saved, estimate this sender's together.",
        Parsed("address", lambda text: address_text(parse_address(text))),
    ),
    _flag("--plot", "Draw the power over delay and angle, and the paths.", PATH, metavar="FILE"),
)


@dataclass(frozen=True, eq=False)
class Subcarriers:
    """Each subcarrier's index from the centre of the band, in the file's order.

    order: "centred" or "fft", or None where the indices were listed.
    """

    indices: NDArray[np.float64]
    spacing_hz: float
    skipped: NDArray[np.bool_]
    order: str | None

    @classmethod
    def of_flags(cls, count: int) -> "Subcarriers":
        """For a file of `count` subcarriers, which is the number of any that are listed."""
        given = options.kept("grid")
        order: str | None = given.get("subcarrier_order", "centred")
        indices = np.arange(count, dtype=np.float64) - count // 2
        if "subcarrier_indices" in given:
            indices, order = np.array(given["subcarrier_indices"]), None
            values, counts = np.unique(indices, return_counts=True)
            if counts.max() > 1:
                raise click.UsageError(f"--subcarrier-indices repeats {values[counts.argmax()]:g}")
        elif order == "fft":
            indices = np.fft.ifftshift(indices)
        unused = given.get("skip_subcarriers", ())
        if len(absent := np.setdiff1d(unused, indices)):
            raise click.UsageError(
                f"--skip-subcarriers names {absent[0]:g}, which the file does not have; its "
                f"subcarriers are counted from the centre, {indices.min():g} to {indices.max():g}"
            )
        if (skipped := np.isin(indices, unused)).all():
            raise click.UsageError("--skip-subcarriers leaves no subcarrier")
        return cls(indices, given["subcarrier_spacing"], skipped, order)

    @classmethod
    def at(cls, hz: NDArray[np.float64]) -> "Subcarriers":
        """For a file that gives their frequencies."""
        spacing_hz = float(np.abs(np.diff(hz)).min()) if len(hz) > 1 else 1.0
        indices = hz / spacing_hz
        skipped = np.isin(indices.round(6), options.kept("grid").get("skip_subcarriers", ()))
        return cls(indices, spacing_hz, skipped, None)

    @property
    def hz(self) -> NDArray[np.float64]:
        """The frequencies from the centre of the band."""
        return self.indices * self.spacing_hz

    def warnings(self) -> list[Notice]:
        """Warns of a spacing so small that its prefix was probably left out."""
        if (step_hz := float(np.median(np.diff(np.sort(self.hz))))) >= _PLAUSIBLE_SPACING_HZ:
            return []
        text = f"the subcarriers are {format_quantity(step_hz, 'Hz')} apart; "
        return [Notice("suspect_subcarrier_spacing", f"{text}did you mean {self.spacing_hz:g}k?")]

    def warnings_for(self, z: NDArray[np.complex64]) -> list[Notice]:
        """What the unused subcarriers of (snapshots, subcarriers, antennas) say of the flags."""
        rising = np.argsort(self.indices)
        magnitudes = np.nan_to_num(np.abs(z), posinf=0)
        power = np.sum(np.square(magnitudes, dtype=np.float64), axis=(0, 2))[rising]
        if not power.any():
            return []
        unused = power < _FAINT * np.median(power[power > 0])
        if self.order and _guards_at_centre(unused):
            other = "centred" if self.order == "fft" else "fft"
            text = f"read in {self.order} order, the unused subcarriers lie at the centre of the "
            text += f"band and not at its edges; try --subcarrier-order {other}"
            return [Notice("subcarrier_order", text)]
        faint = unused & (power > 0) & ~self.skipped[rising]
        if _edge_run(unused) >= _LEAST_GUARD and faint.any():
            skip = _as_list(self.indices[rising][faint | self.skipped[rising]])
            text = "some subcarriers are over 20 dB weaker than most, yet count as pilots; if they "
            return [
                Notice("subcarriers_faint", f"{text}are unused, give --skip-subcarriers {skip}")
            ]
        return []


def _edge_run(unused: NDArray[np.bool_]) -> int:
    """How many subcarriers are unused at the two ends together."""
    return int(unused.argmin() + unused[::-1].argmin())


def _guards_at_centre(unused: NDArray[np.bool_]) -> bool:
    """Whether the one longest gap is at the centre, as the guards are in the wrong order."""
    edges, centre = _edge_run(unused), _edge_run(np.fft.ifftshift(unused))
    gaps = [len(list(run)) for is_gap, run in groupby(unused) if is_gap]
    longest = centre > edges and sum(gap >= centre for gap in gaps) == 1
    # In the wrong order the band's empty centre lies at an edge, unless the centre is in use.
    wide = edges > 0 or centre > _WIDEST_CENTRE_GAP * len(unused)
    return centre >= _LEAST_GUARD and longest and wide


def _as_list(indices: NDArray[np.float64]) -> str:
    """Rising indices as `_listed` reads them."""
    runs = np.split(indices, np.flatnonzero((np.diff(indices) != 1) | (indices[1:] % 1 != 0)) + 1)
    return ",".join(f"{run[0]:.12g}" + f"..{run[-1]:.12g}" * (len(run) > 1) for run in runs)
