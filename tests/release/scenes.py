"""Seeded scenes, and what the imported gnuradio.rrmimo makes of them.

The inputs come from formulas written out here, so neither this project nor NumPy's random
generators can change them. Never edit a scene that a release has pinned: add another.
"""

import functools
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, rrmimo

# Antenna positions x + jy, in wavelengths.
ARRAYS = {
    "line": 0.5 * np.arange(16) + 0j,
    "circle": 0.95 * np.exp(2j * np.pi * np.arange(12) / 12),
    "rectangle": 0.5 * (np.arange(4) + 1j * np.arange(3)[:, None]).ravel(),
}
# "unknown" has too few snapshots for most methods to estimate the noise; "estimated" has enough.
NOISES = ("known", "unequal", "unknown", "estimated", "masked")
METHODS = {
    **{m: {"method": m} for m in ("auto", "dct", "polynomial", "dft", "klt", "mmse", "ls")},
    "dct_eta": {"method": "dct", "eta": 0.9},
    "dct_fast": {"method": "dct", "rank": 4, "search": "fast"},
}
CLOSED_FORMS = {
    "ls": {"method": "ls"},
    "dct": {"method": "dct", "rank": 4, "aoa_deg": 20.0},
    "polynomial": {"method": "polynomial", "rank": 4, "aoa_deg": 20.0},
    "dft": {"method": "dft", "rank": 3, "aoa_deg": 20.0},
    "dct_unaligned": {"method": "dct", "rank": 4, "lpm": False},
    "klt": {"method": "klt", "rank": 2},
    "mmse": {"method": "mmse"},
}
RECEIVERS = {
    **{f"fused-auto-{c}": {"combiner": c} for c in ("mmse", "zf", "mrc")},
    **{f"fused-{m}-mmse": {"method": m} for m in ("dct", "ls")},
    **{f"separate-{m}-mmse": {"method": m, "separate": True} for m in ("auto", "dct")},
}
DRAWS, SNAPSHOTS, NOISE_VAR = 48, 10, 0.5
RAYS, HALF_WIDTH_DEG = 20, 5.0
# The live scene's users overlap and its noise is strong, so that the combiners differ clearly.
FRAMES, LIVE_NOISE_VAR = 150, 2.0
# Each user's mean angle in degrees, delay in samples and carrier offset in cycles per sample.
USERS = ((4.0, 40, 2e-4), (10.0, 41, -1e-4))


def uniform(seed, *shape):
    """Values between 0 and 1 from SplitMix64."""
    count = np.arange(1, np.prod(shape) + 1, dtype=np.uint64)
    x = np.uint64(seed) + count * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    x ^= x >> np.uint64(31)
    return (((x >> np.uint64(12)) + 0.5) / 2**52).reshape(shape)


def gaussian(seed, *shape):
    """Circular complex Gaussian values of variance 1, by the Box-Muller transform."""
    size, phase = uniform(seed, 2, *shape)
    return np.sqrt(-np.log(size)) * np.exp(2j * np.pi * phase)


def array_of(name):
    return rrmimo.Array.from_positions(np.c_[ARRAYS[name].real, ARRAYS[name].imag])


def ray_responses(name, aoa_deg):
    """(..., rays, antennas) for rays spaced evenly about each mean angle."""
    angles = np.radians(np.add.outer(aoa_deg, HALF_WIDTH_DEG * np.linspace(-1, 1, RAYS)))[..., None]
    x, y = ARRAYS[name].real, ARRAYS[name].imag
    return np.exp(2j * np.pi * (y * np.cos(angles) - x * np.sin(angles))) / np.sqrt(RAYS)


def error_db(estimate, truth):
    return float(10 * np.log10(np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2)))


def rounded(values):
    """For JSON: three decimals, and None for NaN."""
    return [None if np.isnan(value) else round(float(value), 3) for value in values]


def estimate(key):
    """`key` is "ARRAY-NOISE-METHOD". Each draw is one cluster with a mean angle within ±60°."""
    name, noise, method = key.split("-")
    antennas = len(ARRAYS[name])
    snapshots = 4 * SNAPSHOTS if noise == "estimated" else SNAPSHOTS
    truth = gaussian(1, DRAWS, snapshots, RAYS) @ ray_responses(name, 120 * uniform(2, DRAWS) - 60)
    variance = NOISE_VAR * (4 ** (2 * uniform(3, antennas) - 1) if noise == "unequal" else 1)
    z = truth + np.sqrt(variance) * gaussian(4, *truth.shape)
    options = dict(METHODS[method])
    if noise == "masked":
        options["usable"] = np.arange(antennas) != 5
        z[..., 5], truth[..., 5] = 100, 0
    given = None if noise in ("unknown", "estimated") else variance
    fit = rrmimo.estimate(z, array_of(name), given, **options)
    return {"nmse_db": round(error_db(fit.channel, truth), 3), "aoa_deg": rounded(fit.aoa_deg)}


