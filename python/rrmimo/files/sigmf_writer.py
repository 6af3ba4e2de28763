"""Writes a SigMF recording that is readable at every moment."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.writing import replacing
from .description import Description, Gap, Retune, Time
from .excerpts import excerpt
from .kinds import Kind, kind_of_name
from .sigmf_document import to_document
from .storage import check_writable

_SAMPLE_BYTES = 8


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
    is killed or fills the disk leaves a recording of all that was written.
    """

    def __init__(
        self, path: Path, channels: int, description: Description, overwrite: bool = False
    ) -> None:
        self.meta_path, self.data_path = recording_paths(path)
        for target in (self.meta_path, self.data_path):
            check_writable(target, overwrite)
        import sigmf  # here, because it is slow to load and only writing needs it

        self._sigmf_file = sigmf.SigMFFile
        self.samples = 0
        self.channels = channels
        self.description = description
        self._descriptor: int | None = None
        self._metadata_stale = True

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
        data = np.ascontiguousarray(samples, dtype="<c8").reshape(-1).view(np.uint8)
        stride = _SAMPLE_BYTES * self.channels
        written = 0
        try:
            if self._descriptor is None:
                flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | (0 if self.samples else os.O_TRUNC)
                self._descriptor = os.open(self.data_path, flags, 0o666)
            if self._metadata_stale:
                self._write_metadata()
            while written < len(data):
                written += os.write(self._descriptor, data[written:].data)
        except OSError as error:
            kept = self.samples + written // stride
            if self._descriptor is not None and written % stride:
                os.ftruncate(self._descriptor, kept * stride)
            message = f"{error.strerror}; the recording keeps its first {kept} samples"
            raise OSError(error.errno, message, str(self.data_path)) from None
        finally:
            self.samples += written // stride

    def close(self) -> None:
        """Closes the data file; a later write goes on where this one stopped."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _write_metadata(self) -> None:
        with replacing(self.meta_path) as draft:
            draft.write_text(self._metadata(), encoding="utf-8")
        self._metadata_stale = False

    def _metadata(self) -> str:
        header, captures, annotations = to_document(self.description, self.channels)
        recording = self._sigmf_file(global_info=header)
        recording.get_captures().extend(captures)
        recording.get_annotations().extend(annotations)
        # Indenting is slow, and with many gaps it would stall the stream from a radio.
        return f"{recording.dumps(pretty=len(captures) <= 100)}\n"
