"""--gui: a run with its display in a window."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click

from ..estimation.own import method_name
from ..gui.probe import Probe, Reading
from ..gui.remote import RemoteWindow
from ..gui.setup import ListeningSetup, Placement, Setup
from ..simulation import Scene
from . import inputs, options, signals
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
    inputs.keep_real_time(reception.top, source)

    def read() -> Reading:
        return probe.read()._replace(report=reception.report())

    def change(key: str, value: Any) -> None:
        if key != "placements":
            getattr(reception.receiver, f"set_{key}")(value)
            chosen[key] = value
        elif source.scene:
            source.block.set_scene(_placed(source.scene, value))

    setup = Setup(
        title_of(source),
        link,
        method_name(chosen.get("method", "auto")),
        chosen.get("combiner", "mmse"),
        _placements(source.scene),
    )
    return show(setup, source, reception.run, read, change)


def title_of(source: inputs.Source) -> str:
    """The window's."""
    simulated = source.scene or source.air
    return "rrmimo: " + ("simulation" if simulated else "replay" if source.paths else "radio")


def show(
    setup: Setup | ListeningSetup,
    source: inputs.Source,
    run: Callable[[Callable[[], bool]], bool],
    read: Callable[[], object],
    change: Callable[[str, Any], None] = lambda key, value: None,
) -> bool:
    """Calls `run` with a test of whether the window is still open, and returns what it does."""
    with contextlib.closing(RemoteWindow(setup)) as window:
        interrupted = run(lambda: window.serve(read, change))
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
