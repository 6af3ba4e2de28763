"""--data and --data-out: files that travel as packets."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..core.checks import check_choice
from ..core.quantities import counted
from ..core.warnings import Notice
from ..files.packet_files import PacketSink
from ..packets.coding import DEFAULT_MODULATION, MODULATIONS
from ..packets.file_frames import FileFrames
from ..simulation import Scene
from ..waveforms.link import Link
from . import options
from .command import PATH, Parsed, stack

# The simulator holds every user's symbols, several times over. This many take about 4 GB.
_MAX_SIMULATED_SYMBOLS = 1 << 26
_USER_KEYS = ("packets", "bad_packets", "lost_ranges", "files")


def _modulations(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")]
    for name in names:
        check_choice("the modulation", name, MODULATIONS)
    return names


_flag = options.group("data", "Data")
flags = stack(
    _flag(
        "--data",
        "Send this file as packets; give it once for each user.",
        PATH,
        "paths",
        multiple=True,
        metavar="FILE",
    ),
    _flag(
        "--modulation",
        f"Of --data: {', '.join(MODULATIONS)}; one, or one per user.  "
        f"[default: {DEFAULT_MODULATION}]",
        Parsed("name,...", _modulations),
    ),
)


def paths() -> Sequence[Path]:
    """The files of --data."""
    given: Sequence[Path] = options.kept("data").get("paths", ())
    return given


def open_files(link: Link, users: Sequence[int], repeat: bool = False) -> list[FileFrames]:
    """The file of each of `users`; none without --data."""
    if not paths():
        if options.kept("data") or repeat:
            raise click.UsageError(f"--{'repeat' if repeat else 'modulation'} needs --data FILE")
        return []
    if len(paths()) != len(users):
        raise click.UsageError(f"give --data once for each user: {counted(len(users), 'time')}")
    modulations = options.kept("data").get("modulation", [DEFAULT_MODULATION])
    if len(modulations) not in (1, len(users)):
        raise click.UsageError("--modulation needs one value, or one for each --data")
    return [
        FileFrames(link, user, path, modulations[index % len(modulations)], repeat)
        for index, (user, path) in enumerate(zip(users, paths(), strict=True))
    ]


def unsent_warnings(files: Sequence[FileFrames], frames: int) -> list[Notice]:
    """Warns of each file that `frames` frames do not carry whole."""
    return [
        Notice(
            "data_unsent",
            f"only {file.bytes_in(frames)} of the {file.size} bytes of {file.path} are sent in "
            f"{counted(frames, 'frame')}; it needs {file.frames}",
        )
        for file in files
        if not file.ends_within(frames)
    ]


def summary(files: Sequence[FileFrames]) -> dict[str, Any]:
    """What --json says of the files, if there are any."""
    entries = [
        {"file": str(file.path), "bytes": file.size, "packets": file.packets}
        | {"packet_bytes": file.packet_bytes}
        for file in files
    ]
    return {"data": entries} if files else {}


def in_scene(
    link: Link, scene: Scene, files: Sequence[FileFrames], frames: int | None, found: list[Notice]
) -> Scene:
    """The scene with each user sending its file, and all starting again after the longest."""
    if not files:
        return scene
    needed = max(file.frames for file in files)
    frames = min(frames or needed, needed)
    if (symbols := frames * link.payload_length * link.users) > _MAX_SIMULATED_SYMBOLS:
        raise ValueError(
            f"--data makes {symbols} symbols, and a simulation holds {_MAX_SIMULATED_SYMBOLS}; "
            "give smaller files or a higher --modulation"
        )
    found += unsent_warnings(files, frames)
    users = zip(scene.users, files, strict=True)
    return replace(scene, users=[replace(user, symbols=file.read(frames)) for user, file in users])


class Delivery:
    """Decodes each user's packets, and writes them to `files` if there are any.

    It does nothing without those, unless the users are simulated and send --data.
    """

    def __init__(self, link: Link, files: Sequence[Path], unrepeatable: bool) -> None:
        self.sinks = [
            PacketSink(link, user, files[user] if files else None, unrepeatable)
            for user in range(link.users if files or paths() else 0)
        ]

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Around the run. An error that ends it also says what the files lack."""
        try:
            for sink in self.sinks:
                sink.open()
            yield
        except BaseException as error:
            for sink in self.sinks:
                if not sink.finished:
                    sink.discard()
            for notice in self.notices():
                if notice.code == "data_lost":
                    error.add_note(notice)
            raise

    def of(self, user: int) -> dict[str, Any]:
        """A user's keys of --json; None where nothing is decoded."""
        report = self.sinks[user].report() if self.sinks else {}
        return {key: report.get(key) for key in _USER_KEYS}

    def notices(self) -> list[Notice]:
        """All users' warnings so far."""
        return [notice for sink in self.sinks for notice in sink.notices()]

    def written(self) -> list[str]:
        """The names of the files that hold data."""
        return [file["file"] for sink in self.sinks for file in sink.report()["files"]]
