"""The OFDM frame and a multipath channel in plain NumPy, written from docs/ofdm.md."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo.simulation import cdl
from scipy import fft

from support.air import gaussian, qpsk, splitmix64

PAD = 256  # samples of silence around a signal, for the tails of its delays


def bins_of(link):
    used = link.waveform.subcarriers
    return np.r_[-((used + 1) // 2) : 0, 1 : used // 2 + 1]


def payload_mask(link):
    used = link.waveform.subcarriers
    count = max(4, used // 24)
    return ~np.isin(np.arange(used), (2 * np.arange(count) + 1) * used // (2 * count))


def frame_grid(link, user):
    """(symbols, subcarriers) with no payload, and the slice of the payload's symbols."""
    users, bins, width = link.users, bins_of(link), link.waveform.subcarriers + 1
    pilots = link.pilot_length or users * max(1, 4 // users)
    grid = np.zeros((link.frame_length or 8 * (pilots + 3), len(bins)), complex)
    grid[1] = (-1.0) ** bins * np.exp(1j * np.pi * bins**2 / width)
    grid[0] = grid[1].conj()
    signs = qpsk(splitmix64(3000), pilots * users).reshape(pilots, users)
    chirp = np.sqrt(users) * np.exp(1j * np.pi * bins**2 / (width * users))
    for t in range(pilots):
        grid[2 + t] = np.where((bins - t) % users == user, signs[t, user] * chirp, 0)
    body, tracking = slice(2 + pilots, -1), ~payload_mask(link)
    shape = grid[body, tracking].shape
    grid[body, tracking] = qpsk(splitmix64(4000 + user), shape[0] * shape[1]).reshape(shape)
    return grid, body


def modulate(link, user, payload):
    """The samples of as many frames as `payload` fills."""
    (grid, body), mask, size = frame_grid(link, user), payload_mask(link), link.waveform.fft_size
    payload = np.reshape(payload, (-1, len(grid[body]), mask.sum()))
    grids = np.tile(grid, (len(payload), 1, 1))
    grids[:, body, mask] = payload
    spectra = np.zeros((*grids.shape[:2], size), complex)
    spectra[..., bins_of(link)] = grids
    symbols = fft.ifft(spectra, norm="ortho")
    return np.concatenate([symbols[..., size - link.waveform.cp_length :], symbols], -1).ravel()


def resample(samples, ppm):
    """As a receiver whose clock is `ppm` fast takes them."""
    if not ppm:
        return samples
    time = np.arange(int(len(samples) * (1 + ppm * 1e-6))) / (1 + ppm * 1e-6)
    whole, padded = time.astype(int), np.pad(samples, 17)
    steps, out = np.rint((time - whole) * 4096).astype(int), 0
    for tap in range(-15, 17):
        at = np.arange(4097) / 4096 - tap
        taps = np.sinc(at) * np.cos(np.pi * at / 32) ** 2
        out = out + taps.astype(np.float32)[steps] * padded[whole + 17 + tap]
    return out


def waves(antennas, aoa_deg, elevation_deg=0):
    """(..., antennas) on a line at half a wavelength."""
    sines = np.sin(np.radians(aoa_deg)) * np.cos(np.radians(elevation_deg))
    return np.exp(-1j * np.pi * np.multiply.outer(sines, np.arange(antennas)))


def paths(*listed):
    """A channel of (aoa_deg, delay in samples, level_db), each with a random phase."""

    def draw(link, random):
        aoa_deg, delays, levels_db = np.transpose(listed)
        gains = 10 ** (levels_db / 20) * np.exp(2j * np.pi * random.random(len(listed)))
        return delays, gains[:, None] * waves(link.antennas, aoa_deg)

    return draw


def clustered(profile, aoa_deg, delay_spread_s=100e-9):
    """A CDL channel, whose clusters have 20 Laplacian rays. Only their table is the product's."""
    clusters = cdl(profile, aoa_deg, delay_spread_s)
    offsets = np.random.default_rng(0).laplace(0, 1 / np.sqrt(6), (len(clusters), 2, 20))

    def draw(link, random):
        total, taps = sum(cluster.power for cluster in clusters), []
        for c, (across, up) in zip(clusters, offsets, strict=True):
            angles = (
                c.aoa_deg + c.spread_deg * across,
                c.elevation_deg + c.elevation_spread_deg * up,
            )
            gains = np.sqrt(c.power / total / 20) * gaussian(random, 20)
            taps.append(gains @ waves(link.antennas, *angles))
        return np.array([c.delay_s for c in clusters]) * link.sample_rate, np.array(taps)

    return draw


@dataclass
class Source:
    """A user or an interferer. The noise on a subcarrier has a power of 1."""

    channel: object
    level_db: float
    delay: float = 0.0  # samples
    offset: float = 0.0  # subcarriers
    silent: tuple = ()  # a user's frames
    band: tuple = (-0.5, 0.5)  # an interferer's, in cycles per sample; level_db is within it
    bursts: tuple = (1, 1)  # an interferer's: samples on, and their period
    draws: list = field(default_factory=list)

    def response(self, frequencies, draw):
        """(antennas, frequencies)"""
        delays, taps = draw
        turns = np.exp(np.float32(-2 * np.pi) * 1j * np.outer(delays + self.delay, frequencies))
        return 10 ** (self.level_db / 20) * taps.T.astype(np.complex64) @ turns.astype(np.complex64)

    def propagate(self, link, samples, draw):
        """With PAD more samples at each end."""
        size = fft.next_fast_len(len(samples) + 2 * PAD)
        spectrum = fft.fft(np.pad(samples, (PAD, 0)).astype(np.complex64), size)
        received = fft.ifft(self.response(fft.fftfreq(size), draw) * spectrum)
        return received[:, : len(samples) + 2 * PAD]


def _user_signal(link, user, payload, source, random, ppm, fading):
    sent = modulate(link, user, payload).reshape(-1, link.frame_samples)
    sent[list(source.silent)] = 0
    samples, period = resample(sent.ravel(), ppm), link.frame_samples * (1 + ppm * 1e-6)
    source.draws = [source.channel(link, random) for _ in range(len(sent) if fading else 1)]
    # The channel changes in the middle of a frame's silence.
    cuts = [int(i * period) - link.waveform.fft_size // 2 for i in range(1, len(source.draws))]
    received = np.zeros((link.antennas, len(samples) + 2 * PAD), np.complex64)
    for first, piece, draw in zip([0, *cuts], np.split(samples, cuts), source.draws, strict=True):
        received[:, first : first + len(piece) + 2 * PAD] += source.propagate(link, piece, draw)
    source.draws *= 1 if fading else len(sent)
    return received


def _interference(link, source, length, random):
    spectrum, frequencies = gaussian(random, length), fft.fftfreq(length)
    spectrum *= (source.band[0] <= frequencies) & (frequencies <= source.band[1])
    on = np.arange(length) % source.bursts[1] < source.bursts[0]
    source.draws = [source.channel(link, random)]
    received = source.propagate(link, fft.ifft(spectrum, norm="ortho") * on, source.draws[0])
    return received[:, PAD:-PAD]


def over_the_air(link, users, frames, seed=0, *, interferers=(), start=0, **receiver):
    """The samples, and each user's payload as (users, frames, payload).

    receiver: `offset` in subcarriers and `ppm` for all users; `fading` draws channels per frame.
    """
    random, size = np.random.default_rng(seed), link.waveform.fft_size
    signs = random.choice([-1, 1], (2, link.users, frames, link.payload_length))
    sent, total = (signs[0] + 1j * signs[1]) / np.sqrt(2), 0
    ppm, fading = receiver.get("ppm", 0), receiver.get("fading", False)
    for k, user in enumerate(users):
        signal = _user_signal(link, k, sent[k], user, random, ppm, fading)
        cycles = (receiver.get("offset", 0) + user.offset) / size * np.arange(signal.shape[1])
        total = total + signal * np.exp(2j * np.pi * cycles).astype(np.complex64)
    samples = np.pad(total, ((0, 0), (start, 0)))[:, PAD:]
    for interferer in interferers:
        samples += _interference(link, interferer, samples.shape[1], random)
    noise = random.standard_normal((*samples.shape, 2), np.float32).view(np.complex64)[..., 0]
    samples += noise / np.float32(np.sqrt(2))
    return SimpleNamespace(samples=samples, sent=sent, users=users, interferers=interferers)


def ideal_evm_db(link, made, frames=slice(None)):
    """Each user's, after unbiased MMSE combining with the true channels and covariance.

    The offsets and the edges of the symbols cost it nothing, and bursts count as always on.
    """
    frequencies = bins_of(link)[payload_mask(link)] / link.waveform.fft_size
    covariance = np.tile(np.eye(link.antennas, dtype=complex), (len(frequencies), 1, 1))
    for source in made.interferers:
        inside = (source.band[0] <= frequencies) & (frequencies <= source.band[1])
        wave = (source.response(frequencies, source.draws[0]) * inside).T
        covariance += wave[:, :, None] * wave[:, None, :].conj()
    inverse, errors = np.linalg.inv(covariance), []
    for frame in range(made.sent.shape[1])[frames]:
        h = np.transpose([user.response(frequencies, user.draws[frame]) for user in made.users])
        gram = h.conj().swapaxes(1, 2) @ inverse @ h
        error = np.einsum("skk->sk", np.linalg.inv(gram + np.eye(link.users))).real
        errors.append(error / (1 - error))
    return 10 * np.log10(np.mean(errors, axis=(0, 1)))


def evm_db(got, made, frames=slice(None)):
    """Each user's. The receiver must have given every frame from the first."""
    symbols = got.symbols[:, : made.sent[0].size].reshape(made.sent.shape)
    return 10 * np.log10(np.mean(np.abs(symbols - made.sent)[:, frames] ** 2, axis=(1, 2)))


def link_of(antennas, users, *waveform, **lengths):
    array = rrmimo.Array.ula(antennas)
    return rrmimo.Link(array, users, sample_rate=20e6, waveform=rrmimo.Ofdm(*waveform), **lengths)


def four_users(profile, snr_db, seed):
    """Each with a delay inside the prefix of 32, and an offset at or within its limit."""
    random = np.random.default_rng([seed, 1])
    angles = np.array([-45, -15, 15, 45]) + random.uniform(-10, 10, 4)
    delays = random.permutation([0, 12, *random.uniform(0, 12, 2)])
    offsets = random.permutation([-0.005, 0.005, *random.uniform(-0.005, 0.005, 2)])
    levels = np.broadcast_to(snr_db, 4)
    return [
        Source(clustered(profile, angles[k]), levels[k], delays[k], offsets[k]) for k in range(4)
    ]
