"""Writes a SigMF recording that is readable at every moment."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.warnings import Notice
from ..core.writing import OutputFiles, check_writable
from .description import Description, Gap, Retune, Time
from .excerpts import excerpt
from .kinds import Kind, find_files, kind_of_name
from .sigmf_document import to_document


def recording_paths(path: Path) -> tuple[Path, Path]:
    """The metadata and the data file of the recording that `path` names."""
    kind = kind_of_name(path)
    if kind not in (None, Kind.SIGMF) or path.name in ("", ".."):
        raise ValueError(
            f"a recording is a pair of SigMF files; in place of {path}, "
            "give a name with no ending, or one that ends in .sigmf-meta"
        )
    stem = path.stem if kind else path.name
    return path.with_name(f"{stem}.sigmf-meta"), path.with_name(f"{stem}.sigmf-data")


class SigmfWriter:
    """Interleaved cf32 channels. No file is touched until the first samples come.

    The metadata is replaced in one step, and before the samples that it describes, so a run that
    is killed or fills the disk leaves a recording of all that was written. The owner ends `files`,
    with `end` or otherwise; a later write goes on where the last one stopped.
    """

    def __init__(
        self,
        path: Path,
        channels: int,
        description: Description,
        overwrite: bool = False,
        *,
        unrepeatable: bool = True,
    ) -> None:
        self._meta_name, data_name = recording_paths(path)
        self.files = OutputFiles([data_name, self._meta_name], "sample", unrepeatable=unrepeatable)
        self._overwrite = overwrite
        self._check_names()
        import sigmf  # here, because it is slow to load and only writing needs it

        self._sigmf_file = sigmf.SigMFFile
        self.channels = channels
        self.description = description
        self._metadata_stale = True

    @property
    def samples(self) -> int:
        """The number of samples per channel that the recording holds."""
        return self.files.records

    @property
    def meta_path(self) -> Path:
        """Where the metadata is now."""
        return self.files.paths[1]

    @property
    def gaps(self) -> int:
        """The number of gaps so far."""
        return sum(gap.sample <= self.samples for gap in self.description.gaps)

    @property
    def lost_samples(self) -> int:
        """The number of samples lost in them."""
        return sum(gap.lost for gap in self.description.gaps if gap.sample <= self.samples)

    def begin(self, start: Time, sample_rate: float | None) -> None:
        """Takes what the radio says at the first sample."""
        sample_rate = sample_rate or self.description.sample_rate
        self.description = replace(self.description, start=start, sample_rate=sample_rate)

    def skip(self, lost: int) -> None:
        """Marks that `lost` samples are missing before the next one written."""
        gaps = (*self.description.gaps, Gap(self.samples, lost))
        self.description = replace(self.description, gaps=gaps)
        self._metadata_stale = True

    def tune(self, frequency_hz: float) -> None:
        """Marks the carrier from the next sample on."""
        known = self.description
        if not self.samples:
            self.description = replace(known, frequency_hz=frequency_hz)
        elif frequency_hz != (known.retunes[-1][1] if known.retunes else known.frequency_hz):
            retunes = (*known.retunes, Retune(self.samples, frequency_hz))
            self.description = replace(known, retunes=retunes)
            self._metadata_stale = True

    def trim(self) -> None:
        """Drops what the description says of samples that were not written."""
        stated = self._metadata()
        self.description = excerpt(self.description, [(0, self.samples)])
        if self._metadata() != stated:
            self._write_metadata()

    def write(self, samples: NDArray[np.complex64]) -> None:
        """Appends (samples, channels). Raises OSError if the disk is full."""
        if not self.samples:
            self._check_names()  # a flowgraph may start long after it was made
        if self._metadata_stale:
            self._write_metadata()
        self.files.append(np.asarray(samples, dtype="<c8"))

    def end(self, complete: bool) -> list[Notice]:
        """As `OutputFiles.end`. It also warns if the recording's name stands for an older file."""
        warnings = self.files.end(complete and self.samples > 0)
        name = self.meta_path.with_suffix("")
        if self.samples and not name.is_dir() and (found := find_files([name])) != [self.meta_path]:
            text = f"{found[0]} is not of this run, but is what the name {name} stands for"
            warnings.append(Notice("stale_outputs", f"{text}; read {self.meta_path}"))
        return warnings

    def _check_names(self) -> None:
        for name in reversed(self.files.names):
            check_writable(name, self._overwrite)

    def _write_metadata(self) -> None:
        self.files.rewrite(self._meta_name, self._metadata().encode())
        self._metadata_stale = False

    def _metadata(self) -> str:
        header, captures, annotations = to_document(self.description, self.channels)
        recording = self._sigmf_file(global_info=header)
        recording.get_captures().extend(captures)
        recording.get_annotations().extend(annotations)
        # Indenting is slow, and with many gaps it would stall the stream from a radio.
        return f"{recording.dumps(pretty=len(captures) <= 100)}\n"
