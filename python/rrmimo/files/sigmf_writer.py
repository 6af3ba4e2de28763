"""Writes a SigMF recording that is readable at every moment."""

import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.writing import replacing
from .description import Description, Time
from .kinds import Kind, kind_of_name
from .sigmf_metadata import to_fields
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
        self.lost_samples = 0
        self.channels = channels
        self.description = description
        self._indices: dict[int, int] = {}  # of each sample after a gap, in the radio's count
        self._began = ""
        self._descriptor: int | None = None
        self._metadata_stale = True

    @property
    def gaps(self) -> int:
        """The number of gaps so far."""
        return len(self._indices)

    def begin(self, start: Time, sample_rate: float | None, frequency_hz: float | None) -> None:
        """Takes what the radio says at the first sample."""
        sample_rate = sample_rate or self.description.sample_rate
        frequency_hz = frequency_hz or self.description.frequency_hz
        self.description = replace(
            self.description, start=start, sample_rate=sample_rate, frequency_hz=frequency_hz
        )

    def skip(self, lost: int) -> None:
        """Marks that `lost` samples are missing before the next one written."""
        self.lost_samples += lost
        self._indices[self.samples] = max(self.samples + self.lost_samples, 0)
        self._metadata_stale = True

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
        self._began = self._began or f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
        with replacing(self.meta_path) as draft:
            draft.write_text(self._metadata(), encoding="utf-8")
        self._metadata_stale = False

    def _metadata(self) -> str:
        header, first = to_fields(self.description, self.channels)
        captures = [{**first, "core:sample_start": 0, "core:datetime": self._began}]
        tuned = {key: first[key] for key in ("core:frequency",) if key in first}
        for sample, index in self._indices.items():
            captures.append({**tuned, "core:sample_start": sample, "core:global_index": index})
        recording = self._sigmf_file(global_info=header)
        recording.get_captures().extend(captures)
        # Indenting is slow, and with many gaps it would stall the stream from a radio.
        return f"{recording.dumps(pretty=self.gaps < 100)}\n"
