"""Random scenes in plain NumPy, and the faults that receivers put on them."""

from dataclasses import dataclass, field

import numpy as np
from gnuradio import rrmimo

from support.air import gaussian


def steering(positions, aoa_deg):
    angle = np.radians(aoa_deg)
    return np.exp(2j * np.pi * positions @ [-np.sin(angle), np.cos(angle)])


def band_signal(rng, samples, band=1.0, centre=0.0):
    """Gaussian, of unit power, over this share of the sampled band."""
    inside = np.abs((np.fft.fftfreq(samples) - centre + 0.5) % 1 - 0.5) <= band / 2
    return np.fft.ifft(gaussian(rng, samples) * inside) * np.sqrt(samples / inside.mean())


def any_signal(rng, samples):
    kind, centre = rng.integers(4), rng.uniform(-0.2, 0.2)
    carrier = np.exp(2j * np.pi * centre * np.arange(samples))
    if kind == 0:
        return carrier
    if kind == 1:
        return np.repeat(1j ** rng.integers(4, size=samples // 4), 4) * carrier
    return band_signal(rng, samples, 10 ** rng.uniform(-1.5, 0), centre)


def any_positions(rng):
    """3 to 64 antennas in a line, on a circle or strewn, with neighbours under λ/2 apart."""
    count = int(np.exp(rng.uniform(np.log(3), np.log(65))))
    kind, index = rng.integers(4), np.arange(count)
    if kind == 0:
        turn = 2 * np.pi * index / count
        return np.c_[np.cos(turn), np.sin(turn)] * 0.2 / np.sin(np.pi / count)
    if kind == 1 and count > 5:
        return rng.uniform(0, 0.4 * np.sqrt(count), (count, 2))
    return np.c_[0.5 * index, np.zeros(count)]


@dataclass
class Scene:
    """Samples are (antennas, samples), and the noise has unit power."""

    positions: np.ndarray
    aoa_deg: float  # of the strongest emitter; NaN if there is none
    signal: np.ndarray
    noise: np.ndarray
    after: list = field(default_factory=list)  # what is done to the sum, in order
    errors: np.ndarray | float = 1.0  # factors on the wave that a calibration would remove

    @property
    def array(self):
        return rrmimo.Array.from_positions(self.positions)

    def samples(self):
        """(samples, antennas), as received."""
        received = self.signal + self.noise
        for step in self.after:
            step(received)
        return received.T.astype(np.complex64)

    def mimics_another_direction(self):
        """Whether the phase errors leave a plane wave, to within 1° RMS."""
        wave = self.errors * steering(self.positions, self.aoa_deg)
        beams = np.array([steering(self.positions, a) for a in np.arange(-180, 180, 0.1)])
        return abs(beams.conj() @ wave).max() / len(wave) > np.cos(np.radians(1))


def any_scene(rng, samples=4096):
    """One emitter at -5 to 30 dB; a third of the time a second, weaker by 3 to 10 dB, apart."""
    positions, aoa_deg = any_positions(rng), rng.uniform(-60, 60)
    level = 10 ** (rng.uniform(-5, 30) / 20)
    signal = level * np.outer(steering(positions, aoa_deg), any_signal(rng, samples))
    if rng.random() < 1 / 3:
        other = steering(positions, aoa_deg - np.sign(aoa_deg) * rng.uniform(40, 60))
        level *= 10 ** (-rng.uniform(3, 10) / 20)
        signal += level * np.outer(other, any_signal(rng, samples))
    return Scene(positions, aoa_deg, signal, gaussian(rng, *signal.shape))


def _some(rng, scene):
    """Up to a third of the antennas."""
    count = len(scene.positions)
    return rng.choice(count, rng.integers(1, max(1, count // 3) + 1), replace=False)


def _span(rng, scene):
    return slice(*np.sort(rng.choice(scene.noise.shape[1], 2, replace=False)))


def _set(scene, place, value):
    scene.after.append(lambda received: received.__setitem__(place, value(received)))


def _rms(scene):
    return np.sqrt(1 + np.mean(abs(scene.signal) ** 2))


def dc_offset(rng, scene):
    shape = 1 if rng.random() < 0.5 else gaussian(rng, len(scene.positions), 1)
    offset = shape * _rms(scene) * 10 ** rng.uniform(-0.5, 0.7)
    _set(scene, ..., lambda x: x + offset)


def clipping(rng, scene):
    limit = _rms(scene) * rng.uniform(0.15, 1.2)
    _set(scene, ..., lambda x: x.real.clip(-limit, limit) + 1j * x.imag.clip(-limit, limit))


def not_a_number(rng, scene):
    _set(scene, (_some(rng, scene), _span(rng, scene)), lambda _: np.nan)


def silence(rng, scene):
    _set(scene, (_some(rng, scene), _span(rng, scene)), lambda _: 0)


def open_cable(rng, scene):
    scene.signal[_some(rng, scene)] = 0


def copy(rng, scene):
    to, source = rng.choice(len(scene.positions), 2, replace=False)
    _set(scene, to, lambda x: x[source])


def delay(rng, scene, start=0):
    for antenna in _some(rng, scene):
        shift = rng.choice([-1, 1]) * int(10 ** rng.uniform(0, 3))
        place = (antenna, slice(start, None))
        _set(scene, place, lambda x, a=antenna, s=shift: np.roll(x[a], s)[start:])


def slip(rng, scene):
    delay(rng, scene, rng.integers(scene.noise.shape[1]))


def unequal_noise(rng, scene):
    scene.noise *= 10 ** (rng.uniform(-3, 3, (len(scene.noise), 1)) / 20)


def free_oscillator(rng, scene):
    cycles = 10 ** rng.uniform(-4, -1.5) * np.arange(scene.noise.shape[1]) + rng.random()
    scene.signal[_some(rng, scene)] *= np.exp(2j * np.pi * cycles)


def wrong_phases(rng, scene):
    errors = np.ones(len(scene.positions), complex)
    chosen = _some(rng, scene) if rng.random() < 0.5 else np.arange(len(errors))
    errors[chosen] = np.exp(2j * np.pi * rng.random(len(chosen)))
    scene.signal *= errors[:, None]
    scene.errors *= errors


def gain_steps(rng, scene):
    gain = 2 ** (np.arange(scene.noise.shape[1]) // rng.integers(200, 3000) % 2)
    _set(scene, ..., lambda x: x * gain)


def wild_snapshots(rng, scene):
    times = rng.choice(scene.noise.shape[1], rng.integers(1, 10), replace=False)
    shape = 1 if rng.random() < 0.5 else gaussian(rng, len(scene.positions), 1)
    junk = shape * gaussian(rng, len(times)) * _rms(scene) * 10 ** rng.uniform(1, 3)
    scene.noise[:, times] += junk


def echo(rng, scene):
    aoa_deg = np.nan_to_num(scene.aoa_deg)
    wave = steering(scene.positions, aoa_deg).conj() @ scene.signal / len(scene.positions)
    path = steering(scene.positions, aoa_deg - np.sign(aoa_deg) * rng.uniform(40, 60))
    gain = 10 ** (-rng.uniform(3, 10) / 20) * np.exp(2j * np.pi * rng.random())
    scene.signal += gain * np.outer(path, np.roll(wave, rng.integers(1, 20)))


def short_burst(rng, scene):
    length = rng.integers(50, 500)
    first = rng.integers(scene.noise.shape[1] - length)
    scene.signal[:, :first] = scene.signal[:, first + length :] = 0


def filtered_noise_alone(rng, scene):
    band, centre = 10 ** rng.uniform(-2, -0.3), rng.uniform(-0.2, 0.2)
    samples = scene.noise.shape[1]
    scene.noise = np.array([band_signal(rng, samples, band, centre) for _ in scene.positions])
    scene.signal, scene.aoa_deg = 0 * scene.signal, np.nan


FAULTS = (
    filtered_noise_alone,
    echo,
    short_burst,
    dc_offset,
    clipping,
    not_a_number,
    silence,
    open_cable,
    copy,
    delay,
    slip,
    unequal_noise,
    free_oscillator,
    wrong_phases,
    gain_steps,
    wild_snapshots,
)


def faulty_scene(rng):
    """A scene with one or two faults, and their names."""
    scene = any_scene(rng)
    chosen = [FAULTS[n] for n in np.sort(rng.choice(len(FAULTS), rng.integers(1, 3), False))]
    for fault in chosen:
        fault(rng, scene)
    return scene, [fault.__name__ for fault in chosen]


def crowded_band(rng, samples=4096):
    """A sound scene of two to six emitters, each with its own band, level and direction."""
    positions = any_positions(rng)
    signal = sum(
        np.outer(
            steering(positions, rng.uniform(-70, 70)) * 10 ** rng.uniform(0, 1),
            band_signal(rng, samples, 10 ** rng.uniform(-2.5, 0), rng.uniform(-0.4, 0.4)),
        )
        for _ in range(rng.integers(2, 7))
    )
    return Scene(positions, np.nan, signal, gaussian(rng, *signal.shape))


def multipath(rng, samples=4096):
    """A sound scene of one emitter and 2 to 30 paths, with a delay spread of 0.1 to 10 samples."""
    positions, paths = any_positions(rng), rng.integers(2, 31)
    spread = 10 ** rng.uniform(-1, 1)
    delays = rng.exponential(spread, paths)
    angles = rng.uniform(-40, 40) + rng.normal(0, 10 ** rng.uniform(0.5, 1.8), paths)
    gains = np.array([steering(positions, a) for a in angles]).T * gaussian(rng, paths)
    gains *= np.exp(-delays / spread / 2) * 10 ** rng.uniform(0, 1.5) / np.sqrt(paths / 2)
    response = gains @ np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(samples)))
    signal = np.fft.ifft(response * np.fft.fft(band_signal(rng, samples, rng.uniform(0.3, 1))))
    return Scene(positions, np.nan, signal, gaussian(rng, *signal.shape))
