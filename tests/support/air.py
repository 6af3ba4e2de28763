"""The frame and a channel in plain NumPy, written from docs/frame.md, to test the kernels by."""

import numpy as np

MASK = 2**64 - 1


def splitmix64(state):
    while True:
        x = state = (state + 0x9E3779B97F4A7C15) & MASK
        x = ((x ^ x >> 30) * 0xBF58476D1CE4E5B9) & MASK
        x = ((x ^ x >> 27) * 0x94D049BB133111EB) & MASK
        yield x ^ x >> 31


def qpsk(words, count):
    top = np.array([next(words) >> 62 for _ in range(count)])
    return ((1 - (top & 2)) + 1j * (1 - 2 * (top & 1))) / np.sqrt(2)


def pilots(user, length):
    words = splitmix64(1)
    scrambler = qpsk(words, length)
    columns = np.arange(length)
    for i in range(length - 1, 0, -1):
        j = next(words) % (i + 1)
        columns[[i, j]] = columns[[j, i]]
    return scrambler * np.exp(2j * np.pi * user * columns / length)


def frame_symbols(user, payload, pilot_length=64, frame_length=1024):
    """The symbols of as many frames as `payload` fills."""
    frame = np.zeros(frame_length, complex)
    frame[6 : 6 + pilot_length] = pilots(user, pilot_length)
    body = np.arange(18 + pilot_length, frame_length - 6)
    phase_pilots = body[12::24]
    frame[phase_pilots] = qpsk(splitmix64(1000 + user), len(phase_pilots))
    data = np.setdiff1d(body, phase_pilots)
    frames = np.tile(frame, (len(payload) // len(data), 1))
    frames[:, data] = np.reshape(payload, (len(frames), -1))
    return frames.ravel()


def root_raised_cosine(t, rolloff=0.35):
    t = t + 1e-8
    x = 4 * rolloff * t
    wave = np.sin(np.pi * t * (1 - rolloff)) + x * np.cos(np.pi * t * (1 + rolloff))
    return wave / (np.pi * t * (1 - x * x))


def waveform(symbols, samples, sps=2, delay=0.0, ppm=0.0, cfo=0.0, rolloff=0.35):
    """`delay` is in symbols and `cfo` in cycles a symbol."""
    time = (np.arange(samples) / sps - delay) / (1 + ppm * 1e-6)
    nearest = np.ceil(time - 1e-9).astype(int)[:, None] + np.arange(-6, 6)
    sent = np.where((nearest >= 0) & (nearest < len(symbols)), symbols[nearest % len(symbols)], 0)
    if sps == 1:
        shaped = sent[:, 6]
    else:
        shaped = (sent * root_raised_cosine(time[:, None] - nearest, rolloff)).sum(1) / np.sqrt(sps)
    return shaped * np.exp(2j * np.pi * cfo * np.arange(samples) / sps)


def gaussian(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def line_of_sight(antennas, aoa_deg):
    return np.exp(-1j * np.pi * np.outer(np.sin(np.radians(aoa_deg)), np.arange(antennas)))


def plane_wave(array, aoa_deg, elevation_deg):
    """(..., antennas)."""
    aoa, elevation = np.radians(aoa_deg)[..., None], np.radians(elevation_deg)[..., None]
    level = array.positions[:, 1] * np.cos(aoa) - array.positions[:, 0] * np.sin(aoa)
    return np.exp(2j * np.pi * (level * np.cos(elevation) + array.heights * np.sin(elevation)))


def mmse_evm_db(channels, noise_var=1.0):
    """Of each user after unbiased MMSE combining, from channels (..., users, antennas)."""
    gram = channels.conj() @ np.swapaxes(channels, -1, -2) / noise_var
    error = np.einsum("...kk->...k", np.linalg.inv(gram + np.eye(gram.shape[-1]))).real
    return 10 * np.log10((error / (1 - error)).reshape(-1, gram.shape[-1]).mean(0))


def evm_db(received, sent):
    return 10 * np.log10(np.mean(abs(received - sent) ** 2, axis=-1))
