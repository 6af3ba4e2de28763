"""The figure of wideband estimates: the power over delay and angle, with the paths marked."""

import math
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.array import Array
from ..core.text import printable
from ..estimation.wideband import PathEstimate, WidebandEstimate
from .delay_angle import FLOOR_DB, DelayAngleScan, delay_range
from .images import check_figure_name, save_figure

MAX_PANELS = 6
DELAY_STEPS = 240
_MAX_SNAPSHOTS = 16  # evenly picked; more change the picture little
_MAX_VALUES = 1 << 22  # of those snapshots together
_MARK_AREA = 260  # in square points, for a path with all of the power
_LEAST_MARK_AREA = 14
_TITLE_COLUMNS = 52


class Panel(NamedTuple):
    """What is drawn of one estimate. `levels_db` is (delays, angles)."""

    delays_s: NDArray[np.float64]
    angles_deg: NDArray[np.float64]
    key: str | None  # as in DelayAngleScan
    levels_db: NDArray[np.float64]
    paths: tuple[PathEstimate, ...]
    summary: str


def plot_wideband(
    fit: WidebandEstimate,
    array: Array,
    subcarriers_hz: ArrayLike,
    path: str | os.PathLike[str] | None = None,
) -> Any:
    """A Matplotlib Figure of an estimate's power over delay and angle, with its paths marked.

    `array` and `subcarriers_hz` are those given to `estimate_wideband`. A batch gets a panel for
    each of its first six entries. `path` names a .png, .pdf, .svg or .jpg file to write or replace.
    It needs no display.
    """
    if not isinstance(fit, WidebandEstimate):
        raise ValueError(f"fit must be what estimate_wideband returns, not {type(fit).__name__}")
    frequencies = np.asarray(subcarriers_hz, np.float64)
    if frequencies.ndim != 1 or fit.channel.shape[-2:] != (len(frequencies), array.antennas):
        raise ValueError(
            f"the estimate has shape {fit.channel.shape}, which does not end in "
            f"{frequencies.size} subcarriers and {array.antennas} antennas"
        )
    if path is not None:
        check_figure_name(Path(path))
    batch = fit.channel.shape[:-3]
    entries = list(np.ndindex(*batch))[:MAX_PANELS]
    panels = [panel_of(fit, array, frequencies, entry) for entry in entries]
    titles = [str(list(entry)) if entry else "" for entry in entries]
    return draw_panels(panels, titles, math.prod(batch), None if path is None else Path(path))


