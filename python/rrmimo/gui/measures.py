"""What the dashboard draws, computed from the last few frames."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._native.pipeline import combining_weights
from ..angles.beam_scan import BeamScan
from ..core.array import Array
from ..estimation.bases import FIXED_BASES, basis
from ..grid.frame_item import AntennaState, Items, measure_of, with_elevation
from ..results.multipath import as_snapshots, sampled_subcarriers
from ..results.scores import SymbolScores
from ..waveforms.link import Link, frame_dtype
from .probe import Reading

_LEAST_FRAMES, _MAX_FRAMES = 8, 64
_MEMORY_S = 0.5  # the time that the plots average over, within the limits above
_MAX_PRODUCTS = 1 << 24  # complex multiplications per beam scan of all users
_MAX_GRID_BYTES = 1 << 23  # of the OFDM frames that are kept, unless one alone is larger
_BAND_SUBCARRIERS = 4  # interference_band_width in frame_item.h
_POINTS = 600

Levels = NDArray[np.float64]


class ChannelSpectrum(NamedTuple):
    """Mean energy in each column of a basis, after alignment, in dB above the noise.

    Where the noise is not known, the weakest column stands in for it.
    """

    basis: str
    measured_db: Levels
    kept_db: Levels


class AntennaLevels(NamedTuple):
    """For each antenna: all users' power and the noise's, in dBFS."""

    signal_db: Levels
    noise_db: Levels
    usable: NDArray[np.bool_]


def _power(values: NDArray[Any]) -> Levels:
    return np.asarray(np.mean(np.square(np.abs(values), dtype=np.float64), axis=0))


def _decibels(power: NDArray[Any]) -> Levels:
    return np.asarray(10 * np.log10(np.where(power > 0, power, np.nan)), np.float64)


@lru_cache(maxsize=4)
def _analysis(kind: str, array: Array, usable: tuple[bool, ...]) -> NDArray[np.complex64]:
    """As in the estimator, a smooth basis is made orthonormal on the antennas in use."""
    columns = basis(kind, array)
    if kind != "dft" and not all(usable):
        rows = np.flatnonzero(usable)
        fitted, columns = np.linalg.qr(columns[rows])[0], np.zeros_like(columns)
        columns[rows, : len(rows)] = fitted
    return np.asarray(columns.conj(), np.complex64)


class Recent:
    """The last frames and symbols of a link. A measurement is None if no frame has it."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.scan = BeamScan(link._array())
        self._subcarriers = sampled_subcarriers(len(link.subcarriers_hz))
        products = link.users * link.antennas * len(self.scan.angles_deg) * len(self._subcarriers)
        fresh = max(_MEMORY_S * link.sample_rate / link.frame_samples, _LEAST_FRAMES)
        if link.waveform:
            fresh = min(fresh, _MAX_GRID_BYTES // frame_dtype(link).itemsize)
        self._capacity = max(int(min(_MAX_PRODUCTS // products, _MAX_FRAMES, fresh)), 1)
        self._frames: Items = with_elevation(np.empty(0, frame_dtype(link)))
        self._symbols = np.empty((link.users, 0, link.payload_length), np.complex64)
        self._interference = self._no_interference = np.empty((0, link.antennas), np.complex64)

    def take(self, reading: Reading) -> None:
        """Adds a reading."""
        if len(new := with_elevation(reading.frames)[-self._capacity :]):
            kept = self._frames[max(len(self._frames) + len(new) - self._capacity, 0) :]
            self._frames = np.concatenate([kept, new])
        rows = reading.interference
        self._interference = self._no_interference if rows is None else rows
        if reading.symbols.size:
            self._symbols = reading.symbols

    def channels(self, user: int, field: str = "channel") -> NDArray[np.complex64]:
        """The user's estimates, or its "z", in the frames that have the user."""
        frames = self._frames
        return np.asarray(frames[field][frames["users"]["present"][:, user], user])

    def _of_user(self, user: int, field: str) -> NDArray[np.complex64]:
        return as_snapshots(self.channels(user, field))

    def _received(self) -> Items:
        received = self._frames["users"]["present"].any(axis=1)
        return self._frames if received.all() else np.asarray(self._frames[received])

    def _flat_channels(self, frames: Items) -> Iterator[tuple[Any, Any, Any]]:
        """(frame, its users' channels, its interference); of OFDM, for a few subcarriers each."""
        for frame in frames:
            if not self.link.waveform:
                yield frame, frame["channel"], self._interference
                continue
            for subcarrier in self._subcarriers:
                rows = frame["interference"][subcarrier // _BAND_SUBCARRIERS]
                yield frame, frame["channel"][:, subcarrier], rows

    def _pilot_gain(self) -> float:
        """Another front end, known by its lack of an SNR, has no samples but its channels."""
        known = np.isfinite(self._frames["users"]["snr_db"]).any()
        return self.link._waveform().pilot_gain if known else 1

    def state(self, user: int) -> np.void | None:
        """The user's fields in the last frame that has the user."""
        states = self._frames["users"][:, user]
        return states[states["present"]][-1] if states["present"].any() else None

    def measure(self, user: int, key: str) -> float:
        """One value of that state, such as "aoa_deg" or "elevation_deg"; NaN if there is none."""
        state = self.state(user)
        return np.nan if state is None else float(measure_of(state, key))

    def angular_spectrum(self, user: int) -> Levels | None:
        """The estimated channel's power at the scan's angles, in dB below its peak.

        On an upright array this and the beam patterns are cuts at the user's elevation.
        """
        channels = self._of_user(user, "channel")
        return self._levels_db(user, channels) if len(channels) else None

    def _levels_db(self, user: int, snapshots: NDArray[np.complex64]) -> Levels:
        return self.scan.levels_db(snapshots, self.measure(user, "elevation_deg"))

    def beam_patterns(self, combiner: str) -> dict[int, Levels]:
        """For each user, the mean gain of the beamformer's weights, in dB below its peak."""
        beams: dict[int, list[NDArray[np.complex64]]] = {}
        pilot_gain = self._pilot_gain()
        last = self._received()[-_MAX_FRAMES // 4 // len(self._subcarriers) :]
        for frame, channels, interference in self._flat_channels(last):
            usable = frame["antenna_state"] == AntennaState.USABLE
            users = np.flatnonzero(frame["users"]["present"])
            noise = frame["noise_var"] if np.isfinite(frame["noise_var"][usable]).all() else ()
            weights = combining_weights(
                combiner, channels[users], noise, usable, pilot_gain, interference
            )
            for user, row in zip(users.tolist(), weights, strict=True):
                if size := np.linalg.norm(row):  # normalised, or the deepest fade would dominate
                    beams.setdefault(user, []).append(row.conj() / size)
        return {user: self._levels_db(user, np.array(rows)) for user, rows in beams.items()}

    def channel_spectrum(
        self, user: int, model: str | None, alignment_deg: float | None, elevation_deg: float = 0.0
    ) -> ChannelSpectrum | None:
        """In the model's basis if that is a fixed one, and otherwise in the DCT."""
        z = self._of_user(user, "z")
        if not len(z):
            return None
        kind = model if model in FIXED_BASES else "dct"
        array, last = self.link._array(), self._received()[-1]
        usable = last["antenna_state"] == AntennaState.USABLE
        analysis = _analysis(kind, array, tuple(usable.tolist()))
        turn = array.steering(alignment_deg or 0.0, elevation_deg).conj()
        measured = _power(z * turn @ analysis)
        kept = _power(self._of_user(user, "channel") * turn @ analysis)
        noise = last["noise_var"][usable]
        floor = noise.mean() if noise.size and (noise > 0).all() else measured.min() or 1
        return ChannelSpectrum(kind, _decibels(measured / floor), _decibels(kept / floor))

    def antenna_levels(self) -> AntennaLevels | None:
        """Of the frames that had a user."""
        frames = self._received()
        if not len(frames):
            return None
        present, noise = frames["users"]["present"], frames["noise_var"]
        z, ofdm = frames["z"], self.link.waveform
        if ofdm:  # the RMS over the band; every subcarrier counts, as the fades differ
            z = np.linalg.norm(z, axis=2) / np.sqrt(z.shape[2])
        total = _power(z * present[..., None]).sum(axis=0)
        signal = total - np.mean(np.nan_to_num(noise) * present.sum(axis=1)[:, None], axis=0)
        signal *= len(self.link.subcarriers_hz) / ofdm.fft_size if ofdm else 1
        sample_noise = noise.mean(axis=0) * self._pilot_gain()
        usable = frames["antenna_state"][-1] == AntennaState.USABLE
        return AntennaLevels(_decibels(signal), _decibels(sample_noise), usable)

    def constellation(self, user: int) -> NDArray[np.complex64]:
        """Some symbols of each of the last frames."""
        symbols = self._symbols[user].ravel()
        symbols = symbols[symbols != 0]
        return np.asarray(symbols[:: len(symbols) // _POINTS + 1])

    def evm_db(self) -> list[float | None]:
        """For each user who sends the test pattern, over the last frames."""
        scores = SymbolScores(self.link, expected=False)
        scores.take(list(self._symbols))
        return [scores.of(user)["evm_db"] for user in range(self.link.users)]
