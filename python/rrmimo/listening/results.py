"""What listening for Wi-Fi or for a pilot finds."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import listening as native
from ..core.addresses import address_text
from ..estimation.wideband_result import PathEstimate


@dataclass(frozen=True, eq=False)
class _Channel:
    """These are as in `WidebandEstimate`, but the delays count from the strongest path."""

    aoa_deg: float
    aoa_std_deg: float
    elevation_deg: float
    elevation_std_deg: float
    fit_quality: float
    delay_spread_s: float
    paths: tuple[PathEstimate, ...] = field(repr=False)
    channel: NDArray[np.complex64] = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Its fields but for the arrays, with each path as a dict."""
        values = ((entry.name, getattr(self, entry.name)) for entry in fields(self))
        plain = {name: value for name, value in values if not isinstance(value, np.ndarray)}
        return plain | {"paths": [path._asdict() for path in self.paths]}


@dataclass(frozen=True, eq=False)
class Burst(_Channel):
    """One Wi-Fi frame, or one occurrence of a pilot. What is not known is NaN or None.

    sample, time_s: where it begins, from the start of the stream. Samples lost in gaps count.
    sender: the address that a frame with a good checksum gives as its transmitter's.
    status: "decoded", "bad_checksum", "bad_header", "cut_short" by a gap or the end, or
        "unsupported"; a whole pilot is "found".
    format: "legacy" (802.11a or g), "ht" (n), "vht" (ac), "he" (ax) or "eht" (be).
    kind: of a decoded frame, such as "data", "beacon" or "ack".
    rate_mbps, mcs, bytes, duration_s: as its signal fields say.
    snr_db: per antenna; over 20 MHz for Wi-Fi, and over the sample rate for a pilot.
    frequency_hz: its centre, from the band's. cfo_hz: the same from its channel's nominal centre.
    channel: (subcarriers, antennas), the wideband estimate. Wi-Fi's is from the legacy preamble.
    z, noise_var: the least-squares channel that it comes from, and that one's noise per antenna.
    aoa_deg, paths and the rest: as in `WidebandEstimate`; delays count from the strongest path.
    """

    sample: int
    time_s: float
    duration_s: float
    sender: str | None
    status: str
    format: str | None
    kind: str | None
    rate_mbps: float
    mcs: int | None
    bytes: int | None
    snr_db: float
    frequency_hz: float
    cfo_hz: float
    z: NDArray[np.complex64] = field(repr=False)
    noise_var: NDArray[np.float32] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Sender(_Channel):
    """The bursts of one address; or, with no address, those from one direction that name none.

    bursts, decoded: how many were found, and how many of those had a good checksum.
    snr_db, frequency_hz, cfo_hz: means over its recent bursts.
    aoa_deg, elevation_deg: pooled over all its bursts since it last moved.
    model, paths, channel: from up to 16 recent bursts together; the channel is that of the last.
    """

    address: str | None
    bursts: int
    decoded: int
    first_sample: int
    last_sample: int
    snr_db: float
    frequency_hz: float
    cfo_hz: float
    model: str
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Listening:
    """All bursts in their order, and the senders, of which the busiest comes first.

    subcarriers_hz: of each channel's rows, from the burst's own centre.
    """

    bursts: tuple[Burst, ...] = field(repr=False)
    senders: tuple[Sender, ...]
    subcarriers_hz: NDArray[np.float64] = field(repr=False)
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]

    @property
    def decoded(self) -> int:
        """How many bursts had a good checksum."""
        return sum(burst.status == "decoded" for burst in self.bursts)


def burst_of(found: native.Burst, sample_rate: float, antennas: int) -> Burst:
    """From the kernel's."""
    return Burst(
        **_shared(found, antennas),
        sample=found.sample,
        time_s=found.sample / sample_rate,
        duration_s=found.duration_s,
        sender=_text(found.sender),
        status=found.status,
        format=found.format or None,
        kind=found.kind or None,
        rate_mbps=found.rate_mbps,
        mcs=found.mcs,
        bytes=found.bytes,
        z=found.z.reshape(-1, antennas),
        noise_var=np.array(found.noise_var, np.float32),
    )


def sender_of(found: native.Sender, antennas: int) -> Sender:
    """From the kernel's."""
    return Sender(
        **_shared(found, antennas),
        address=_text(found.address),
        bursts=found.bursts,
        decoded=found.decoded,
        first_sample=found.first_sample,
        last_sample=found.last_sample,
        model=found.findings.model,
        warnings=tuple(found.findings.warnings),
        warning_codes=tuple(found.findings.warning_codes),
    )


def _text(address: int | None) -> str | None:
    return None if address is None else address_text(address)


def _shared(found: native.Burst | native.Sender, antennas: int) -> dict[str, Any]:
    findings = found.findings
    paths = (PathEstimate(p.aoa_deg, p.delay_s, p.power, p.elevation_deg) for p in findings.paths)
    return {
        "aoa_deg": findings.aoa_deg,
        "aoa_std_deg": findings.aoa_std_deg,
        "elevation_deg": findings.elevation_deg,
        "elevation_std_deg": findings.elevation_std_deg,
        "fit_quality": findings.fit_quality,
        "delay_spread_s": findings.delay_spread_s,
        "paths": tuple(paths),
        "channel": found.channel.reshape(-1, antennas),
        "snr_db": found.snr_db,
        "frequency_hz": found.frequency_hz,
        "cfo_hz": found.cfo_hz,
    }
