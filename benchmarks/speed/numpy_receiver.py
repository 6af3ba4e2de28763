"""The locked receiver in NumPy and SciPy, with frames processed in batches for speed.

For each frame it fits all users' pilots, measures noise, timing and frequency, applies a held
model, solves for MMSE weights, combines, matched-filters, and corrects gain and phase. A batch
shares one timing and frequency, which lets the filter and the derotation be one matrix product.
It is given its initial synchronisation and its models, and does not search for users or tones.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg
import scipy.signal
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Reals = NDArray[np.float64]

# The default frame at two samples per symbol; see docs/frame.md.
FRAME, PILOTS, GROUP, GROUPS = 2048, 64, 24, 39
WINDOW = np.arange(4, 148)  # samples around the pilots
BODY, STREAM = 164, slice(128, 2048)  # the body's first sample; the samples that are combined
TAPS = 24


def pulse(samples: Reals, rolloff: float = 0.35) -> Reals:
    """The root-raised-cosine pulse, this many samples from its peak."""
    t = samples / 2 + 1e-8
    x = 4 * rolloff * t
    wave = np.sin(np.pi * t * (1 - rolloff)) + x * np.cos(np.pi * t * (1 + rolloff))
    return np.where(abs(t) < 6, wave / (np.pi * t * (1 - x * x) * np.sqrt(2)), 0)


def turn(cycles: NDArray[Any]) -> Samples:
    """exp(j 2 pi cycles); single-precision sines are far quicker than a complex exponential."""
    angle = (2 * np.pi * cycles).astype(np.float32)
    out = np.empty(angle.shape, np.complex64)
    out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


class Receiver:
    """`given` holds each user's pilots, phase_pilots, delay, frequency, aoa_deg and spread_deg."""

    def __init__(self, given: Mapping[str, NDArray[Any]], antennas: int) -> None:
        self.delay, self.frequency = given["delay"].copy(), given["frequency"].copy()
        self.phase_pilots = given["phase_pilots"].conj()[:, None]
        self.spaced_pilots = np.kron(given["pilots"], [1, 0])
        self.bases = []
        for aoa, spread in np.radians([given["aoa_deg"], given["spread_deg"]]).T:
            half_width = antennas * np.cos(aoa) * spread / 2
            prolates = scipy.signal.windows.dpss(antennas, half_width, int(2 * half_width) + 3)
            self.bases.append(prolates * turn(-np.arange(antennas) * np.sin(aoa) / 2))
        self.bases = [basis.astype(np.complex64) for basis in self.bases]

    def _pilot_waves(self, delay: Reals) -> Samples:
        taps = pulse(np.arange(-24, 25) - delay[:, None])
        shaped = np.array(
            [np.convolve(*pair) for pair in zip(self.spaced_pilots, taps, strict=True)]
        )
        return np.asarray(shaped[:, WINDOW + 12] * turn(np.outer(self.frequency, WINDOW - 75)))

    def _fit_pilots(self, frames: Samples) -> tuple[Samples, NDArray[np.float32]]:
        """z as (users, frames, antennas), and each frame's noise variance."""
        count, antennas, _ = frames.shape
        users = len(self.delay)
        waves = self._pilot_waves(self.delay)
        ramps = 2j * np.pi * (WINDOW - 75) * waves
        slopes = np.concatenate([(self._pilot_waves(self.delay + 1e-3) - waves) * 1e3, ramps])
        gram = waves @ waves.conj().T
        solver = scipy.linalg.solve(gram, waves, check_finite=False).conj().T
        slopes -= slopes @ solver @ waves
        window = np.ascontiguousarray(frames[..., WINDOW[0] : WINDOW[-1] + 1]).reshape(count, -1)
        filters = np.hstack([solver, slopes.conj().T]).astype(np.complex64)
        products = window.reshape(count * antennas, -1) @ filters
        z = np.ascontiguousarray(products[:, :users])

        fitted = (z @ gram.astype(np.complex64)).reshape(count, -1)
        left = np.vecdot(window, window) - np.vecdot(z.reshape(count, -1), fitted)
        moved = np.vecdot(z.T, products[:, users:].T.reshape(2, users, -1)).real
        steps = moved / (np.vecdot(z.T, z.T) * np.vecdot(slopes, slopes).reshape(2, users)).real
        self.delay, self.frequency = self.delay + steps[0], self.frequency + steps[1]
        return z.T.reshape(users, count, antennas), left.real / (antennas * (len(WINDOW) - users))

    def _weights(self, z: Samples, noise_var: NDArray[np.float32]) -> Samples:
        channels = np.stack(
            [own @ basis.conj().T @ basis for own, basis in zip(z, self.bases, strict=True)], axis=1
        )
        matched = channels.conj()
        gram = matched @ channels.swapaxes(1, 2)
        inverse = np.linalg.inv(gram + noise_var[:, None, None] * np.eye(len(z), dtype=np.float32))
        return np.asarray(inverse @ matched)  # the phase pilots remove the bias

    def _match(self, streams: Samples) -> Samples:
        """The matched filter, by overlap-add: a block of TAPS samples affects TAPS symbols."""
        users, count, _ = streams.shape
        body = np.empty((users, count, GROUPS * 2, TAPS // 2), np.complex64)
        for user, (delay, frequency) in enumerate(zip(self.delay, self.frequency, strict=True)):
            first = BODY - STREAM.start + int(np.ceil(delay)) - TAPS // 2
            lag = (
                np.arange(TAPS)[:, None] - 2 * np.arange(TAPS) + TAPS // 2 + np.ceil(delay) - delay
            )
            taps = (pulse(lag) * turn(-frequency * lag)).astype(np.complex64)
            flat = streams[user].reshape(-1)
            whole = (len(flat) - first) // TAPS
            parts = np.empty((len(flat) // TAPS, TAPS), np.complex64)
            parts[whole:] = 0
            np.matmul(flat[first : first + whole * TAPS].reshape(-1, TAPS), taps, out=parts[:whole])
            framed = parts.reshape(count, -1, TAPS)
            np.add(framed[:, :-2, TAPS // 2 :], framed[:, 1:-1, : TAPS // 2], out=body[user])
        return body.reshape(users, count, GROUPS, GROUP)

    def _correct_phase(self, body: Samples) -> Samples:
        groups = np.arange(GROUPS, dtype=np.float32) - GROUPS // 2
        coarse = turn(-2 * GROUP * self.frequency[:, None, None] * groups)
        seen = body[..., GROUP // 2] * self.phase_pilots * coarse
        undo = GROUPS / seen.sum(-1, keepdims=True)
        slope = ((seen @ groups)[..., None] * undo).imag / (2 * np.pi * groups @ groups)
        within = (2 * self.frequency[:, None, None] + slope / GROUP) * (
            GROUP // 2 - np.arange(GROUP)
        )
        body *= (undo * coarse * turn(-slope * groups))[..., None]
        body *= turn(within)[:, :, None]
        payload = np.concatenate([body[..., : GROUP // 2], body[..., GROUP // 2 + 1 :]], axis=-1)
        return payload.reshape(*body.shape[:2], -1)

    def receive(self, samples: Samples) -> Samples:
        """(antennas, samples) of whole frames to (users, frames, payload symbols)."""
        frames = samples.reshape(len(samples), -1, FRAME).swapaxes(0, 1)
        z, noise_var = self._fit_pilots(frames)
        streams = np.empty((*z.shape[:2], STREAM.stop - STREAM.start), np.complex64)
        np.matmul(self._weights(z, noise_var), frames[..., STREAM], out=streams.swapaxes(0, 1))
        return self._correct_phase(self._match(streams))
