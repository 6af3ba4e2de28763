"""What an array hears of some transmissions, in noise."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import simulation as native
from ..core.array import Array, check_array
from ..core.checks import check_count, check_number, check_positive, errors_about
from .clusters import MAX_SEED, draw_channels
from .scene import MAX_TIME
from .transmission import Transmission

Samples = NDArray[np.complex64]

# Samples are made in blocks on a fixed grid, so that they do not depend on how they are asked for.
_BLOCK_VALUES, _MIN_BLOCK = 1 << 17, 1 << 12  # a block of all antennas fits the L2 cache
_TAIL = 64  # samples kept on each side of a burst; a fractional delay's tail is then under -46 dB
_LENGTHS_TRIED = 1024  # to find a padded length that is whole at both sample rates
_FADE = 0.01  # of burst_s; a hard edge would click across the whole band
_MAX_VALUES = 1 << 27  # that one transmission may hold: 1 GiB
_OCCUPIED = 0.99  # the share of the power that defines a bandwidth, as in ITU-R SM.443
_SPECTRUM_BINS = 1 << 16


class Air:
    """An endless, seeded signal for each antenna: the transmissions, and noise of unit power.

    array: None for one antenna.
    dc_db: the power of each antenna's DC offset over its noise, or None for no offset.
    """

    def __init__(
        self,
        transmissions: Transmission | Sequence[Transmission],
        array: Array | None,
        sample_rate: float,
        seed: int = 0,
        dc_db: float | None = None,
    ) -> None:
        listed = tuple(transmissions) if isinstance(transmissions, Sequence) else (transmissions,)
        if not all(isinstance(each, Transmission) for each in listed):
            raise ValueError("expected a Transmission or a list of them")
        if array is not None:
            check_array(array)
        check_positive("sample_rate", sample_rate)
        check_count("seed", seed, 0, MAX_SEED)
        self.transmissions, self.array, self.sample_rate = listed, array, sample_rate
        self.antennas = 1 if array is None else array.antennas
        self.block_length = max(_BLOCK_VALUES // self.antennas, _MIN_BLOCK)
        self._seed, rng = seed, np.random.default_rng(seed)
        self._arrivals = []
        for number, each in enumerate(listed):
            with errors_about(f"transmission {number}"):
                gains = _path_gains(each, array, rng)
                self._arrivals.append(_Arrival(each, gains, sample_rate, self.block_length))
        self._dc = None
        if dc_db is not None:
            check_number("dc_db", dc_db, -100, 100)
            phases = np.exp(2j * np.pi * rng.random((self.antennas, 1)))
            self._dc = (10 ** (dc_db / 20) * phases).astype(np.complex64)
        self._held: tuple[int, Samples] | None = None

    def samples(self, count: int, first: int = 0) -> Samples:
        """(count, antennas) samples, from sample `first` on. Each column is contiguous."""
        check_count("count", count, 0, MAX_TIME)
        check_count("first", first, 0, MAX_TIME)
        samples = np.empty((self.antennas, count), np.complex64)
        self.fill(list(samples), first)
        return samples.T

    def fill(self, rows: Sequence[Samples], first: int) -> None:
        """Write the samples from `first` on into one row for each antenna, all equally long."""
        done, count = 0, len(rows[0])
        while done < count:
            index, offset = divmod(first + done, self.block_length)
            part = self._block(index)[:, offset : offset + count - done]
            for row, samples in zip(rows, part, strict=True):
                row[done : done + len(samples)] = samples
            done += part.shape[1]

    def truth(self) -> list[dict[str, Any]]:
        """For each transmission: `name`, `frequency_hz` and `snr_db` as given; `aoa_deg` and
        `elevation_deg` of its strongest path; `bandwidth_hz`, which holds 99% of its power; and
        `band_snr_db`, over the noise in that width.
        """
        rows = []
        for each in self.transmissions:
            width_hz = _occupied(each) * (each.sample_rate or self.sample_rate)
            rows.append(
                {
                    "name": each.name,
                    "aoa_deg": each.strongest.aoa_deg,
                    "elevation_deg": each.strongest.elevation_deg,
                    "frequency_hz": each.frequency_hz,
                    "bandwidth_hz": width_hz,
                    "snr_db": each.snr_db,
                    "band_snr_db": each.snr_db + 10 * math.log10(self.sample_rate / width_hz),
                }
            )
        return rows

    def bursts(self, count: int) -> list[tuple[int, int, int]]:
        """The bursts that start in the first `count` samples, in order and before any path's
        delay: the first sample, the length, and the index of the transmission.
        """
        return sorted(
            (first, length, number)
            for number, arrival in enumerate(self._arrivals)
            if arrival.period
            for start, length in arrival.spans
            for first in range(start, count, arrival.period)
        )

    def _block(self, index: int) -> Samples:
        held = self._held
        if held is None or held[0] != index:
            block = native.noise(self._seed, index, self.antennas, self.block_length)
            if self._dc is not None:
                block += self._dc
            for arrival in self._arrivals:
                arrival.add_to(block, index * self.block_length)
            self._held = held = index, block
        return held[1]


class _Arrival:
    """A transmission at the receiver's rate, with each path's delay already applied.

    spans: the first sample and the length of each burst of the first period.
    period: in samples; 0 if it is steady.
    """

    def __init__(self, sent: Transmission, gains: Samples, rate: float, block_length: int) -> None:
        ratio = rate / (sent.sample_rate or rate)
        if ratio < 1:
            raise ValueError(
                f"its sample_rate, {sent.sample_rate:g}, is above the receiver's, {rate:g}"
            )
        if abs(sent.frequency_hz) > rate / 2:
            raise ValueError(
                f"frequency_hz {sent.frequency_hz:g} is outside the sampled band, ±{rate / 2:g} Hz"
            )
        bursts = sent._bursts()
        delays = np.array([cluster.delay_s * rate for cluster in sent.clusters])
        reach = 0 if sent._repeats else 2 * (_TAIL * ratio + np.abs(delays).max())
        if len(delays) * sum(len(x) * ratio + reach for _, x in bursts) > _MAX_VALUES:
            raise ValueError("it is too long to hold at this sample rate, with these paths")
        self._gains, self._repeats = gains, sent._repeats
        self._cycles = sent.frequency_hz / rate
        self._carrier = _phasors(self._cycles * np.arange(block_length))
        self._fade = _FADE * (sent.burst_s or 0) * rate
        self.period = round((sent.period_s or 0) * rate)
        self.spans = [
            (round(start_s * rate), round(sent.burst_s * rate if sent.burst_s else len(x) * ratio))
            for start_s, x in bursts
        ]
        longest = max(1, *(length for _, length in self.spans))
        if sent.period_s and longest > self.period:
            raise ValueError(f"a burst lasts {longest / rate:g} s, which is longer than period_s")
        self._pieces = [_delayed(x, ratio, delays, self._repeats) for _, x in bursts]
        leads, lengths = np.transpose([(lead, x.shape[1]) for lead, x in self._pieces])
        self._firsts = np.array([start for start, _ in self.spans]) - leads
        self._lengths = lengths
        if self._repeats:
            self._lengths = np.array([longest if sent.burst_s else MAX_TIME])

    def add_to(self, block: Samples, first: int) -> None:
        """`block` is (antennas, samples), and starts at sample `first`."""
        end, period = first + block.shape[1], self.period or MAX_TIME
        gains = self._gains * _phasors(np.array(self._cycles * first % 1))
        earliest = np.maximum((first - self._firsts - self._lengths) // period + 1, 0)
        starts = self._firsts + earliest * period
        for which in np.flatnonzero(starts < end):
            for start in range(starts[which], end, period):
                low, high = max(start, first), min(start + self._lengths[which], end)
                here = slice(low - first, high - first)
                paths = self._part(which, low - start, high - start) * self._carrier[here]
                block[:, here] += np.dot(gains, paths)

    def _part(self, which: int, low: int, high: int) -> Samples:
        """(paths, high - low) samples of a burst."""
        paths = self._pieces[which][1]
        offset = low % paths.shape[1]
        part = paths[:, offset : offset + high - low]
        if part.shape[1] < high - low:
            part = paths[:, np.arange(low, high) % paths.shape[1]]
        length = self._lengths[which]
        if min(low, length - high) < self._fade:
            times = np.arange(low, high) + 0.5
            inside = np.minimum(np.minimum(times, length - times) / self._fade, 1)
            part = part * (np.sin(np.pi / 2 * inside) ** 2).astype(np.float32)
        return part


def _phasors(cycles: NDArray[Any]) -> Samples:
    return np.asarray(np.exp(2j * np.pi * cycles), np.complex64)


def _path_gains(sent: Transmission, array: Array | None, rng: np.random.Generator) -> Samples:
    """(antennas, paths). Each path has exactly its share of the power, so that none has faded."""
    seeds = rng.integers(MAX_SEED, size=len(sent.clusters), dtype=np.uint64).tolist()
    gains = np.transpose(
        [
            draw_channels(array or Array.ula(2), cluster, 1, seed)[0, : None if array else 1]
            for cluster, seed in zip(sent.clusters, seeds, strict=True)
        ]
    )
    powers = np.array([cluster.power for cluster in sent.clusters], np.float64)
    powers *= 10 ** (sent.snr_db / 10) / powers.sum()
    return np.asarray(gains * np.sqrt(powers / np.mean(np.abs(gains) ** 2, axis=0)), np.complex64)


def _delayed(
    waveform: Samples, ratio: float, delays: NDArray[np.float64], repeats: bool
) -> tuple[int, Samples]:
    """`waveform` at unit power and `ratio` times its rate, once for each delay in new samples.

    Returns how many samples precede its start, and (paths, samples).
    """
    samples = waveform.astype(np.complex128)
    samples /= np.sqrt(np.mean(np.abs(samples) ** 2))
    lead, length = 0, len(samples)
    if not repeats:
        lead = math.ceil(_TAIL * ratio + np.abs(delays).max())
        lengths = length + math.ceil(2 * lead / ratio) + np.arange(_LENGTHS_TRIED)
        misfit = np.abs(lengths * ratio - np.round(lengths * ratio))
        length = int(lengths[np.argmin(np.round(misfit, 6))])
    spectrum = np.fft.fft(samples, length, norm="forward")
    bins = np.fft.ifftshift(np.arange(length) - length // 2)
    paths = np.zeros((len(delays), round(length * ratio)), np.complex64)
    for path, delay in zip(paths, delays, strict=True):
        path[bins] = spectrum * np.exp(-2j * np.pi * bins * (lead + delay) / len(path))
        path[:] = np.fft.ifft(path, norm="forward")
    return lead, paths


def _occupied(sent: Transmission) -> float:
    """The width of the band that holds 99% of its power, as a share of its own sample rate."""
    samples = np.concatenate([waveform for _, waveform in sent._bursts()])
    length = len(samples) if sent._repeats else max(len(samples), _SPECTRUM_BINS)
    below = np.cumsum(np.abs(np.fft.fftshift(np.fft.fft(samples, length))) ** 2)
    low, high = np.searchsorted(below / below[-1], [(1 - _OCCUPIED) / 2, (1 + _OCCUPIED) / 2])
    return float(high - low + 1) / length
