"""A recording of several antennas, from files of any supported kind."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array import MAX_ANTENNAS
from ..core.checks import check_choice, check_count
from ..core.quantities import format_quantity
from ..core.text import printable_errors
from ..core.warnings import Notice
from .arrays import array_track, open_arrays
from .description import Description
from .excerpts import excerpt
from .file_meta import file_meta_track
from .kinds import (
    ARRAY_KINDS,
    SIGMF_KINDS,
    Kind,
    find_files,
    in_antenna_order,
    kind_of,
    unread_warnings,
)
from .raw import LAYOUTS, raw_tracks
from .samples import parse_format
from .sigmf_notes import merged_notes
from .sigmf_reader import sigmf_tracks
from .timing import aligned, timing_warnings, with_dated_gaps
from .tracks import Track

_SCAN_VALUES = 1 << 18  # read at a time in the search for a signal: 2 MiB
_MAX_ALIKE = 3


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file that does not describe itself.

    format: a raw file's sample type, such as "ci16". By default its extension, or "cf32".
    layout: how a raw file holds several antennas: "interleaved" or "sequential".
    antenna_axis: in a .npy, .npz, .mat or HDF5 file. By default the only one of the right length.
    variable: in a .npz, .mat or HDF5 file. By default the one that fits. It may be a struct's
        field ("run.rx"), a cell ("c{2}"), I and Q ("re,im"), or one vector per antenna ("ch*").
    """

    format: str | None = None
    layout: str | None = None
    antenna_axis: int | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        if self.format is not None:
            parse_format(self.format)
        if self.layout is not None:
            check_choice("layout", self.layout, LAYOUTS)
        if self.antenna_axis is not None:
            check_count("antenna_axis", self.antenna_axis, -16, 15)


@dataclass(frozen=True)
class Recording:
    """`channels` streams of `samples` samples each, which stay on disk until they are read."""

    name: str
    channels: int
    samples: int
    description: Description
    warnings: tuple[Notice, ...]
    tracks: tuple[Track, ...]
    paths: tuple[Path, ...]

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        """(channels, count) from sample `start`; fewer at the end."""
        count = max(min(count, self.samples - start), 0)
        samples = np.empty((self.channels, count), np.complex64)
        channel = 0
        for track in self.tracks if count else ():
            samples[channel : channel + track.channels] = track.read(start, count)
            channel += track.channels
        return samples

    def check_signal(self, frame_samples: int) -> None:
        """Raises ValueError if it is shorter than a frame, or nothing but zeros and NaN."""
        if self.samples < frame_samples:
            raise ValueError(
                f"{self.name} has {self.samples} samples per antenna, and one frame takes "
                f"{frame_samples}; for channel snapshots, use `rrmimo estimate`"
            )
        batch, finite = _SCAN_VALUES // self.channels, True
        for start in range(0, self.samples, batch):
            valid = np.isfinite(samples := self.read(start, batch))
            if samples[valid].any():
                return
            finite = finite and bool(valid.all())
        raise ValueError(f"{self.name} holds only {'zeros' if finite else 'NaN or infinity'}")


@printable_errors()
def open_recording(
    names: Iterable[str | os.PathLike[str]],
    antennas: int | None = None,
    options: ReadOptions | None = None,
    sample_rate: float | None = None,
) -> Recording:
    """The recording in the named files, folders or patterns.

    antennas: how many channels it must have, if that is known.
    sample_rate: overrides the files', which may then disagree.
    Raises ValueError, naming the option to give, if the files are ambiguous or inconsistent.
    """
    names, options = list(names), options or ReadOptions()
    paths, warnings = in_antenna_order(find_files(names))
    check_count("the number of files", len(paths), 1, 2 * MAX_ANTENNAS)
    kinds = [kind_of(path) for path in paths]
    if Kind.SIGMF_COLLECTION in kinds:  # as `capture*` gives: the collection and its recordings
        paths = [path for path, kind in zip(paths, kinds, strict=True) if kind is not Kind.SIGMF]
        kinds = [kind for kind in kinds if kind is not Kind.SIGMF]
    _check_alike(paths, kinds)
    if len(set(paths)) < len(paths):
        warnings.append(
            Notice("file_repeated", "a file is given twice, so it counts as two antennas")
        )
    share = antennas // len(paths) if antennas and antennas % len(paths) == 0 else None
    tracks = [
        track
        for path, kind in zip(paths, kinds, strict=True)
        for track in _tracks(path, kind, share, len(paths) == 1, options)
    ]
    places = [track.first_channel for track in tracks]
    if None not in places and len(set(places)) == len(places):
        tracks.sort(key=lambda track: track.first_channel or 0)

    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} to {paths[-1]}"
    channels = sum(track.channels for track in tracks)
    if antennas not in (None, channels):
        raise ValueError(
            f"the array has {antennas} antennas, but there {'is' if channels == 1 else 'are'} "
            f"{channels} channel{'s' * (channels > 1)} in {name}; check the files and --array"
        )
    check_count("the number of channels", channels, 1, MAX_ANTENNAS)
    tracks = [with_dated_gaps(track, sample_rate) for track in aligned(tracks, warnings)]
    samples = _common_length(tracks, warnings)
    description = _common_description(tracks, samples, sample_rate, warnings)
    warnings += _summarised(notice for track in tracks for notice in track.warnings)
    warnings += _summarised(_retune_warnings(tracks, samples))
    files = (*paths, *(path for track in tracks for path in track.paths))
    warnings += unread_warnings(names, files)
    return Recording(name, channels, samples, description, tuple(warnings), tuple(tracks), files)


