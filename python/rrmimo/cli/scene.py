"""Flags that describe a simulated scene, and the source that plays it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..blocks.sample_rate import channel_source
from ..config.arrays import count_antennas, parse_array_spec
from ..config.settings import resolve
from ..core.checks import check_choice
from ..core.quantities import DECIBELS, DEGREES, FREQUENCY, NUMBER, PPM, Kind, parse_count
from ..core.warnings import Notice
from ..files.arrays import open_arrays
from ..files.snapshots import Snapshots
from ..simulation import AntennaFault, Cluster, Scene, User, cdl
from ..simulation.cdl_profiles import MAX_DELAY_SPREAD_S, PROFILES
from ..simulation.clusters import as_clusters
from ..waveforms.link import Link
from . import data, inputs, options
from .command import PATH, Parsed, stack
from .interferers import parse_interferer

_MAX_MEASURED_VALUES = 1 << 24
_FAULT_SWITCHES = ("dead", "mirrored")
_FAULT_VALUES = ("gain_db", "phase_deg", "delay_samples", "noise_db", "cfo_hz", "clip")
_DELAY = Kind(
    {"": 1.0, "s": 1.0, "ms": 1e-3}
    | dict.fromkeys(("u", "us", "μs"), 1e-6)
    | dict.fromkeys(("n", "ns"), 1e-9),
    "a delay such as 100ns or 1.5us",
)
# An exponential power delay profile, in even steps of 3 dB down to 21 dB below the first.
_ECHO_POWERS = 0.5 ** np.arange(8)
_CLUSTER_KEYS = ("aoa_deg", "spread_deg", "elevation_deg", "delay_spread_s", "cdl")


def _fields(form: str, *parsers: Callable[[str], Any]) -> Parsed:
    def parse(text: str) -> tuple[Any, ...]:
        if len(fields := text.split(":")) != len(parsers):
            raise ValueError(f"{text!r} is not {len(parsers)} values with colons between them")
        return tuple(parser(field) for parser, field in zip(parsers, fields, strict=True))

    return Parsed(form, parse)


def _fault(text: str) -> AntennaFault:
    antenna, _, listed = text.partition(":")
    settings: dict[str, Any] = {}
    for name, equals, value in (item.strip().partition("=") for item in listed.split(",")):
        if name not in (_FAULT_VALUES if equals else _FAULT_SWITCHES):
            raise ValueError(
                f"{text!r} is not an antenna, a colon, and any of {', '.join(_FAULT_SWITCHES)}, "
                f"{', '.join(f'{name}=X' for name in _FAULT_VALUES)}"
            )
        kind = FREQUENCY if name == "cfo_hz" else NUMBER
        settings[name] = kind.parse(value) if equals else True
    return AntennaFault(parse_count(antenna), **settings)


def _delay_spread(text: str) -> float:
    if not 0 <= (seconds := _DELAY.parse(text)) <= MAX_DELAY_SPREAD_S:
        raise ValueError(f"{text} is not from 0 to {MAX_DELAY_SPREAD_S:g} s; write it as in 100ns")
    return seconds


def _profile(text: str) -> str:
    check_choice("the profile", name := text.strip().upper(), PROFILES)
    return name


def _per_user(unit: str, parse: Callable[[str], Any]) -> Parsed:
    """The type of an option with a value per user. Only these options give a list."""
    return Parsed(f"{unit},...", lambda text: [parse(item) for item in text.split(",")])


_ANGLES, _HERTZ = _per_user("deg", DEGREES.parse), _per_user("hz", FREQUENCY.parse)
_COUNT, _LEVEL = Parsed("n", parse_count), Parsed("db", DECIBELS.parse)
_scene_flag = options.group("scene", "Simulated scene (a list has one value, or one per user)")
scene = stack(
    _scene_flag("--aoa", "Mean angles of arrival.  [default: spread out]", _ANGLES, "aoa_deg"),
    _scene_flag(
        "--spread",
        "Half-widths of the clusters; 0 is a line of sight with no fading.  [default: 5]",
        _ANGLES,
        "spread_deg",
    ),
    _scene_flag(
        "--elevation", "Angles above the horizontal.  [default: 0]", _ANGLES, "elevation_deg"
    ),
    _scene_flag(
        "--delay-spread",
        "RMS delay spreads, such as 100ns: of the --cdl profile, or else of echoes that decay "
        "exponentially.  [default: a flat channel]",
        _per_user("time", _delay_spread),
        "delay_spread_s",
    ),
    _scene_flag(
        "--cdl",
        "3GPP profiles, A to E, turned by --aoa. With --delay-spread they keep their delays and "
        "elevations.",
        _per_user("profile", _profile),
    ),
    _scene_flag("--snr", "SNR per antenna and symbol.", _per_user("db", DECIBELS.parse), "snr_db"),
    _scene_flag(
        "--doppler", "Maximum Doppler shifts.  [default: block fading]", _HERTZ, "doppler_hz"
    ),
    _scene_flag("--sweep", "Angular speeds, in degrees per second.", _ANGLES, "sweep_deg_s"),
    _scene_flag(
        "--interferer",
        "Noise from an angle, at a level over the receiver's noise: 40:20. Settings may follow, as "
        "in 40:20:burst=1ms,period=5ms; also frequency, bandwidth, start, stop, spread and "
        "elevation. It may be repeated.",
        Parsed("deg:db", parse_interferer),
        "interferers",
        multiple=True,
    ),
    _scene_flag("--seed", "Seed of all random draws.  [default: 0]", _COUNT),
    _scene_flag(
        "--measured",
        "Replay these channels, one snapshot per frame; give it once for each user.",
        PATH,
        multiple=True,
        metavar="FILE",
    ),
)
_impair = options.group("scene", "Impairments (those with colons may be repeated)")
_repeated = partial(_impair, multiple=True)
impairments = stack(
    _impair("--start", "Samples of noise before the first frame.", _COUNT, "start_samples"),
    _impair("--cfo", "Carrier frequency offsets.", _HERTZ, "cfo_hz"),
    _impair(
        "--delay",
        "Delays in symbols; with OFDM, in samples.",
        _per_user("x", NUMBER.parse),
        "delay_symbols",
    ),
    _impair(
        "--clock-offset",
        "Error of the receiver's sample clock.",
        Parsed("ppm", PPM.parse),
        "clock_ppm",
    ),
    _impair("--gain-error", "RMS error of the antennas' gains.", _LEVEL, "gain_error_db"),
    _impair(
        "--phase-error",
        "RMS error of the antennas' phases.",
        Parsed("deg", DEGREES.parse),
        "phase_error_deg",
    ),
    _impair("--dc", "A DC offset, this far above the noise.", _LEVEL, "dc_db"),
    _repeated("--spur", "A CW tone.", _fields("hz:db", FREQUENCY.parse, DECIBELS.parse), "spurs"),
    _repeated(
        "--overflow", "Lose N samples.", _fields("sample:n", parse_count, parse_count), "overflows"
    ),
    _repeated(
        "--silent",
        "A user sends nothing from one frame up to another.",
        _fields("user:from:to", parse_count, parse_count, parse_count),
    ),
    _repeated(
        "--fault",
        "Such as 3:dead, 2:mirrored or 5:gain_db=-20,phase_deg=90; also delay_samples, noise_db, "
        "cfo_hz and clip.",
        Parsed("antenna:what", _fault),
        "faults",
    ),
)


def open_simulation(
    frames: int | None,
    duration_s: float | None = None,
    *,
    array: str = "ula:8:0.5",
    users: int = 1,
    snr_db: float = 10.0,
    sample_rate: float | None = None,
    truth: bool = True,
    usual_frames: int | None = None,
) -> inputs.Source:
    """The scene of the flags, for `frames` or `duration_s`, whichever is shorter, or forever.

    `array` to `sample_rate` are the defaults for what neither flags nor link file set.
    With no length, `usual_frames` is one, unless the files of --data set it.
    """
    flags = options.kept("scene")
    tables = options.tables()
    tables["array"] = tables["array"] or parse_array_spec(array)
    listed = [len(values) for values in flags.values() if isinstance(values, list) and values[1:]]
    named = len(flags.get("measured", flags.get("aoa_deg", data.paths())))
    usual = min(users, count_antennas(tables["array"]) or users)
    tables["frame"].setdefault("users", named or max(listed, default=usual))
    if sample_rate:
        tables["frame"].setdefault("sample_rate", sample_rate)
    settings = resolve(tables)
    link = settings.link
    files = data.open_files(link, range(link.users))
    if usual_frames and not (frames or duration_s):
        frames = max((file.frames for file in files), default=usual_frames)
    if duration_s is not None:
        filled = math.ceil(duration_s * link.sample_rate / link.frame_samples)
        frames = min(filled, frames or filled)
    warnings = list(settings.warnings)
    played = _scene(link, dict(flags), snr_db, warnings)
    played = data.in_scene(link, played, files, frames, warnings)
    return inputs.Source(
        channel_source(link, played, frames, truth),
        link,
        link.antennas,
        inputs.tuning_of(settings),
        frames and frames * link.frame_samples,
        warnings.copy,
        paths=flags.get("measured", ()),
        scene=played,
    )


def cluster_at(aoa_deg: float, spread_deg: float) -> Cluster:
    """With no spread, a steady line of sight."""
    return Cluster(aoa_deg, spread_deg, shape="uniform" if spread_deg else "direct")


def moved(user: User, aoa_deg: float, spread_deg: float) -> list[Cluster]:
    """The user's clusters, turned to put the strongest at `aoa_deg`; a new spread is for all."""
    clusters = as_clusters(user.clusters)
    strongest, placed = _strongest(clusters), cluster_at(aoa_deg, spread_deg)
    width: dict[str, Any] = {}
    if spread_deg != strongest.spread_deg:
        width = {"spread_deg": spread_deg, "shape": placed.shape, "elevation_spread_deg": 0.0}
    return [
        replace(c, aoa_deg=math.remainder(c.aoa_deg - strongest.aoa_deg + aoa_deg, 360), **width)
        for c in clusters
    ]


