"""What the channel source simulates: users, their channels, and the receiver's faults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.array import MAX_ANTENNAS
from ..core.checks import check_count, check_number, check_positive
from ..waveforms.link import Link
from .clusters import MAX_SEED, Cluster, as_clusters
from .interferers import MAX_INTERFERERS, Interferer

MAX_TIME = 2**52  # frames or samples
MAX_SPURS = 3


def _complex_array(name: str, values: ArrayLike, axes: tuple[str, ...]) -> NDArray[np.complex64]:
    array = np.array(values, dtype=np.complex64)
    if array.ndim != len(axes) or array.size == 0:
        raise ValueError(f"{name} must have shape ({', '.join(axes)}), not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} hold NaN or infinite values")
    return array


def _check_pairs(name: str, pairs: Sequence[tuple[float, float]], form: str) -> None:
    if not isinstance(pairs, Sequence) or any(np.shape(pair) != (2,) for pair in pairs):
        raise ValueError(f"{name} must be a list of {form} pairs, not {pairs!r}")


@dataclass(frozen=True, eq=False)
class User:
    """A simulated transmitter and its channel, which is either `clusters` or `channels`.

    clusters: each arrives at its own delay, of at most one frame, on top of `delay_symbols`.
    channels: measured (snapshots, antennas), one per frame in a loop, scaled to mean power 1.
    snr_db: per antenna and symbol, at distance 1 and before shadowing.
    distance: relative; the path loss is this to the scene's exponent.
    doppler_hz: the maximum Doppler shift, or 0 for a static channel. None gives
        block fading, with new rays for each frame.
    sweep_deg_s: the clusters' angular speed, in degrees per second.
    delay_symbols, cfo_hz: the user's own, on top of the scene's. The delay is at most 16 symbols.
        On an OFDM link it counts samples, and is at most a frame.
    silent: (first, last) spans of frames in which the user sends nothing; `last` is not silent.
    symbols: the payload, padded with zeros to whole frames and sent in a loop. By default the
        test pattern.
    """

    clusters: Cluster | Sequence[Cluster] = ()
    channels: ArrayLike | None = field(default=None, repr=False)
    snr_db: float = 10.0
    distance: float = 1.0
    doppler_hz: float | None = None
    sweep_deg_s: float = 0.0
    delay_symbols: float = 0.0
    cfo_hz: float = 0.0
    silent: Sequence[tuple[int, int]] = ()
    symbols: ArrayLike | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.channels is None:
            object.__setattr__(self, "clusters", as_clusters(self.clusters))
        elif self.clusters or self.doppler_hz or self.sweep_deg_s:
            raise ValueError("measured channels take no clusters, doppler_hz or sweep_deg_s")
        else:
            channels = _complex_array("channels", self.channels, ("snapshots", "antennas"))
            if not channels.any():
                raise ValueError("the channels are all zeros")
            object.__setattr__(self, "channels", channels)
        if self.symbols is not None:
            symbols = _complex_array("symbols", self.symbols, ("symbols",))
            object.__setattr__(self, "symbols", symbols)
        check_number("snr_db", self.snr_db, -100, 150)
        check_positive("distance", self.distance)
        if self.doppler_hz is not None:
            check_number("doppler_hz", self.doppler_hz, 0)
        check_number("sweep_deg_s", self.sweep_deg_s)
        check_number("delay_symbols", self.delay_symbols)
        check_number("cfo_hz", self.cfo_hz)
        _check_pairs("silent", self.silent, "(first, last)")
        for first, last in self.silent:
            check_count("the first silent frame", first, 0, MAX_TIME)
            check_count("the last silent frame", last, first, MAX_TIME)


@dataclass(frozen=True)
class AntennaFault:
    """What is wrong with one antenna's receive chain.

    gain_db, phase_deg, delay_samples: act on users and interferers; -100 dB is a cable left off.
    noise_db: its noise, relative to the other antennas'.
    cfo_hz: its own frequency offset, which makes it incoherent with the others.
    mirrored: I and Q are conjugated.
    clip: the level at which I and Q clip.
    dead: it gives zeros.
    """

    antenna: int
    gain_db: float = 0.0
    phase_deg: float = 0.0
    delay_samples: float = 0.0
    noise_db: float = 0.0
    cfo_hz: float = 0.0
    mirrored: bool = False
    clip: float | None = None
    dead: bool = False

    def __post_init__(self) -> None:
        check_count("antenna", self.antenna, 0, MAX_ANTENNAS - 1)
        check_number("gain_db", self.gain_db, -200, 60)
        check_number("phase_deg", self.phase_deg)
        check_number("delay_samples", self.delay_samples, -1e6, 1e6)
        check_number("noise_db", self.noise_db, -200, 60)
        check_number("cfo_hz", self.cfo_hz)
        if self.clip is not None:
            check_positive("clip", self.clip)


@dataclass(frozen=True, eq=False)
class Scene:
    """One User for each of a link's users, and what they have in common.

    path_loss_exponent, shadowing_db: the large-scale gain; shadowing is lognormal, drawn once.
    noise_db: the noise power per sample, in dB relative to full scale (a magnitude of 1).
    start_samples: noise alone comes before the first frame.
    cfo_hz, clock_ppm: the receiver's offsets from all users. A fast clock makes frames longer.
    gain_error_db, phase_error_deg: RMS sizes of random errors on every antenna.
    dc_db: a DC offset on each antenna, relative to the noise, with random phases.
    spurs: up to three (frequency_hz, level_db) CW tones, each from a random direction.
    overflows: (sample, count) spans that are lost, as when the host falls behind a radio.
    interferers: transmitters that are not users. The receiver's offsets do not apply to them.
    """

    users: Sequence[User]
    seed: int = 0
    path_loss_exponent: float = 3.0
    shadowing_db: float = 0.0
    noise_db: float = -40.0
    start_samples: int = 0
    cfo_hz: float = 0.0
    clock_ppm: float = 0.0
    gain_error_db: float = 0.0
    phase_error_deg: float = 0.0
    faults: Sequence[AntennaFault] = ()
    dc_db: float | None = None
    spurs: Sequence[tuple[float, float]] = ()
    overflows: Sequence[tuple[int, int]] = ()
    interferers: Sequence[Interferer] = ()

    def __post_init__(self) -> None:
        for name, kind in (("users", User), ("faults", AntennaFault), ("interferers", Interferer)):
            listed = getattr(self, name)
            if not isinstance(listed, Sequence) or not all(isinstance(x, kind) for x in listed):
                raise ValueError(f"{name} must be a list of {kind.__name__}, not {listed!r}")
            object.__setattr__(self, name, tuple(listed))
        check_count("the number of interferers", len(self.interferers), 0, MAX_INTERFERERS)
        check_count("seed", self.seed, 0, MAX_SEED)
        check_number("path_loss_exponent", self.path_loss_exponent, 0, 10)
        check_number("shadowing_db", self.shadowing_db, 0, 30)
        check_number("noise_db", self.noise_db, -200, 100)
        check_count("start_samples", self.start_samples, 0, 10**10)
        check_number("cfo_hz", self.cfo_hz)
        check_number("clock_ppm", self.clock_ppm, -200, 200)
        check_number("gain_error_db", self.gain_error_db, 0, 40)
        check_number("phase_error_deg", self.phase_error_deg, 0)
        if self.dc_db is not None:
            check_number("dc_db", self.dc_db, -100, 100)
        _check_pairs("spurs", self.spurs, "(frequency_hz, level_db)")
        check_count("the number of spurs", len(self.spurs), 0, MAX_SPURS)
        for frequency_hz, level_db in self.spurs:
            check_number("a spur's frequency", frequency_hz)
            check_number("a spur's level", level_db, -100, 100)
        _check_pairs("overflows", self.overflows, "(sample, count)")
        for sample, count in self.overflows:
            check_count("an overflow's first sample", sample, 0, MAX_TIME)
            check_count("an overflow's length", count, 1, 10**9)

    @classmethod
    def default(
        cls, link: Link, snr_db: float = 10.0, spread_deg: float = 5.0, seed: int = 0
    ) -> Scene:
        """The link's users spread out in angle, each one cluster in block fading."""
        sines = np.linspace(-0.7, 0.8, link.users) if link.users > 1 else np.array([0.34])
        angles = np.degrees(np.arcsin(sines)).round(0 if link.users < 32 else 1)
        return cls([User(Cluster(float(a), spread_deg), snr_db=snr_db) for a in angles], seed)
