"""Turns a Scene into the simulator's terms: samples, cycles per sample and amplitudes."""

import math
from itertools import chain, groupby

import numpy as np

from .._native import simulation as native
from ..core.checks import check_number
from ..waveforms.link import Link, known_symbols
from .clusters import antenna_errors, as_clusters
from .scene import AntennaFault, Scene, User

MAX_ARRIVALS = 2048  # users' signals at different delays: 64 users of CDL-C have 1536
_MAX_DELAY_SYMBOLS = 16  # of a single-carrier user
_WHOLE_SAMPLE = 1e-6  # a delay in seconds is this near a whole sample only by rounding


def stage(link: Link, scene: Scene) -> native.Scene:
    """ValueError if the scene does not fit the link."""
    _check(link, scene)
    random = np.random.default_rng([scene.seed, 1])
    shadowing_db = scene.shadowing_db * random.standard_normal(link.users)
    dc_phases, spur_angles = random.random(link.antennas), random.uniform(-60, 60, len(scene.spurs))

    faults = [AntennaFault(antenna) for antenna in range(link.antennas)]
    for fault in scene.faults:
        faults[fault.antenna] = fault
    alive = np.array([not fault.dead for fault in faults])
    errors = antenna_errors(link.antennas, scene.gain_error_db, scene.phase_error_deg, scene.seed)
    gains = alive * errors * [_amplitude(f.gain_db) * _turn(f.phase_deg) for f in faults]

    tones = []
    if scene.dc_db is not None:
        level = _amplitude(scene.noise_db + scene.dc_db)
        tones.append(native.Tone(0, level * alive * np.exp(2j * np.pi * dc_phases)))
    for (frequency_hz, level_db), angle in zip(scene.spurs, spur_angles, strict=True):
        wave = _amplitude(scene.noise_db + level_db) * gains * link._array().steering(angle)
        tones.append(native.Tone(frequency_hz / link.sample_rate, wave))

    return native.Scene(
        users=[_user(link, scene, k, shadowing_db[k]) for k in range(link.users)],
        antennas=[
            native.Antenna(
                gain=complex(gain),
                noise=0 if fault.dead else _amplitude(scene.noise_db + fault.noise_db),
                delay=fault.delay_samples,
                frequency=fault.cfo_hz / link.sample_rate,
                mirrored=fault.mirrored,
                clip=fault.clip or 0,
            )
            for fault, gain in zip(faults, gains, strict=True)
        ],
        tones=tones,
        drift=scene.clock_ppm * 1e-6,
        start=scene.start_samples,
        overflows=sorted((first, first + count) for first, count in scene.overflows),
        seed=scene.seed,
        interferers=[each._kernel(link.sample_rate, scene.noise_db) for each in scene.interferers],
    )


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))


def _turn(phase_deg: float) -> complex:
    return complex(np.exp(1j * np.radians(phase_deg)))


def _check(link: Link, scene: Scene) -> None:
    if not isinstance(scene, Scene):
        raise ValueError(f"scene must be a Scene, not {scene!r}")
    if len(scene.users) != link.users:
        raise ValueError(f"the scene has {len(scene.users)} users, but the link has {link.users}")
    antennas = [fault.antenna for fault in scene.faults]
    if max(antennas, default=0) >= link.antennas:
        raise ValueError(f"a fault is on antenna {max(antennas)}, but there are {link.antennas}")
    if len(set(antennas)) < len(antennas):
        raise ValueError("two faults are on the same antenna; put both in one AntennaFault")
    most = _MAX_DELAY_SYMBOLS if link.waveform is None else link.frame_samples
    for user in scene.users:
        check_number("delay_symbols", user.delay_symbols, -most, most)
    delays = [user.delay_symbols for user in scene.users] + [f.delay_samples for f in scene.faults]
    arrivals = [_arrivals(link, index, user) for index, user in enumerate(scene.users)]
    if (count := sum(map(len, arrivals))) > MAX_ARRIVALS:
        raise ValueError(
            f"the users' clusters have {count} delays in all, and the limit is {MAX_ARRIVALS}"
        )
    delays += chain.from_iterable(arrivals)
    fractional = any(abs(math.remainder(delay, 1)) > _WHOLE_SAMPLE for delay in delays)
    if link.waveform is None and link.samples_per_symbol == 1 and (scene.clock_ppm or fractional):
        raise ValueError("fractional delays and clock offsets need 2 or more samples per symbol")


def _arrivals(link: Link, index: int, user: User) -> list[float]:
    """The delay, in samples, of each run of the user's clusters that arrive together."""
    clusters = as_clusters(user.clusters) if user.clusters else ()
    delays_s = [delay_s for delay_s, _ in groupby(cluster.delay_s for cluster in clusters)]
    frame_s = link.frame_samples / link.sample_rate
    if abs(longest_s := max(delays_s, key=abs, default=0)) > frame_s:
        raise ValueError(
            f"a cluster of user {index} has a delay of {longest_s:.3g} s, "
            f"and the limit is one frame, {frame_s:.3g} s"
        )
    return [delay_s * link.sample_rate for delay_s in delays_s]


def _user(link: Link, scene: Scene, index: int, shadowing_db: float) -> native.User:
    user = scene.users[index]
    channels = np.asarray(() if user.channels is None else user.channels, dtype=np.complex128)
    if channels.size:
        if channels.shape[1] != link.antennas:
            raise ValueError(
                f"user {index}'s channels have shape {channels.shape}, "
                f"but must be (snapshots, {link.antennas})"
            )
        channels /= np.sqrt(np.mean(np.abs(channels) ** 2))
    payload = known_symbols(link, index) if user.symbols is None else np.asarray(user.symbols)
    path_loss_db = 10 * scene.path_loss_exponent * np.log10(user.distance)
    return native.User(
        clusters=[] if channels.size else [c._kernel() for c in as_clusters(user.clusters)],
        channels=channels,
        payload=np.concatenate([payload, np.zeros(-len(payload) % link.payload_length)]),
        amplitude=_amplitude(scene.noise_db + user.snr_db - path_loss_db + shadowing_db),
        block_fading=user.doppler_hz is None,
        doppler=(user.doppler_hz or 0) / link.sample_rate,
        sweep_deg=user.sweep_deg_s / link.sample_rate,
        delay=user.delay_symbols * (1 if link.waveform else link.samples_per_symbol),
        frequency=(scene.cfo_hz + user.cfo_hz) / link.sample_rate,
        silent=[(first, last) for first, last in user.silent],
    )