def describe(user: User) -> dict[str, Any]:
    """The true angles of a simulated user's strongest cluster, its spreads, SNR and offsets."""
    clusters = as_clusters(user.clusters) if user.clusters else ()
    cluster = _strongest(clusters) if clusters else None
    return {
        "aoa_deg": cluster and cluster.aoa_deg,
        "spread_deg": cluster and cluster.spread_deg,
        "elevation_deg": cluster and cluster.elevation_deg,
        "delay_spread_s": cluster
        and _rms([c.delay_s for c in clusters], [c.power for c in clusters]),
        **{key: getattr(user, key) for key in ("snr_db", "cfo_hz", "delay_symbols")},
    }


def _strongest(clusters: Sequence[Cluster]) -> Cluster:
    return max(clusters, key=lambda cluster: cluster.power)


def _rms(delays: ArrayLike, powers: ArrayLike) -> float:
    return float(np.sqrt(np.cov(np.asarray(delays, np.float64), aweights=powers, ddof=0)))


def _clusters(usual: Cluster, flags: dict[str, Any]) -> Sequence[Cluster]:
    """One user's channel, from its values of the flags in _CLUSTER_KEYS."""
    aoa_deg, delay_spread_s = flags.get("aoa_deg", usual.aoa_deg), flags.get("delay_spread_s")
    if "cdl" in flags:
        return cdl(flags["cdl"], aoa_deg, delay_spread_s)
    cluster = cluster_at(aoa_deg, flags.get("spread_deg", usual.spread_deg))
    cluster = replace(cluster, elevation_deg=flags.get("elevation_deg", 0.0))
    if not delay_spread_s:
        return [cluster]
    step_s = delay_spread_s / _rms(np.arange(len(_ECHO_POWERS)), _ECHO_POWERS)
    return [replace(cluster, power=p, delay_s=i * step_s) for i, p in enumerate(_ECHO_POWERS)]


