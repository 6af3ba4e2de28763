"""One figure of a run: where the users are, how well they are estimated, and their symbols."""

from pathlib import Path
from typing import Any

import numpy as np

from ..angles.beam_scan import BeamScan
from ..core.text import printable
from ..grid.frame_item import measure_of
from ..waveforms.link import Link
from .history import DETAILED_USERS, History
from .images import save_figure
from .multipath_figure import draw_multipath

_MAX_LABELLED = 10
_FLOOR_DB = -30
_INTERFERER = "0.15"  # no user has this colour
_CONTOURS_DB = (-10, -6, -3, 0)
_ANGLE_NAMES = {
    "aoa_deg": ("Angle of arrival", "degrees from broadside"),
    "elevation_deg": ("Elevation", "degrees above the horizontal"),
}

Users = list[dict[str, Any]]


def draw_run(path: Path, link: Link, report: dict[str, Any], history: History, title: str) -> None:
    """Writes the figure. `report` is the receiver's. It needs no display."""
    from matplotlib.figure import Figure

    users = report["users"]
    heights = (1.2, 1.6, 1) if link.waveform else (1.2, 1)
    figure = Figure(figsize=(13, 12.4 if link.waveform else 7.6), dpi=110, layout="constrained")
    figure.suptitle(printable(title), fontsize=13, parse_math=False)
    above, *between, below = figure.subfigures(len(heights), 1, height_ratios=heights)
    spectrum, angles, quality = above.subplots(1, 3, width_ratios=(2, 1, 1.15))
    scan = BeamScan(link._array())
    if len(scan.elevations_deg) > 1:
        _directions(spectrum, scan, users, history)
        _curves(angles, link, history, "elevation_deg", "--")
        _over_time(angles, link, history, "aoa_deg", "Angle, and elevation (dashed)", "degrees")
    else:
        _spectrum(spectrum, scan, users, history)
        _over_time(angles, link, history, scan.key, *_ANGLE_NAMES[scan.key])
    _interferers(spectrum, scan, report["interferers"])
    if any(user.get("nmse_db") is not None for user in users):
        _errors(quality, users)
    else:
        unit = f"dB per antenna and {'subcarrier' if link.waveform else 'symbol'}"
        _over_time(quality, link, history, "snr_db", "SNR", unit)
    shown = users[:DETAILED_USERS]
    for part in between:
        draw_multipath(part, link, shown, history, [_colour(user["user"]) for user in shown])
    panels = below.subplots(1, len(shown), squeeze=False, sharey=True)[0]
    for axes, user in zip(panels, shown, strict=True):
        _constellation(axes, user, history)
    panels[0].set_ylabel("Q")
    for axes in (spectrum, angles, quality, *panels):
        axes.set_axisbelow(True)
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    save_figure(figure, path)


def _colour(user: int) -> str:
    return f"C{user % 10}"


def _directions(axes: Any, scan: BeamScan, users: Users, history: History) -> None:
    """Each user's beam scan as contours over the angle and the elevation."""
    from matplotlib.colors import to_rgba

    for user, channels in zip(users, history.channels, strict=True):
        colour = _colour(user["user"])
        if channels:
            shades = [to_rgba(colour, alpha) for alpha in (0.1, 0.22, 0.4)]
            levels_db = scan.map_db(np.array(channels))
            axes.contourf(
                scan.angles_deg, scan.elevations_deg, levels_db, _CONTOURS_DB, colors=shades
            )
        if None not in (true := (user.get("true_aoa_deg"), user.get("true_elevation_deg"))):
            axes.plot(*true, "+", color="k", markersize=11, zorder=3)
        if None not in (found := (user["aoa_deg"], user["elevation_deg"])):
            axes.plot(*found, "o", color=colour)
            if len(users) <= _MAX_LABELLED:
                text = f"user {user['user']}\n{found[0]:z.1f}°, {found[1]:z.1f}°".replace("-", "−")
                axes.annotate(text, found, (0, 8), textcoords="offset points", ha="center", size=9)
    truth = any(user.get("true_elevation_deg") is not None for user in users)
    axes.set(
        title="Estimated channels by direction (−3, −6 and −10 dB" + "; +: true" * truth + ")",
        xlabel=_ANGLE_NAMES["aoa_deg"][1],
        ylabel=_ANGLE_NAMES["elevation_deg"][1],
        xlim=(-scan.reach_deg, scan.reach_deg),
        xticks=np.linspace(-scan.reach_deg, scan.reach_deg, 7),
        ylim=(-90, 90),
        yticks=range(-90, 91, 30),
    )


