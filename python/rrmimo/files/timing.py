"""Puts a recording's files on one time axis, as far as their metadata shows how."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import pairwise

from ..core.quantities import counted
from ..core.warnings import Notice
from .description import Description, Gap, elapsed_samples
from .excerpts import Span, track_excerpt
from .tracks import Track

# Two times in whole seconds can be off by anything under a second, but by this much only once
# in a hundred: a gap is then the likelier cause.
_MAX_ROUNDING_S = Fraction(9, 10)
# Beside a count of samples, a time may come from the host, which stamps a buffer this late.
_HOST_JITTER_S = Fraction(1, 20)


def aligned(tracks: list[Track], warnings: list[Notice]) -> list[Track]:
    """The samples that all tracks hold, by their core:global_index; with none, the tracks."""
    shortest = min(track.samples for track in tracks)
    timelines = {_timeline(track.description, shortest) for track in tracks}
    if len(timelines) == 1 or not shortest:
        return tracks
    if any(index is None or any(gap.lost < 0 for gap in gaps) for index, gaps in timelines):
        return tracks
    runs = [list(_runs(track)) for track in tracks]
    common = reduce(_overlap, runs)
    if not common:
        return tracks
    parts = [
        track_excerpt(track, list(_stored(common, own)))
        for track, own in zip(tracks, runs, strict=True)
    ]
    longest = max(tracks, key=lambda track: track.samples)
    text = "the files' starts or gaps differ in core:global_index, so they are aligned by it; "
    text += f"using the {parts[0].samples} samples that all hold, of {longest.samples} in "
    warnings.append(Notice("files_aligned", text + longest.name))
    return parts


def with_dated_gaps(track: Track, sample_rate: float | None) -> Track:
    """The track with the gaps that only its captures' core:datetime shows, and a warning."""
    description = track.description
    sample_rate = description.sample_rate or sample_rate
    dated = [(capture, utc) for capture in description.notes.captures if (utc := capture.utc)]
    if not (sample_rate and dated):
        return track
    rate, elapsed = Fraction(sample_rate), elapsed_samples(description.gaps)
    # The finest of all, since writers leave out trailing zeros.
    rounding_s = min(_MAX_ROUNDING_S, *(utc.resolution_s for _, utc in dated))
    gaps, jumps = dict(description.gaps), []
    for (before, then), (capture, now) in pairwise(dated):
        if capture.sample >= track.samples or now.seconds == then.seconds:  # a copied time
            continue
        jump_s = now.seconds - then.seconds
        jump_s -= (elapsed(capture.sample) - elapsed(before.sample)) / rate
        indexed = "core:global_index" in capture.fields
        if abs(jump_s) >= max(rounding_s, _HOST_JITTER_S * indexed) and round(jump_s * rate):
            taken = jump_s > 0 and not indexed
            jumps.append((capture.sample, jump_s, taken))
            if taken:
                gaps[capture.sample] = round(jump_s * rate)
    if not jumps:
        return track
    sample, jump_s, taken = jumps[0]
    text = f"core:datetime in {track.name} jumps by {float(jump_s):+.6g} s at sample {sample}, "
    text += f"which is read as a gap of {gaps[sample]} samples" if taken else "which is ignored"
    text += f"; it jumps {counted(len(jumps) - 1, 'more time')}" if jumps[1:] else ""
    description = replace(description, gaps=tuple(Gap(*gap) for gap in sorted(gaps.items())))
    warnings = (*track.warnings, Notice("time_jumps", text))
    return replace(track, description=description, warnings=warnings)


def timing_warnings(tracks: Sequence[Track], samples: int) -> list[Notice]:
    """Warns if the metadata says that the tracks' first `samples` are not simultaneous."""
    descriptions = [track.description for track in tracks]
    indices, gaps = map(set, zip(*(_timeline(d, samples) for d in descriptions), strict=True))
    starts = {description.start for description in descriptions}
    differ = len(gaps) > 1 or len(starts - {None}) > 1 or len(indices - {None}) > 1
    detail = ""
    dated = sorted((at, t.name) for t in tracks if (at := t.description.utc) is not None)
    # A radio's own time, unless it is the zero of a replay, outranks the host's.
    radio_timed = all(start and any(start) for start in starts)
    if dated and not radio_timed:
        (first, earliest), (last, latest) = dated[0], dated[-1]
        rate = descriptions[0].sample_rate
        if round((last - first) * rate) if rate else last != first:
            differ = True
            detail = f" (by core:datetime, {latest} starts {float(last - first):.6g} s after "
            detail += f"{earliest})"
    text = f"the files' start times or gaps differ{detail}, "
    return [Notice("times_differ", text + "so their samples may not be simultaneous")] * differ


def _timeline(description: Description, samples: int) -> tuple[int | None, tuple[Gap, ...]]:
    return description.index, tuple(gap for gap in description.gaps if gap.sample < samples)


def _runs(track: Track) -> Iterator[Span]:
    """The track's stretches without a gap, in the radio's count of samples."""
    index, gaps = _timeline(track.description, track.samples)
    offset, first = index or 0, 0
    for end, lost in (*gaps, (track.samples, 0)):
        yield offset + first, offset + end
        offset, first = offset + lost, end


def _overlap(these: list[Span], those: list[Span]) -> list[Span]:
    common, i, j = [], 0, 0
    while i < len(these) and j < len(those):
        first, end = max(these[i][0], those[j][0]), min(these[i][1], those[j][1])
        if first < end:
            common.append((first, end))
        i, j = i + (these[i][1] == end), j + (those[j][1] == end)
    return common


def _stored(common: list[Span], runs: list[Span]) -> Iterator[Span]:
    """Where a track with these `runs` stores the `common` ones."""
    at = before = 0
    for first, end in common:
        while runs[at][1] <= first:
            at, before = at + 1, before + runs[at][1] - runs[at][0]
        yield before + first - runs[at][0], before + end - runs[at][0]
