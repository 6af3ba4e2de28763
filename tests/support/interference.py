"""Single-carrier users beside interferers and echoes, in plain NumPy. The noise has variance 1."""

from functools import cache

import numpy as np
from gnuradio import rrmimo

from support import air

START = 300.3  # symbols before the first frame
PAYLOAD, FRAME = 897, 2048  # symbols and samples


def length(frames):
    return frames * FRAME + int(2 * START) + 60


@cache
def payload(user, frames):
    return air.gaussian(np.random.default_rng(user), frames * PAYLOAD)


@cache
def wave(user, frames, late_symbols=0.0):
    """With a delay, a carrier offset and a clock offset of its own."""
    symbols = air.frame_symbols(user, payload(user, frames))
    delay, cfo = START + 1.4 * user + late_symbols, 0.01 + 0.001 * user
    return air.waveform(symbols, length(frames), 2, delay, 10, cfo)


def white(random, count):
    return air.gaussian(random, count)


def narrowband(centre, width):
    """In cycles per sample."""

    def signal(random, count):
        inside = abs(np.fft.fftfreq(count) - centre) < width / 2
        return np.fft.ifft(air.gaussian(random, count) * inside) * count / np.sqrt(inside.sum())

    return signal


def bursts(on, period):
    return lambda random, count: white(random, count) * (np.arange(count) % period < on)


def between(first_frame, last_frame):
    def signal(random, count):
        frame = (np.arange(count) - 2 * START) / FRAME
        return white(random, count) * ((frame >= first_frame) & (frame < last_frame))

    return signal


def carrier(random, count):
    """QPSK at the users' symbol rate, with their pulse."""
    symbols = np.exp(0.5j * np.pi * random.integers(0, 4, count // 2 + 8))
    return air.waveform(symbols, count, 2, -3.3, cfo=0.02)


def matched(signal):
    taps = air.root_raised_cosine(np.arange(-12, 13) / 2) / np.sqrt(2)
    return np.convolve(signal, taps, "same")


class Crowd:
    """`interferers` are (angle, INR in dB, signal). `echoes` gives each user's echo an angle."""

    def __init__(
        self, interferers=(), angles=(-20, 25), snr_db=15, antennas=8, frames=40, echoes=(), seed=0
    ):
        random, count = np.random.default_rng(seed), length(frames)
        self.link = rrmimo.Link(rrmimo.Array.ula(antennas), len(angles))
        self.angles, self.frames = angles, frames

        def channel(angle, level_db):
            turn = np.exp(2j * np.pi * random.random())
            return air.line_of_sight(antennas, angle)[0] * turn * 10 ** (level_db / 20)

        self.channels = np.array([channel(angle, snr_db) for angle in angles])
        self.sent = np.array([payload(user, frames) for user in range(len(angles))])
        self.samples = self.channels.T @ [wave(user, frames) for user in range(len(angles))]
        self.samples += air.gaussian(random, antennas, count)
        self.covariances = np.tile(np.eye(antennas, dtype=complex), (frames, 1, 1))
        for user, angle in enumerate(echoes):
            echo = channel(angle, snr_db - 3)
            self.samples += np.outer(echo, wave(user, frames, 2))
            self.covariances += np.outer(echo, echo.conj())
        for angle, inr_db, make in interferers:
            row, signal = channel(angle, inr_db), make(random, count)
            self.samples += np.outer(row, signal)
            framed = matched(signal)[int(2 * START) :][: frames * FRAME].reshape(frames, -1)
            power = np.mean(abs(framed[:, 164:]) ** 2, axis=1)
            self.covariances += power[:, None, None] * np.outer(row, row.conj())

    def ideal_evm_db(self, frames):
        """Of unbiased MMSE combining with the true channels, and each frame's true covariance."""
        roots = np.linalg.cholesky(self.covariances[frames])
        return air.mmse_evm_db(np.swapaxes(np.linalg.inv(roots) @ self.channels.T, -1, -2))

    def loss_db(self, result, first=0, last=None):
        """Each user's EVM beyond that, over some frames. The last frame must have been received."""
        count, frames = len(result.frames), slice(first, last)
        symbols = np.pad(result.symbols, ((0, 0), (max(self.frames - count, 0) * PAYLOAD, 0)))
        got, sent = (
            each.reshape(len(each), -1, PAYLOAD)[:, frames].reshape(len(each), -1)
            for each in (symbols[:, : self.frames * PAYLOAD], self.sent)
        )
        return air.evm_db(got, sent) - self.ideal_evm_db(frames)