def _spectrum(axes: Any, scan: BeamScan, users: Users, history: History) -> None:
    angles, reach, key = scan.angles_deg, scan.reach_deg, scan.key
    found = sorted(user[key] for user in users if user[key] is not None)
    crowded = np.diff(found).min(initial=reach) < reach / 5
    for user, channels in zip(users, history.channels, strict=True):
        colour = _colour(user["user"])
        if (true := user.get(f"true_{key}")) is not None:
            axes.vlines(true, _FLOOR_DB, 0.5, color=colour, linestyle="--", linewidth=1)
        if not channels:
            continue
        level_db = scan.levels_db(np.array(channels))
        axes.plot(angles, level_db, color=colour, linewidth=1.2)
        axes.fill_between(angles, level_db, _FLOOR_DB, color=colour, alpha=0.12, linewidth=0)
        if user[key] is not None and len(users) <= _MAX_LABELLED:
            axes.plot(user[key], 1.2, "v", color=colour)
            name = "" if crowded else f"user {user['user']}\n"
            axes.text(
                user[key],
                2.6,
                f"{name}{user[key]:z.1f}°".replace("-", "−"),
                color=colour,
                ha="center",
                va="bottom",
                size=9,
                rotation=90 * crowded,
            )
    truth = any(user.get(f"true_{key}") is not None for user in users)
    axes.set(
        title="Estimated channels by angle" + " (dashed: true angles)" * truth,
        xlabel=_ANGLE_NAMES[key][1],
        ylabel="dB below the user's peak",
        xlim=(-reach, reach),
        xticks=np.linspace(-reach, reach, 7),
        ylim=(_FLOOR_DB, 8),
        yticks=range(_FLOOR_DB, 1, 10),
    )


def _interferers(axes: Any, scan: BeamScan, interferers: list[dict[str, Any]]) -> None:
    """A cross on a map of directions, and otherwise a line, with the INR."""
    for each in interferers:
        if (angle := each[scan.key]) is None:
            continue
        text = f"interferer, {each['inr_db']:z.0f} dB".replace("-", "−")
        if len(scan.elevations_deg) > 1:
            place = angle, each["elevation_deg"] or 0
            axes.plot(*place, "x", color=_INTERFERER, markersize=8, zorder=3)
            axes.annotate(text, place, (0, -14), textcoords="offset points", ha="center", size=9)
        else:
            axes.vlines(angle, _FLOOR_DB, 1.2, color=_INTERFERER, linestyle=":", linewidth=1.5)
            axes.plot(angle, 1.2, "x", color=_INTERFERER)
            backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            axes.text(angle, -0.5, text, rotation=90, ha="right", va="top", size=9, bbox=backing)


def _curves(axes: Any, link: Link, history: History, key: str, style: str = "-") -> bool:
    """Draws each user's values over time. Returns False if there are frames, but no values."""
    if not history.states:
        return True
    states = np.array(history.states)
    time_s = np.array(history.starts) / link.sample_rate
    values = np.where(states["present"], measure_of(states, key), np.nan)
    for user, own in enumerate(values.T):
        axes.plot(time_s, own, style, color=_colour(user), linewidth=1.3)
    return bool(np.isfinite(values).any())


def _over_time(axes: Any, link: Link, history: History, key: str, title: str, unit: str) -> None:
    if not _curves(axes, link, history, key):
        axes.text(0.5, 0.5, "not known", ha="center", color="0.4", transform=axes.transAxes)
        axes.set(title=title, xticks=[], yticks=[])
        return
    low, high = axes.get_ylim()
    margin = max(10 - (high - low), 0) / 2  # a steady value should look steady
    axes.set(title=title, xlabel="seconds", ylabel=unit, ylim=(low - margin, high + margin))


def _errors(axes: Any, users: Users) -> None:
    from matplotlib.patches import Patch

    scored = [user for user in users if None not in (user["nmse_db"], user["ls_nmse_db"])]
    places = np.array([user["user"] for user in scored])
    for shift, key, colours in (
        (-0.2, "ls_nmse_db", "0.75"),
        (0.2, "nmse_db", [_colour(user) for user in places]),
    ):
        bars = axes.bar(places + shift, [user[key] for user in scored], 0.4, color=colours)
        if len(users) <= DETAILED_USERS:
            labels = [f"{user[key]:.1f}".replace("-", "−") for user in scored]
            axes.bar_label(bars, labels, size=8, padding=3, rotation=90 * (len(users) > 2))
    axes.margins(y=0.32)
    axes.legend(handles=[Patch(color="0.75", label="least squares")], frameon=False, loc=8)
    axes.set(title="Channel error (lower is better)", xlabel="user", ylabel="NMSE (dB)")
    axes.set_xticks(places[:: len(places) // _MAX_LABELLED + 1])
    axes.set_xlim(-0.8, len(users) - 0.2)


def _constellation(axes: Any, user: dict[str, Any], history: History) -> None:
    symbols = history.symbols[user["user"]]
    axes.scatter(symbols.real, symbols.imag, 4, _colour(user["user"]), alpha=0.4, linewidths=0)
    title = f"user {user['user']}" + (f", rank {user['rank']}" if len(symbols) else ": absent")
    if user["evm_db"] is not None:
        title += f"\nEVM {user['evm_db']:.1f} dB, BER {user['ber']:.2g}".replace(" -", " −")
    everyone = np.abs(np.concatenate(history.symbols))
    reach = max(1.6, 1.15 * float(np.percentile(everyone, 98))) if len(everyone) else 1.6
    axes.set(xlabel="I", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_title(title, size=10)