def _flag(key: str) -> str:
    return "--delay-spread" if key == "delay_spread_s" else f"--{key.partition('_')[0]}"


def _scene(link: Link, flags: dict[str, Any], snr_db: float, warnings: list[Notice]) -> Scene:
    per_user = [key for key, value in flags.items() if isinstance(value, list) or key == "measured"]
    lists = {key: flags.pop(key) for key in per_user}
    for key, values in lists.items():
        if len(values) != link.users and (len(values) > 1 or key in ("aoa_deg", "measured")):
            raise click.UsageError(f"{_flag(key)} needs {link.users} values, one for each user")
    for key, fixed, reason in (
        ("measured", _CLUSTER_KEYS, "channels have their own angles, and are flat"),
        ("cdl", ("spread_deg", "elevation_deg"), "profiles have their own spreads and elevations"),
    ):
        if key in lists and (spare := [_flag(other) for other in fixed if other in lists]):
            raise click.UsageError(f"--{key} {reason}; drop {' and '.join(spare)}")
    silent = flags.pop("silent", ())
    if any(not 0 <= user < link.users for user, _, _ in silent):
        raise click.UsageError(f"--silent needs a user from 0 to {link.users - 1}")

    users = []
    for index, usual in enumerate(Scene.default(link, snr_db).users):
        own = {key: values[index % len(values)] for key, values in lists.items()}
        own["silent"] = [(first, last) for user, first, last in silent if user == index]
        if "measured" in own:
            channels = _measured(own.pop("measured"), link.antennas, warnings)
            own |= {"clusters": (), "channels": channels}
        else:
            given = {key: own.pop(key) for key in _CLUSTER_KEYS if key in own}
            own["clusters"] = _clusters(as_clusters(usual.clusters)[0], given)
        users.append(replace(usual, **own))
    return Scene(users, **flags)


def _measured(path: Path, antennas: int, warnings: list[Notice]) -> NDArray[np.complex64]:
    how = inputs.read_options()
    stored = open_arrays(path, how.variable, antennas)[0]
    warnings += stored.warnings
    snapshots = Snapshots.of_array(stored, antennas, how.antenna_axis)
    if snapshots.count * antennas > _MAX_MEASURED_VALUES:
        raise ValueError(f"{path} has more than {_MAX_MEASURED_VALUES} values, the limit to replay")
    parts = snapshots.windows(snapshots.count, even=False)
    return np.concatenate([snapshots.read(part) for part in parts])