def _check_alike(paths: Sequence[Path], kinds: Sequence[Kind]) -> None:
    by_sort = {kind in ARRAY_KINDS: path for path, kind in zip(paths, kinds, strict=True)}
    if len(by_sort) > 1:
        raise ValueError(
            f"{by_sort[True]} is a .npy, .npz, .mat or HDF5 file, and {by_sort[False]} is not; "
            "name the files of one recording"
        )


def _tracks(
    path: Path, kind: Kind, share: int | None, alone: bool, options: ReadOptions
) -> Sequence[Track]:
    """One file's tracks. `share` is the number of antennas that each file should hold."""
    if kind in ARRAY_KINDS:
        arrays = open_arrays(path, options.variable, share)
        # If one of several files holds too few or too many antennas, the total is refused later.
        axis = options.antenna_axis
        return [array_track(a, share if alone or share in a.shape else None, axis) for a in arrays]
    if kind in SIGMF_KINDS:
        return sigmf_tracks(path, kind, options.format)
    if kind is Kind.FILE_META:
        return [file_meta_track(path)]
    if options.layout and share is None:
        raise ValueError("--layout needs an --array whose antennas divide evenly among the files")
    channels = share if share and (alone or options.layout) else 1
    return raw_tracks(path, channels, options.format, options.layout)


def _common_length(tracks: Sequence[Track], warnings: list[Notice]) -> int:
    shortest = min(tracks, key=lambda track: track.samples)
    longest = max(track.samples for track in tracks)
    if not shortest.samples:
        raise ValueError(f"{shortest.name} holds no samples")
    if shortest.samples < longest:
        text = f"the files differ in length; using the {shortest.samples} samples of the shortest, "
        text += f"{shortest.name}, where the longest has {longest}"
        warnings.append(Notice("lengths_differ", text))
    return shortest.samples


def _common_description(
    tracks: Sequence[Track], samples: int, sample_rate: float | None, warnings: list[Notice]
) -> Description:
    def stated(field: str) -> dict[Any, str]:
        values = ((getattr(track.description, field), track.name) for track in reversed(tracks))
        return {value: name for value, name in values if value is not None}

    def listed(values: dict[Any, str], unit: str) -> str:
        return ", ".join(f"{format_quantity(v, unit)} in {values[v]}" for v in sorted(values)[:3])

    rates, frequencies = stated("sample_rate"), stated("frequency_hz")
    if len(rates) > 1 and sample_rate is None:
        raise ValueError(f"the files' sample rates differ ({listed(rates, 'S/s')}); give --rate")
    if len(frequencies) > 1 and max(frequencies) - min(frequencies) > 1:
        text = f"the files' frequencies differ ({listed(frequencies, 'Hz')})"
        warnings.append(Notice("frequencies_differ", text))
    first = tracks[0].description
    warnings += timing_warnings(tracks, samples)

    channels = sum(track.channels for track in tracks)
    positions_m = first.positions_m
    pieces = [track.description.positions_m for track in tracks]
    if positions_m is not None and len(positions_m) != channels:  # each lists its own elements
        positions_m = np.concatenate([piece for piece in pieces if piece is not None])
    whole = replace(
        first,
        sample_rate=next(iter(rates)) if len(rates) == 1 else sample_rate,
        positions=_if_complete(first.positions, channels),
        positions_m=_if_complete(positions_m, channels),
        notes=merged_notes(tracks),
    )
    return excerpt(whole, [(0, samples)])


def _retune_warnings(tracks: Sequence[Track], samples: int) -> Iterator[Notice]:
    for track in tracks:
        description = excerpt(track.description, [(0, samples)])
        # Where the first samples have no stated carrier, the first one stated is no change.
        if changes := description.retunes[description.frequency_hz is None :]:
            sample, frequency = changes[0].sample, format_quantity(changes[0].frequency_hz, "Hz")
            text = f"the frequency changes within {track.name}, to {frequency} at sample {sample}"
            yield Notice("frequency_changes", f"{text}; angles are computed for the first")


def _if_complete(
    positions: NDArray[np.float64] | None, channels: int
) -> NDArray[np.float64] | None:
    return positions if positions is not None and len(positions) == channels > 1 else None


def _summarised(notices: Iterable[Notice]) -> Iterator[Notice]:
    """Each warning once; more than _MAX_ALIKE with the same code become one."""
    unique = dict.fromkeys(notices)
    for code in dict.fromkeys(notice.code for notice in unique):
        alike = [notice for notice in unique if notice.code == code]
        summary = Notice(code, f"{alike[0]}; likewise {len(alike) - 1} more files")
        yield from alike if len(alike) <= _MAX_ALIKE else [summary]
