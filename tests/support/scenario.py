"""Users on the air, in plain NumPy."""

import numpy as np
from gnuradio import rrmimo

from support import air


class Scenario:
    """Line-of-sight users with Gaussian payloads; the noise has variance 1."""

    def __init__(self, snr_db, delays=(0,), cfos=(0,), ppm=0, frames=30, sps=2, antennas=8, **link):
        self.random = np.random.default_rng(link.pop("seed", 1))
        users = len(snr_db)
        link.setdefault("users", users)
        self.link = rrmimo.Link(rrmimo.Array.ula(antennas), samples_per_symbol=sps, **link)
        self.angles = np.degrees(np.arcsin(np.linspace(-0.6, 0.75, users)))
        self.channels = air.line_of_sight(antennas, self.angles) * 10 ** (np.c_[list(snr_db)] / 20)
        self.sent = air.gaussian(self.random, users, frames * self.link.payload_length)
        self.arguments = list(zip(np.resize(delays, users), np.resize(cfos, users), strict=True))
        self.ppm, self.frames = ppm, frames

    def samples(self, silent=()):
        frame, sps = self.link._waveform(), self.link.samples_per_symbol
        length = self.frames * frame.frame_samples + int(sps * (max(self.arguments)[0] + 10))
        waves = []
        for user, (delay, cfo) in enumerate(self.arguments):
            symbols = air.frame_symbols(
                user, self.sent[user], frame.pilot_length, frame.frame_length
            )
            for who, first, last in silent:
                symbols[first * frame.frame_length : last * frame.frame_length] *= who != user
            waves.append(
                air.waveform(symbols, length, sps, delay, self.ppm, cfo, self.link.rolloff)
            )
        return self.channels.T @ waves + air.gaussian(self.random, self.link.antennas, length)

    def loss_db(self, result, first=3):
        """EVM beyond that of MMSE combining with everything known."""
        skip = first * self.link.payload_length
        evm = air.evm_db(result.symbols[: len(self.sent), skip:], self.sent[:, skip:])
        return evm - air.mmse_evm_db(self.channels)