def panel_of(
    fit: WidebandEstimate,
    array: Array | None,
    subcarriers_hz: NDArray[np.float64],
    entry: tuple[int, ...] = (),
) -> Panel:
    """The panel of one batch entry. With no array, it shows the power over delay alone."""

    def value(name: str) -> Any:
        return getattr(fit, name)[entry] if entry else getattr(fit, name)

    channel = value("channel").reshape(-1, *fit.channel.shape[-2:])
    kept = np.flatnonzero(np.isfinite(channel).any(axis=(1, 2)))
    most = min(_MAX_SNAPSHOTS, max(1, _MAX_VALUES // channel[0].size))
    picked = kept[:: math.ceil(len(kept) / most)] if len(kept) else np.zeros(1, int)
    # The paths' delays hold no snapshot's own timing, so the picture must not either.
    timing_s = np.nan_to_num(np.ravel(value("timing_s"))[picked])
    aligned = channel[picked] * np.exp(2j * np.pi * np.outer(timing_s, subcarriers_hz))[..., None]

    paths = tuple(p for p in value("paths") if p.power >= 10 ** (FLOOR_DB / 10))
    first, last = delay_range(aligned, subcarriers_hz, [path.delay_s for path in paths])
    scan = DelayAngleScan(array, subcarriers_hz, np.linspace(first, last, DELAY_STEPS))
    figures = (
        ("SNR {:z.1f} dB", value("snr_db")),
        ("delay spread {:.3g} ns", value("delay_spread_s") * 1e9),
    )
    summary = ", ".join(form.format(x) for form, x in figures if math.isfinite(x))
    return Panel(scan.delays_s, scan.angles_deg, scan.key, scan.levels_db(aligned), paths, summary)


def draw_panels(
    panels: Sequence[Panel], titles: Sequence[str], estimates: int, path: Path | None
) -> Any:
    """The Figure, which is written to any `path`. `estimates` counts those not drawn too."""
    from matplotlib.figure import Figure

    columns = len(panels) if len(panels) <= 3 else math.ceil(len(panels) / 2)
    lines = math.ceil(len(panels) / columns)
    size = (7.5, 5.5) if len(panels) == 1 else (4.8 * columns + 1, 3.9 * lines + 0.4)
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    places = figure.subplots(lines, columns, squeeze=False).ravel()
    image = None
    for axes, panel, title in zip(places, panels, titles, strict=False):
        if panel.key:
            image = draw_over_delay_and_angle(axes, panel, panel.key)
        else:
            _over_delay(axes, panel)
        name = textwrap.fill(printable(title), _TITLE_COLUMNS, max_lines=3)
        axes.set_title(f"{name}\n{panel.summary}".strip(), size=10, parse_math=False)
    for axes in places[len(panels) :]:
        axes.set_visible(False)
    if image:
        figure.colorbar(image, ax=list(places), label="dB below the peak", aspect=35)
    heading = "Power over delay" + " and angle" * bool(image)
    if any(panel.paths for panel in panels):
        heading += "; circles are the paths, larger for more power"
    if estimates > len(panels):
        heading += f" (the first {len(panels)} of {estimates} estimates)"
    figure.suptitle(heading, size=12)
    if path:
        save_figure(figure, path)
    return figure


def draw_over_delay_and_angle(axes: Any, panel: Panel, key: str) -> Any:
    """Draws the map and its paths at the angle `key`. Returns the image."""
    reach, delays_ns = panel.angles_deg[-1], panel.delays_s * 1e9
    image = axes.imshow(
        panel.levels_db,
        extent=(-reach, reach, delays_ns[0], delays_ns[-1]),
        origin="lower",
        aspect="auto",
        vmin=FLOOR_DB,
        vmax=0,
    )
    for path in panel.paths:
        if math.isfinite(angle_deg := getattr(path, key)):
            _mark(axes, angle_deg, path.delay_s * 1e9, path.power)
        else:  # an array that is not calibrated gives a delay, but no angle
            axes.axhline(path.delay_s * 1e9, color="red", linewidth=0.8, linestyle=":")
    origin = "from broadside" if key == "aoa_deg" else "above the horizontal"
    axes.set(xlabel=f"degrees {origin}", ylabel="delay (ns)", xlim=(-reach, reach))
    axes.set(xticks=np.linspace(-reach, reach, 7), ylim=(delays_ns[0], delays_ns[-1]))
    return image


def _over_delay(axes: Any, panel: Panel) -> None:
    axes.plot(panel.delays_s * 1e9, panel.levels_db[:, 0], linewidth=1.3)
    strongest = max((path.power for path in panel.paths), default=1)
    for path in panel.paths:
        _mark(axes, path.delay_s * 1e9, 10 * math.log10(path.power / strongest), path.power)
    axes.set(xlabel="delay (ns)", ylabel="dB below the peak", ylim=(FLOOR_DB - 10, 3))
    axes.grid(alpha=0.3)


def _mark(axes: Any, x: float, y: float, power: float) -> None:
    """A red ring on a white one, which shows on any colour."""
    area = max(_MARK_AREA * math.sqrt(power), _LEAST_MARK_AREA)
    for colour, width in (("white", 2.4), ("red", 1.1)):
        axes.scatter(x, y, area, facecolors="none", edgecolors=colour, linewidths=width)
