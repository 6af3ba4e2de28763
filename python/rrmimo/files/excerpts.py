"""Parts of a recording, with every position in its metadata moved to match."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from .description import Annotation, Capture, Description, Gap, Notes, Retune, elapsed_samples
from .tracks import Track
from .utc import format_utc, parse_utc

Span = tuple[int, int]  # the first stored sample, and the one after the last


class _Selection:
    """Spans in ascending order, joined end to end."""

    def __init__(self, spans: Sequence[Span]) -> None:
        self.spans = spans
        self.starts = [0, *accumulate(end - first for first, end in spans)]
        self.samples = self.starts[-1]

    def moved(self, sample: int) -> int:
        """The new position of `sample`; if it is left out, that of the next one kept."""
        index = max(bisect_right(self.spans, sample, key=lambda span: span[0]) - 1, 0)
        first, end = self.spans[index]
        return self.starts[index] + min(max(sample, first), end) - first

    def origin(self, position: int) -> Span:
        """The old position of the sample at `position`, and the end of its span."""
        index = bisect_right(self.starts, position) - 1
        first, end = self.spans[index]
        return first + position - self.starts[index], end


def track_excerpt(track: Track, spans: Sequence[Span]) -> Track:
    """The track with only the samples in `spans`, which ascend and are not empty."""
    selection = _Selection(spans)

    def read(start: int, count: int) -> NDArray[np.complex64]:
        pieces = []
        while count:
            first, end = selection.origin(start)
            taken = min(count, end - first)
            pieces.append(track.read(first, taken))
            start, count = start + taken, count - taken
        return np.hstack(pieces)

    description = excerpt(track.description, spans)
    return replace(track, samples=selection.samples, read=read, description=description)


def excerpt(description: Description, spans: Sequence[Span]) -> Description:
    """What describes the samples in `spans`. Those left out between two spans become a gap."""
    selection = _Selection(spans)
    lost: Counter[int] = Counter()
    cuts = [Gap(end, first - end) for (_, end), (first, _) in pairwise([(0, 0), *spans])]
    for gap in (*description.gaps, *cuts):
        lost[selection.moved(gap.sample)] += gap.lost
    lead = lost.pop(0, 0)
    tuned = {selection.moved(sample): frequency for sample, frequency in description.retunes}
    frequency_hz = tuned.pop(0, description.frequency_hz)
    start, rate = description.start, description.sample_rate
    if start is not None and lead:
        start = start.after(lead, rate) if rate else None
    return replace(
        description,
        frequency_hz=frequency_hz,
        start=start,
        index=None if description.index is None else description.index + lead,
        gaps=tuple(Gap(at, n) for at, n in sorted(lost.items()) if n and at < selection.samples),
        retunes=tuple(Retune(*item) for item in tuned.items() if item[0] < selection.samples),
        notes=Notes(
            description.notes.header,
            _captures(description, selection),
            _annotations(description.notes.annotations, selection),
        ),
    )


def _captures(description: Description, selection: _Selection) -> tuple[Capture, ...]:
    elapsed, rate = elapsed_samples(description.gaps), description.sample_rate
    latest = {selection.moved(capture.sample): capture for capture in description.notes.captures}
    latest.pop(selection.samples, None)
    captures = []
    for position, (sample, fields) in latest.items():
        if late := elapsed(selection.origin(position)[0]) - elapsed(sample):
            fields = dict(fields)
            if (utc := parse_utc(fields.pop("core:datetime", None))) and rate:
                fields["core:datetime"] = format_utc(utc.seconds + late / Fraction(rate))
        captures.append(Capture(position, fields))
    return tuple(captures)


def _annotations(marked: Sequence[Annotation], selection: _Selection) -> tuple[Annotation, ...]:
    kept = []
    for sample, count, fields in marked:
        position = selection.moved(sample)
        left = count and selection.moved(sample + count) - position
        if position < selection.samples and (left or not count):
            kept.append(Annotation(position, left, fields))
    return tuple(kept)
