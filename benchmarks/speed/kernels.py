"""Times our kernels on NumPy arrays, and calls their NumPy and SciPy counterparts."""

import atexit
import functools
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo import _native
from prepare import peers_environment, peers_python
from signals import Case, samples
from timing import calls_a_second, gaussian


@functools.cache
def _peers() -> subprocess.Popen[str]:
    command = [peers_python(), Path(__file__).with_name("peers.py")]
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=peers_environment()
    )
    atexit.register(process.communicate)
    return process


def peer(name: str, *arguments: object, **settings: object) -> Any:
    """Calls a function of peers.py."""
    process = _peers()
    assert process.stdin
    assert process.stdout
    print(json.dumps([name, arguments, settings]), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def combine(users: int, antennas: int, length: int, seconds: float) -> float:
    """The combining kernel's rate, in samples per second."""
    weights, rows, out = (
        gaussian(users, antennas),
        gaussian(antennas, length),
        gaussian(users, length),
    )
    return calls_a_second(lambda: _native.pipeline.combine(weights, rows, out), seconds) * rows.size


def apply_model(antennas: int, frames: int, seconds: float, threads: int) -> float:
    """Frames per second, at rank antennas / 8, with the frames split over `threads`."""
    rank, steering = antennas // 8, rrmimo.Array.ula(antennas).steering(20)
    columns = rrmimo.basis("dct", antennas)[:, :rank]
    model = _native.estimation.Model(steering.conj(), steering, columns, np.ones(rank))
    parts = [np.split(gaussian(frames, antennas), threads) for _ in ("z", "out")]
    jobs = [
        functools.partial(_native.estimation.Projector(model).apply, z, out=out)
        for z, out in zip(*parts, strict=True)
    ]
    with ThreadPoolExecutor(threads) as pool:
        return calls_a_second(lambda: list(pool.map(lambda job: job(), jobs)), seconds) * frames


def save_for_numpy_receiver(case: Case, path: Path) -> None:
    """Saves the samples, and the side information that the NumPy receiver is given."""
    link, scene, users = case.link, case.scene, range(case.users)
    np.savez(
        path,
        samples=samples(case),
        pilots=[link._waveform().pilots(user) for user in users],
        phase_pilots=[link._waveform().phase_pilots(user) for user in users],
        payloads=[rrmimo.known_symbols(link, user) for user in users],
        delay=[user.delay_symbols * link.samples_per_symbol for user in scene.users],
        frequency=[(user.cfo_hz + scene.cfo_hz) / link.sample_rate for user in scene.users],
        aoa_deg=[user.clusters[0].aoa_deg for user in scene.users],
        spread_deg=[user.clusters[0].spread_deg for user in scene.users],
    )