def closed_form(key):
    """The channel estimate for "ARRAY-METHOD", with nothing left for the method to choose."""
    name, method = key.split("-")
    rays, options = ray_responses(name, 20.0), dict(CLOSED_FORMS[method])
    z = gaussian(5, 4, RAYS) @ rays + np.sqrt(NOISE_VAR) * gaussian(6, 4, rays.shape[1])
    if method != "ls":
        options["covariance"] = rays.T @ rays.conj()
    return rrmimo.estimate(z, array_of(name), NOISE_VAR, **options).channel


def live_link():
    return rrmimo.Link(array_of("line"), users=2, frame_length=256)


def payload(user):
    """One frame's QPSK symbols."""
    quadrant = np.floor(4 * uniform(7 + user, live_link().payload_length))
    return np.exp(0.5j * np.pi * (quadrant + 0.5))


def run(top, inputs, outputs):
    """Runs with (samples, endpoint) inputs, and returns the items of (endpoint, dtype) outputs."""
    with tempfile.TemporaryDirectory() as folder:
        for index, (samples, endpoint) in enumerate(inputs):
            path = f"{folder}/in{index}"
            np.asarray(samples, np.complex64).tofile(path)
            top.connect(blocks.file_source(gr.sizeof_gr_complex, path), endpoint)
        sinks = []
        for index, (endpoint, dtype) in enumerate(outputs):
            sinks.append(blocks.file_sink(np.dtype(dtype).itemsize, f"{folder}/out{index}"))
            top.connect(endpoint, sinks[-1])
        top.run()
        return [np.fromfile(f"{folder}/out{i}", dtype) for i, (_, dtype) in enumerate(outputs)]


def transmit(user):
    block = rrmimo.transmitter(live_link(), user)
    return run(gr.top_block(), [(payload(user), block)], [(block, np.complex64)])[0]


@functools.cache
def air(release: Path):
    """The release's own frames through block fading: samples, and (frames, users, antennas)."""
    length = FRAMES * live_link().frame_samples
    samples = np.sqrt(LIVE_NOISE_VAR) * gaussian(9, len(ARRAYS["line"]), length + 200)
    channels = []
    for user, (aoa_deg, delay, offset) in enumerate(USERS):
        frame = np.fromfile(release / f"frame_user{user}.cf32", np.complex64)
        channels.append(gaussian(10 + user, FRAMES, RAYS) @ ray_responses("line", aoa_deg))
        faded = (channels[-1].T[..., None] * frame).reshape(-1, length)
        samples[:, delay : delay + length] += faded * np.exp(2j * np.pi * offset * np.r_[:length])
    return samples, np.stack(channels, axis=1)


def run_receiver(samples, method="auto", combiner="mmse", separate=False):
    """Each user's symbols, the frame items and the last report."""
    link, top = live_link(), gr.top_block()
    if separate:
        first, reporter = rrmimo.pilot_correlator(link), rrmimo.imod_controller(link, method)
        restore, last = rrmimo.lpm_aligner(link, restore=True), rrmimo.beamformer(link, combiner)
        top.connect(first, reporter, rrmimo.lpm_aligner(link), rrmimo.rr_projector(link), restore)
        top.connect(restore, last)
        top.connect((first, 1), (last, 1))
        items = restore
    else:
        first = last = reporter = rrmimo.receiver(link, method, combiner, frame_output=True)
        items = (last, link.users)
    *symbols, frames = run(
        top,
        [(row, (first, port)) for port, row in enumerate(samples)],
        [((last, user), np.complex64) for user in range(link.users)]
        + [(items, rrmimo.frame_dtype(link))],
    )
    return symbols, frames, reporter.report()


def receive(release, key):
    """Per user, against the truth: the channel's NMSE, the symbols' EVM, and the angle."""
    samples, truth = air(release)
    symbols, frames, report = run_receiver(samples, **RECEIVERS[key])
    channels, truth = frames["channel"], truth[-len(frames) :]
    # The carrier offset leaves each frame's estimate with a phase of its own.
    truth = truth * np.exp(1j * np.angle(np.sum(channels * truth.conj(), axis=2, keepdims=True)))
    sent = [np.tile(payload(user), len(frames)) for user in range(len(USERS))]
    return {
        "frames": len(frames),
        "nmse_db": rounded(map(error_db, channels.swapaxes(0, 1), truth.swapaxes(0, 1))),
        "evm_db": rounded(map(error_db, symbols, sent)),
        "aoa_deg": rounded(user["aoa_deg"] for user in report["users"]),
    }
