"""Bands of emitters in plain NumPy, and how well a list of found emitters matches one."""

from dataclasses import dataclass

import numpy as np
from gnuradio import analog, blocks
from scipy import fft

RATE = 1e6
KINDS = ("flat", "fm", "tone_fm", "am", "psk", "square_psk", "ofdm", "tone")


@dataclass(frozen=True)
class Sent:
    """`snr_db` is per antenna within `bandwidth_hz`. An echo is (angle, gain, delay in samples)."""

    frequency_hz: float
    bandwidth_hz: float
    aoa_deg: float
    snr_db: float
    kind: str = "flat"
    elevation_deg: float = 0.0
    echo: tuple[float, complex, float] | None = None
    on: tuple[float, float] = (0, 1)  # shares of the recording


def noise(rng, *shape):
    """Of unit variance."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def flat(rng, count, width):
    """Gaussian noise of unit power, over `width` cycles per sample."""
    return unit(fft.ifft(noise(rng, count) * (np.abs(fft.fftfreq(count)) <= width / 2)))


def unit(signal):
    return signal / np.sqrt(np.mean(np.abs(signal) ** 2))


def fm(message, deviation):
    """`deviation` is in cycles per sample."""
    return np.exp(2j * np.pi * deviation * np.cumsum(message, dtype=np.float64))


def waveform(rng, kind, count, width):
    time = np.arange(count)
    if kind == "flat":
        return flat(rng, count, width)
    if kind == "fm":
        return fm(unit(flat(rng, count, width / 5).real), width / 5)
    if kind == "tone_fm":
        tone = min(width * rng.uniform(0.02, 0.15), 0.012)
        return fm(np.cos(2 * np.pi * tone * time + rng.uniform(0, 7)), width / 2 - tone)
    if kind == "am":
        return unit(1 + 0.35 * unit(flat(rng, count, width).real))
    if kind == "tone":
        return np.full(count, np.exp(2j * np.pi * rng.uniform()))
    if kind == "square_psk":  # its main lobe fills the width
        return (1j ** rng.integers(4, size=count))[(time * width / 2).astype(int)]
    if kind == "psk":  # root-raised-cosine pulses
        rolloff = 0.35
        symbols = fft.fft(1j ** rng.integers(4, size=round(count * width / (1 + rolloff))))
        bins = fft.ifftshift(time - count // 2)
        edge = np.clip((np.abs(bins) / len(symbols) - 0.5) / rolloff + 0.5, 0, 1)
        return unit(fft.ifft(symbols[bins % len(symbols)] * np.cos(np.pi / 2 * edge)))
    assert kind == "ofdm"  # with an empty centre, and no window
    size = round(53 / width)
    grid = np.zeros((count // size + 1, size), complex)
    grid[:, np.r_[-26:0, 1:27]] = 1j ** rng.integers(4, size=(len(grid), 52))
    symbols = fft.ifft(grid)
    return unit(np.hstack([symbols[:, -size // 4 :], symbols]).ravel()[:count])


def steering(array, aoa_deg, elevation_deg=0.0):
    aoa, up = np.radians([aoa_deg, elevation_deg])
    towards = [-np.sin(aoa) * np.cos(up), np.cos(aoa) * np.cos(up), np.sin(up)]
    return np.exp(2j * np.pi * np.column_stack([array.positions, array.heights]) @ towards)


def arriving(array, sent, baseband, rate=RATE):
    """(samples, antennas), for a `baseband` of unit power and noise of unit variance."""
    count = len(baseband)
    level = np.sqrt(10 ** (sent.snr_db / 10) * sent.bandwidth_hz / rate)
    signal = level * baseband * np.exp(2j * np.pi * sent.frequency_hz / rate * np.arange(count))
    signal[: round(sent.on[0] * count)] = signal[round(sent.on[1] * count) :] = 0
    paths = [(signal, steering(array, sent.aoa_deg, sent.elevation_deg))]
    if sent.echo:
        aoa_deg, gain, delay = sent.echo
        late = fft.ifft(fft.fft(signal) * np.exp(-2j * np.pi * delay * fft.fftfreq(count)))
        paths.append((late, gain * steering(array, aoa_deg)))
    return sum(np.outer(*(np.complex64(part) for part in path)) for path in paths)


def band(rng, array, emitters, seconds=0.2, rate=RATE, noise_std=1):
    """(samples, antennas), with white noise."""
    count = round(seconds * rate)
    samples = noise(rng, count, array.antennas) * np.float32(noise_std)
    for sent in emitters:
        baseband = waveform(rng, sent.kind, count, sent.bandwidth_hz / rate)
        samples += arriving(array, sent, baseband, rate)
    return samples


def through_receiver(rng, samples, slope_db=6.0, dc_db=10.0):
    """With a slope, a roll-off of 40 dB in the outer tenths, and its own DC on each antenna."""
    frequencies = fft.fftfreq(len(samples))
    roll_off_db = -40 * np.clip((np.abs(frequencies) - 0.4) / 0.1, 0, 1) ** 2
    shape = np.float32(10 ** ((slope_db * frequencies + roll_off_db) / 20))
    shaped = fft.ifft(fft.fft(samples, axis=0) * shape[:, None], axis=0)
    return shaped + noise(rng, samples.shape[1]) * 10 ** (dc_db / 20)


def six_emitters(rng):
    """12.5 to 150 kHz wide, at 0 to 30 dB, with two of them 35 kHz apart and 22 dB different."""
    strong_db = rng.uniform(22, 30)
    pair = [(-17.5e3, 25e3, strong_db), (17.5e3, 12.5e3, strong_db - 22)]
    widths, snrs = [150e3, 100e3, 50e3, 12.5e3], rng.permutation([0, 30, *rng.uniform(0, 30, 2)])
    groups = [(60e3, pair)] + [(w, [(0, w, snr)]) for w, snr in zip(widths, snrs, strict=True)]
    gaps = 20e3 + rng.dirichlet(np.ones(6)) * (760e3 - 372.5e3 - 6 * 20e3)
    emitters, edge = [], -390e3
    for index, gap in zip(rng.permutation(5), gaps, strict=False):
        width, members = groups[index]
        for offset, bandwidth, snr_db in members:
            centre = edge + gap + width / 2 + offset
            emitters.append(Sent(centre, bandwidth, rng.uniform(-60, 60), snr_db))
        edge += gap + width
    return emitters


def angle_errors(found, emitters):
    """The error for each of `emitters`, in degrees; None unless exactly those were found."""
    if len(found) != len(emitters):
        return None
    errors, left = [], list(found)
    for sent in emitters:
        reach = max(sent.bandwidth_hz / 3, 2e3)
        near = [one for one in left if abs(one.frequency_hz - sent.frequency_hz) < reach]
        if not near:
            return None
        offs = [
            np.hypot(
                (one.aoa_deg - sent.aoa_deg + 180) % 360 - 180,
                (one.elevation_deg or 0) - sent.elevation_deg,
            )
            for one in near
        ]
        errors.append(min(offs))
        left.remove(near[np.argmin(offs)])
    return errors


def tone_quality_db(audio, tone):
    """The power of a tone of `tone` cycles per sample, over all else in `audio` but its mean."""
    turns = 2 * np.pi * tone * np.arange(len(audio))
    basis = np.column_stack([np.cos(turns), np.sin(turns), np.ones(len(audio))])
    weights = np.linalg.lstsq(basis, audio, rcond=None)[0]
    return 10 * np.log10(np.sum(weights[:2] ** 2) / 2 / np.var(audio - basis @ weights))


def two_stations(rng, array, weak, strong, deviation_hz=75e3, seconds=0.3):
    """FM by a tone of 1 kHz, under FM by one of 2.5 kHz."""
    time = np.arange(round(seconds * RATE)) / RATE
    samples = noise(rng, len(time), array.antennas)
    for sent, tone_hz in ((weak, 1e3), (strong, 2.5e3)):
        message = np.cos(2 * np.pi * tone_hz * time + rng.uniform(0, 7))
        samples += arriving(array, sent, fm(message, deviation_hz / RATE))
    return samples


def received_quality_db(top, source, rate):
    """That of the 1 kHz tone, once GNU Radio's broadcast FM receiver has taken block `source`."""
    decimation, sink = round(rate / 50e3), blocks.vector_sink_f()
    top.connect(source, analog.wfm_rcv(rate, decimation), sink)
    top.run()
    return tone_quality_db(np.array(sink.data())[500:-100], 1e3 * decimation / rate)


def feed(top, samples, block, tags=()):
    """Connects each antenna's samples to its input."""
    for port, column in enumerate(samples.T):
        top.connect(blocks.vector_source_c(column, tags=list(tags)), (block, port))
