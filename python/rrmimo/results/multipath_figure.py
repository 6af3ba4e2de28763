"""The rows that an OFDM link adds to the figure of a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..waveforms.link import Link
from .delay_angle import FLOOR_DB
from .history import History
from .multipath import DelayAngleMap, frequency_response, paths_of
from .paths_figure import DELAY_STEPS, Panel, draw_over_delay_and_angle

_TOP_DB = 12  # Rayleigh fading passes it once in 10 million


def draw_multipath(
    figure: Any, link: Link, users: Sequence[dict[str, Any]], history: History, colours: list[str]
) -> None:
    """A column for each of `users`: the power over delay and angle, and the frequency response."""
    maps, responses = figure.subplots(2, len(users), squeeze=False, height_ratios=(1.5, 1))
    figure.suptitle(
        f"Power over delay and angle, to {-FLOOR_DB} dB below the peak (circles: the paths); "
        "and the last frame's frequency response"
    )
    for user, colour, above, below in zip(users, colours, maps, responses, strict=True):
        title, grids = f"user {user['user']}", np.array(history.grids[user["user"]])
        if not len(grids):
            above.set_title(f"{title}: absent", size=10)
            above.set_axis_off()
            below.set_axis_off()
            continue
        if (spread_s := user.get("delay_spread_s")) is not None:
            title += f", delay spread {spread_s * 1e9:.0f} ns"
        above.set_title(title, size=10)
        picture, paths = DelayAngleMap(link, DELAY_STEPS), paths_of(user)
        levels_db, scan = picture.levels_db(grids, paths), picture.scan
        panel = Panel(scan.delays_s, scan.angles_deg, scan.key, levels_db, paths, "")
        draw_over_delay_and_angle(above, panel, scan.key or "aoa_deg")
        _response(below, link, grids[-1], colour)


def _response(axes: Any, link: Link, grid: Any, colour: str) -> None:
    response = frequency_response(link, grid)
    megahertz = response.frequencies_hz / 1e6
    axes.plot(megahertz, response.antenna_db, "0.6", lw=0.9, label=f"antenna {response.antenna}")
    axes.plot(megahertz, response.array_db, color=colour, lw=1.5, label="all antennas")
    axes.set(xlabel="MHz from the carrier", ylabel="dB above the mean", ylim=(FLOOR_DB, _TOP_DB))
    axes.legend(frameon=False, loc="lower center", ncols=2, fontsize=8, columnspacing=1)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
