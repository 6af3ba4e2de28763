"""--gui: a reception with the dashboard in a window."""

import contextlib
import time
from dataclasses import replace
from typing import Any

import click

from ..estimation.own import method_name
from ..gui.probe import Probe, Reading
from ..gui.remote import RemoteWindow
from ..gui.setup import Placement, Setup
from ..simulation import Scene
from . import options, signals
from .reception import Reception
from .running import TICK_S
from .scene import describe, moved

gui = click.option(
    "--gui", is_flag=True, help="Show the dashboard, in real time, until its window is closed."
)


def run_in_window(reception: Reception) -> bool:
    """Runs until the window is closed. Returns whether Ctrl-C came first."""
    link, source = reception.link, reception.source
    chosen = options.kept("estimator")
    probe = Probe(link)
    for port in range(link.users + 1):
        reception.top.connect((reception.receiver, port), (probe, port))
    reception.keep_real_time()

    def read() -> Reading:
        return probe.read()._replace(report=reception.report())

    def change(key: str, value: Any) -> None:
        if key != "placements":
            getattr(reception.receiver, f"set_{key}")(value)
            chosen[key] = value
        elif source.scene:
            source.block.set_scene(_placed(source.scene, value))

    setup = Setup(
        "rrmimo: " + ("simulation" if source.scene else "replay" if source.paths else "radio"),
        link,
        method_name(chosen.get("method", "auto")),
        chosen.get("combiner", "mmse"),
        _placements(source.scene),
    )
    with contextlib.closing(RemoteWindow(setup)) as window:
        interrupted = reception.run(lambda: window.serve(read, change))
        asked = signals.defer()
        while not (asked.received or source.failure()) and window.serve(read, change):
            time.sleep(TICK_S)  # the input has ended; the window stays open
    return interrupted


def _placements(scene: Scene | None) -> dict[int, Placement]:
    return {
        index: Placement(*(describe(user)[key] for key in Placement._fields))
        for index, user in enumerate(scene.users if scene else ())
        if user.clusters
    }


def _placed(scene: Scene, placements: dict[int, Placement]) -> Scene:
    users = list(scene.users)
    for index, (aoa_deg, spread_deg, snr_db, elevation_deg) in placements.items():
        clusters = moved(users[index], aoa_deg, spread_deg)
        rise = elevation_deg - describe(users[index])["elevation_deg"]
        clusters = [
            replace(c, elevation_deg=max(-90, min(90, c.elevation_deg + rise))) for c in clusters
        ]
        users[index] = replace(users[index], clusters=clusters, snr_db=snr_db)
    return replace(scene, users=users)
