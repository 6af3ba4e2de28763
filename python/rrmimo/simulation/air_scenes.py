"""Ready scenes, one for each way of listening."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.array import Array, check_array
from ..core.checks import check_choice, check_count, check_positive
from ..waveforms.nr_srs import nr_srs
from .air import Air
from .clusters import MAX_SEED, Cluster
from .transmission import Transmission
from .wifi import WIFI_SAMPLE_RATE, wifi_frame
from .wifi_mac import ack_frame, beacon_frame, data_frame

SCENES = ("emitters", "wifi", "pilot")
_DC_DB = 0.0  # as much power as the noise, in one bin: a plain spike

_LOOP = 1 << 18  # samples; its spectral lines lie closer than a spectrum's bins
_ROLLOFF = 0.35

# Locally administered addresses, which belong to no maker. The first is the access point.
ADDRESSES = ("02:00:00:00:00:01", "02:00:00:00:00:02", "02:00:00:00:00:03")
_WIFI_PERIOD_S = 0.025
_WIFI_BUSY = 0.2
_SIFS_S = 16e-6  # from a frame to its acknowledgement
_DIFS_S = 34e-6  # the shortest pause before any other frame
_PAYLOAD_BYTES = (60, 400)

_PILOT_ENERGY_DB = 20.0  # over the noise density, per antenna: one antenna alone can find it
_PILOT_TURN = 0.15  # cycles of carrier offset during the pilot
_PILOT_STARTS = (0.05, 0.29, 0.5, 0.81)  # of the period, which is uneven so as not to be guessed
_PILOT_PERIOD, _MIN_PILOT_PERIOD = 128, 1 << 17  # in pilot lengths, and in samples
_PILOT_ECHO = 6  # samples


def demo_air(
    kind: str,
    array: Array | None,
    sample_rate: float,
    pilot: ArrayLike | None = None,
    seed: int = 0,
) -> Air:
    """A ready scene, whose `truth()` and `bursts()` say what is in it.

    kind: "emitters", whose frequencies and widths scale with `sample_rate`; "wifi", which needs
        20 MS/s or more; or "pilot", which sends `pilot`, or by default `nr_srs()`.
    array: None for one antenna. On an upright one the senders also differ in elevation.
    """
    check_choice("scene", kind, SCENES)
    if array is not None:
        check_array(array)
    check_positive("sample_rate", sample_rate)
    check_count("seed", seed, 0, MAX_SEED)
    if kind == "pilot":
        sent = [_pilot(array, sample_rate, nr_srs() if pilot is None else pilot)]
        return Air(sent, array, sample_rate, seed)
    if pilot is not None:
        raise ValueError(f"a pilot is for the scene pilot, not for {kind}")
    scene = _wifi if kind == "wifi" else _emitters
    sent = scene(array, sample_rate, np.random.default_rng(seed))
    return Air(sent, array, sample_rate, seed, _DC_DB)


def _ray(
    array: Array | None, aoa_deg: float, up_deg: float, gain_db: float = 0, delay_s: float = 0
) -> Cluster:
    """An array that is not upright takes every wave to arrive in its plane."""
    elevation_deg = up_deg if array and array.upright else 0.0
    return Cluster(aoa_deg, 0, 10 ** (gain_db / 10), "direct", delay_s, elevation_deg)


def _emitters(array: Array | None, rate: float, rng: np.random.Generator) -> list[Transmission]:
    # Name, waveform, centre and rough width as shares of the rate, SNR in that width, direction.
    rows = [
        ("FM", _fm, -0.30, 0.10, 25, (-40, 5)),
        ("narrow FM", _fm, -0.18, 0.0125, 20, (55, -10)),
        ("comes and goes", _noise, -0.09, 0.04, 15, (-15, 20)),
        ("FM, the stronger of two", _fm, 0.12, 0.08, 28, (25, 0)),
        ("FM, the weaker of two", _fm, 0.12, 0.08, 20, (-25, 15)),
        ("QPSK", _qpsk, 0.31, 0.14, 12, (8, -20)),
    ]
    if array is None or array.antennas < 3:  # too few to tell two at one frequency apart
        del rows[4]
    return [
        Transmission(
            make(width, rng),
            _ray(array, *direction),
            snr_db + 10 * math.log10(width),
            centre * rate,
            period_s=3.0 if make is _noise else None,
            burst_s=2.0 if make is _noise else None,
            name=name,
        )
        for name, make, centre, width, snr_db, direction in rows
    ]


def _noise(width: float, rng: np.random.Generator) -> NDArray[np.complex128]:
    """A loop of Gaussian noise, flat over `width` of the sample rate."""
    spectrum = rng.standard_normal(2 * _LOOP).view(np.complex128)
    return np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(_LOOP, 1.0)) <= width / 2))


def _fm(width: float, rng: np.random.Generator) -> NDArray[np.complex128]:
    """A loop of FM by noise, as a stand-in for a programme."""
    message = _noise(width / 5, rng).real
    message -= message.mean()  # so that the phase joins up
    # The spectrum is nearly the message's Gaussian density, of which 99% lies within 2.6 sigma.
    return np.asarray(np.exp(2j * np.pi * np.cumsum(message / message.std() * width / 5.4)))


def _qpsk(width: float, rng: np.random.Generator) -> NDArray[np.complex128]:
    """A loop of QPSK in root-raised-cosine pulses, of `width` in all."""
    count = round(_LOOP * width / (1 + _ROLLOFF))
    symbols = np.fft.fft(1j ** rng.integers(4, size=count))
    bins = np.fft.ifftshift(np.arange(_LOOP) - _LOOP // 2)
    edge = np.clip((np.abs(bins) / count - 0.5) / _ROLLOFF + 0.5, 0, 1)
    return np.fft.ifft(symbols[bins % count] * np.cos(np.pi / 2 * edge))


def _wifi(array: Array | None, rate: float, rng: np.random.Generator) -> list[Transmission]:
    if rate < WIFI_SAMPLE_RATE:
        raise ValueError(f"Wi-Fi needs a sample rate of 20 MS/s or more, not {rate / 1e6:g} MS/s")
    # Paths, SNR in 20 MHz, and carrier offset. One antenna can decode each sender.
    senders = [
        ([_ray(array, -30, 15), _ray(array, 40, 0, -8, 150e-9)], 26, 12e3),
        ([_ray(array, 10, -5)], 21, -35e3),
        ([_ray(array, 48, 5)], 12, 48e3),
    ]
    traffic = _wifi_traffic(rng)
    return [
        Transmission(
            [frame for _, who, frame in traffic if who == sender],
            paths,
            snr_db - 10 * math.log10(rate / WIFI_SAMPLE_RATE),
            offset_hz,
            WIFI_SAMPLE_RATE,
            [start_s for start_s, who, _ in traffic if who == sender],
            _WIFI_PERIOD_S,
            name=ADDRESSES[sender],
        )
        for sender, (paths, snr_db, offset_hz) in enumerate(senders)
    ]


def _wifi_traffic(rng: np.random.Generator) -> list[tuple[float, int, NDArray[np.complex64]]]:
    """One period, as each frame's start, sender and samples: a beacon, then data and its ACKs."""
    exchanges = [[(0, wifi_frame(beacon_frame(ADDRESSES[0]), 6))]]
    # Sender, receiver, legacy rate or MCS, and the rate of the acknowledgement.
    flows = [(0, 1, 24, None, 24), (1, 0, None, 3, 24), (2, 0, 12, None, 12)]
    busy = len(exchanges[0][0][1])
    while busy < _WIFI_BUSY * _WIFI_PERIOD_S * WIFI_SAMPLE_RATE:
        sender, receiver, rate_mbps, mcs, ack_mbps = flows[len(exchanges) % len(flows)]
        payload = rng.bytes(int(rng.integers(*_PAYLOAD_BYTES)))
        psdu = data_frame(ADDRESSES[sender], ADDRESSES[receiver], payload, len(exchanges))
        data = wifi_frame(psdu, rate_mbps, mcs=mcs, scrambler_seed=int(rng.integers(1, 128)))
        ack = wifi_frame(ack_frame(ADDRESSES[sender]), ack_mbps)
        exchanges.append([(sender, data), (receiver, ack)])
        busy += len(data) + len(ack)
    idle_s = _WIFI_PERIOD_S - busy / WIFI_SAMPLE_RATE - len(exchanges) * (_DIFS_S + 2 * _SIFS_S)
    pauses_s = _DIFS_S + idle_s * rng.dirichlet(np.ones(len(exchanges)))
    traffic, time_s = [], 0.0
    for pause_s, exchange in zip(pauses_s, exchanges, strict=True):
        time_s += pause_s
        for sender, frame in exchange:
            traffic.append((time_s, sender, frame))
            time_s += len(frame) / WIFI_SAMPLE_RATE + _SIFS_S
    return traffic


def _pilot(array: Array | None, rate: float, pilot: ArrayLike) -> Transmission:
    length = max(np.size(pilot), 1)
    period_s = max(_PILOT_PERIOD * length, _MIN_PILOT_PERIOD) / rate
    return Transmission(
        [pilot] * len(_PILOT_STARTS),
        [_ray(array, 20, 10), _ray(array, -35, 0, -10, _PILOT_ECHO / rate)],
        _PILOT_ENERGY_DB - 10 * math.log10(length),
        _PILOT_TURN / length * rate,
        start_s=[share * period_s for share in _PILOT_STARTS],
        period_s=period_s,
        name="pilot",
    )
