"""The files that hold a record for each burst: the log, and the channels."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.logs import check_log_name, csv_row, is_csv, json_row
from ..core.writing import OutputFiles, Records, errors_named, is_stream
from .bursts import BurstKernel
from .results import Burst

CHANNELS_VERSION = 1
VERSION_FIELD = "rrmimo_bursts"
_LOG_KEYS = [
    "sample",
    "time_s",
    "sender",
    "aoa_deg",
    "aoa_std_deg",
    "elevation_deg",
    "snr_db",
    "cfo_hz",
    "frequency_hz",
    "delay_spread_s",
    "status",
    "format",
    "kind",
    "rate_mbps",
    "mcs",
    "bytes",
    "duration_s",
]
_MOST_BURSTS = 10**18  # the header has room for this count


def channels_dtype(subcarriers: int, antennas: int) -> np.dtype[np.void]:
    """One record of a channels file, version 1."""
    grid = (subcarriers, antennas)
    return np.dtype(
        [
            (VERSION_FIELD, "<u4"),
            ("sender", "<U17"),
            ("sample", "<i8"),
            *((name, "<f8") for name in ("time_s", "frequency_hz", "snr_db", "aoa_deg")),
            ("subcarriers_hz", "<f8", (subcarriers,)),
            ("noise_var", "<f4", (antennas,)),
            ("z", "<c8", grid),
            ("channel", "<c8", grid),
        ]
    )


class BurstRecords:
    """Writes the bursts of `kernel` as they come. Its owner opens and ends `files`.

    log: CSV or JSON Lines. No value needs quoting, or can pass for a formula.
    channels: a .npy file of `channels_dtype`, which is whole after each burst.
    """

    def __init__(
        self, kernel: BurstKernel, log: Path | None, channels: Path | None, unrepeatable: bool
    ) -> None:
        check_record_names(log, channels)
        self._log, self._channels = log, channels
        self._subcarriers_hz = kernel.subcarriers_hz
        self._dtype = channels_dtype(len(kernel.subcarriers_hz), kernel.antennas)
        self._header_length = 0
        self._header_length = len(self._header(_MOST_BURSTS))
        names = [path for path in (channels, log) if path]
        self.files = OutputFiles(names, "burst", unrepeatable=unrepeatable, watched=log)

    def begin(self) -> None:
        """Writes the headers."""
        if self._channels:
            self.files.write_header(self._channels, self._header(0))
        if self._log:
            self.files.write_header(self._log, csv_row(_LOG_KEYS) * is_csv(self._log))

    def append(self, bursts: Sequence[Burst]) -> None:
        """Adds a record for each burst to each file."""
        records: list[Records] = [self._channel_records(bursts)] if self._channels else []
        if self._log:
            rows = [{key: getattr(burst, key) for key in _LOG_KEYS} for burst in bursts]
            text = csv_row if is_csv(self._log) else json_row
            records.append([text(_rounded(row)) for row in rows])
        try:
            if records:
                self.files.append(*records)
        finally:  # a full disk keeps the whole records
            if self._channels and self.files.records and self.files.paths[0].exists():
                with errors_named(self._channels), self.files.paths[0].open("r+b") as file:
                    file.write(self._header(self.files.records))

    def _channel_records(self, bursts: Sequence[Burst]) -> Any:
        records = np.zeros(len(bursts), self._dtype)
        records[VERSION_FIELD], records["subcarriers_hz"] = CHANNELS_VERSION, self._subcarriers_hz
        records["sender"] = [burst.sender or "" for burst in bursts]
        for name in ("sample", "time_s", "frequency_hz", "snr_db", "aoa_deg", "noise_var"):
            records[name] = [getattr(burst, name) for burst in bursts]
        records["z"] = [burst.z for burst in bursts]
        records["channel"] = [burst.channel for burst in bursts]
        return records

    def _header(self, count: int) -> bytes:
        """Of one length for any count, so that it can be rewritten in place."""
        stream = io.BytesIO()
        fields = {"descr": self._dtype.descr, "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(stream, fields)  # type: ignore[no-untyped-call]
        magic, text = stream.getvalue()[:8], stream.getvalue()[10:-1]
        text = text.ljust(self._header_length - 11) + b"\n"
        return magic + len(text).to_bytes(2, "little") + text


def check_record_names(log: Path | None, channels: Path | None) -> None:
    """Raises ValueError unless each name has the ending of its format."""
    if log:
        check_log_name(log)
    if channels and (channels.suffix.lower() != ".npy" or is_stream(channels)):
        raise ValueError(f"the channels go to a regular file that ends in .npy, unlike {channels}")


def _rounded(row: dict[str, Any]) -> dict[str, Any]:
    """Seven digits for all that is measured, and none for NaN. The time stays exact."""
    measured = {k: v for k, v in row.items() if isinstance(v, float) and k != "time_s"}
    return row | {k: float(f"{v:.7g}") if np.isfinite(v) else None for k, v in measured.items()}
