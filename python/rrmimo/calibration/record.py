"""A calibration, and its file."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import calibration as native
from ..core.array import MAX_ANTENNAS, Array
from ..core.checks import check_choice, check_count, check_number, errors_about
from ..core.inputs import note_input
from ..core.text import printable_errors
from ..core.warnings import Notice
from ..core.writing import write_file
from .tuning import Tuning, mismatches

FORMAT = "rrmimo-calibration"
VERSION = 2  # adds "copied" and "unsteady"; a calibration without them is written as version 1
MAX_FILE_BYTES = 1 << 22
FAINT_DB = -3  # with a reference of lower SNR, the measured phases may be degrees off

Reference = str | float | tuple[float, float]  # "splitter", an angle, or an angle and an elevation

_UNUSABLE = ("dead", "incoherent", "mirrored", "copied")
# For each health but "good": its warning, to follow "antenna N is".
_FAULTS = {
    "weak": Notice("channel_weak", "weak, {gain_db:.0f} dB from the others: check its cable"),
    "clipping": Notice("channel_clipping", "clipping: lower the gain or the reference's power"),
    "dead": Notice("channel_dead", "dead, and is left out: check its cable and its oscillator"),
    "incoherent": Notice(
        "channel_incoherent",
        "incoherent with the others, and is left out: check its 10 MHz and oscillator",
    ),
    "mirrored": Notice("channel_mirrored", "mirrored (I and Q are swapped), and is left out"),
    "copied": Notice(
        "antenna_copy", "a copy of antenna {copy_of}, and is left out: check the channels' sources"
    ),
}
_TONE = Notice(
    "reference_tone",
    "the calibration's reference was a tone, so delays were not measured; "
    "if none was sent, it was a spur and the calibration is wrong",
)


@dataclass(frozen=True)
class Channel:
    """One receive channel's gain, phase and delay, relative to the others.

    gain_db is relative to the median channel. phase_deg, at the centre of the band, and
    delay_samples (positive: late) are relative to the first usable one. snr_db is the SNR of
    the reference signal. copy_of is the antenna that a "copied" channel repeats.
    """

    health: str = "good"
    gain_db: float = 0.0
    phase_deg: float = 0.0
    delay_samples: float = 0.0
    snr_db: float | None = None
    copy_of: int | None = None

    def __post_init__(self) -> None:
        check_choice("health", self.health, native.Health.__members__)
        check_number("gain_db", self.gain_db, -200, 200)
        check_number("phase_deg", self.phase_deg)
        limit = native.MAX_DELAY_SAMPLES
        check_number("delay_samples", self.delay_samples, -limit, limit)
        if self.snr_db is not None:
            check_number("snr_db", self.snr_db)
        if self.health == "copied" or self.copy_of is not None:
            check_count("copy_of", self.copy_of, 0, MAX_ANTENNAS - 1)

    def as_dict(self) -> dict[str, Any]:
        """Its entry in the file."""
        return {key: v for key, v in asdict(self).items() if key != "copy_of" or v is not None}

    def _kernel(self) -> native.ChannelError:
        health = native.Health.__members__[self.health]
        return native.ChannelError(health, self.gain_db, self.phase_deg, self.delay_samples)


@dataclass(frozen=True)
class Calibration:
    """The error of each antenna's channel, and the tuning at which it was measured.

    `wideband` is False if the reference was a tone, which shows no delays. `unsteady` are the
    antennas that changed during the measurement, which then used its samples from `first_sample`.
    """

    channels: tuple[Channel, ...]
    tuning: Tuning = field(default_factory=Tuning)
    wideband: bool = True
    unsteady: tuple[int, ...] = ()
    first_sample: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        check_count("the number of channels", len(self.channels), 2, MAX_ANTENNAS)
        if self.usable.sum() < 2:
            raise ValueError("a calibration needs at least two usable channels")
        if not isinstance(self.wideband, bool):
            raise ValueError(f"wideband must be true or false, not {self.wideband!r}")
        if not isinstance(self.unsteady, list | tuple):
            raise ValueError(f"unsteady must be a list of antennas, not {self.unsteady!r}")
        object.__setattr__(self, "unsteady", tuple(self.unsteady))
        for antenna in self.unsteady:
            check_count("an unsteady antenna", antenna, 0, len(self.channels) - 1)
        check_count("first_sample", self.first_sample, 0, native.MAX_SAMPLES)

    @classmethod
    def measure(
        cls,
        samples: ArrayLike,
        array: Array | None = None,
        reference: Reference = "splitter",
        tuning: Tuning | None = None,
    ) -> Self:
        """Measure from `samples`, (antennas, 1024 to 1048576), of one signal on all channels.

        `reference` is "splitter", or the angle in degrees of a transmitter in front of `array`,
        or the pair of its angle and its elevation.
        Raises ValueError if the channels share no signal.
        """
        given = np.asarray(samples)
        if given.ndim != 2 or not np.iscomplexobj(given):
            raise ValueError(
                f"samples must be complex (antennas, samples), not {given.dtype} {given.shape}"
            )
        check_count("the number of antennas (the first axis)", len(given), 2, MAX_ANTENNAS)
        check_count("the number of samples", given.shape[1], native.MIN_SAMPLES, native.MAX_SAMPLES)
        if array is not None and array.antennas != len(given):
            raise ValueError(f"the array has {array.antennas} antennas, the samples {len(given)}")
        response = np.ones(len(given), np.complex64)
        if (direction := reference_direction(reference)) is not None:
            if array is None:
                raise ValueError("a transmitter at a known angle needs the array")
            response = array.steering(*direction)
        return cls._from_kernel(native.measure_channels(given, response), tuning or Tuning())

    @classmethod
    def _from_kernel(cls, measurement: native.Measurement, tuning: Tuning) -> Self:
        measured = measurement.channels
        if not measurement.found:
            dead = [str(i) for i, channel in enumerate(measured) if channel.health.name == "dead"]
            raise ValueError(
                "calibration found no signal that the channels share: check that the reference "
                "is on, and that all boards have the same 10 MHz"
                + (f"; dead antennas: {', '.join(dead)}" if dead else "")
            )
        channels = (
            Channel(c.health.name, copy_of=c.copy_of if c.health.name == "copied" else None)
            if c.health.name in _UNUSABLE
            else Channel(c.health.name, c.gain_db, c.phase_deg, c.delay_samples, c.snr_db)
            for c in measured
        )
        unsteady = tuple(measurement.unsteady)
        return cls(
            tuple(channels), tuning, measurement.wideband, unsteady, measurement.first_sample
        )

    @property
    def usable(self) -> NDArray[np.bool_]:
        """For each antenna, whether it is neither dead, incoherent, mirrored nor a copy."""
        return np.array([channel.health not in _UNUSABLE for channel in self.channels])

    def check_antennas(self, antennas: int) -> None:
        """Raise ValueError unless the calibration is for this many antennas."""
        if antennas != len(self.channels):
            raise ValueError(
                f"the calibration is for {len(self.channels)} antennas, not {antennas}"
            )

    def correct(self, z: ArrayLike) -> NDArray[np.complex64]:
        """Channel snapshots, (..., antennas), with gain and phase undone; unusable antennas zero.

        Snapshots have no time axis to undo a delay on; `calibrator` and `check_channels` do that.
        """
        snapshots = np.atleast_1d(z)
        self.check_antennas(snapshots.shape[-1])
        factors = np.array(
            [10 ** (-c.gain_db / 20) * np.exp(-1j * np.radians(c.phase_deg)) for c in self.channels]
        )
        return np.where(self.usable, snapshots * factors, 0).astype(np.complex64)

    def _correct_streams(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """(antennas, samples) with delays undone too; NaN for what is unusable or past the ends."""
        self.check_antennas(len(samples))
        return native.correct_streams([channel._kernel() for channel in self.channels], samples)

    def warnings(self, tuning: Tuning | None = None) -> list[str]:
        """The texts of `notices`, as plain strings."""
        return list(map(str, self.notices(tuning)))

    def notices(self, tuning: Tuning | None = None) -> list[Notice]:
        """Warnings of faulty channels, a poor reference and a changed `tuning`; each has a code."""
        found = mismatches(self.tuning, tuning or Tuning())
        if self.unsteady:
            used = f", so it uses only the samples from {self.first_sample} on"
            when = "during the calibration" + used * bool(self.first_sample)
            found.append(unsteady_notice(self.unsteady, when, "let the radio settle"))
        if not self.wideband:
            found.append(_TONE)
        snrs_db = [channel.snr_db for channel in self.channels if channel.snr_db is not None]
        if snrs_db and max(snrs_db) < FAINT_DB:
            text = f"the calibration's reference was faint (SNR {max(snrs_db):.0f} dB), so phases "
            text += "may be degrees off; make it stronger, or measure more samples"
            found.append(Notice("reference_faint", text))
        for index, channel in enumerate(self.channels):
            if fault := _FAULTS.get(channel.health):
                text = f"antenna {index} is {fault.format(**asdict(channel))}"
                found.append(Notice(fault.code, text))
        return found

    def as_dict(self) -> dict[str, Any]:
        """The contents of the file."""
        change = {"unsteady": list(self.unsteady), "first_sample": self.first_sample}
        copied = any(channel.copy_of is not None for channel in self.channels)
        return {
            "format": FORMAT,
            "version": VERSION if copied or self.unsteady else 1,
            **asdict(self.tuning),
            "wideband": self.wideband,
            **(change if self.unsteady else {}),
            "channels": [channel.as_dict() for channel in self.channels],
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON. A file that exists is replaced only once the new one is complete."""
        text = json.dumps(self.as_dict(), indent=2, default=float) + "\n"
        write_file(Path(path), text.encode())

    @classmethod
    @printable_errors()
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a saved calibration; ValueError names what is wrong with the file."""
        note_input(Path(path))
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        try:
            stored = json.loads(data) if len(data) <= MAX_FILE_BYTES else None
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not a calibration file: {error}") from None
        if not isinstance(stored, dict) or stored.pop("format", None) != FORMAT:
            raise ValueError(f"{path} is not a calibration file; `rrmimo calibrate` writes one")
        for key in ("warnings", "warning_codes"):  # `calibrate --json` prints these as well
            stored.pop(key, None)
        with errors_about(path, OverflowError):
            return cls._from_dict(stored)

    @classmethod
    def _from_dict(cls, stored: dict[str, Any]) -> Self:
        version = stored.pop("version", None)
        if isinstance(version, int) and version > VERSION:
            raise ValueError(
                f"this calibration has version {version}, and this gr-rrmimo reads up to "
                f"{VERSION}; update gr-rrmimo"
            )
        check_count("version", version, 1, VERSION)
        entries, wideband = stored.pop("channels", None), stored.pop("wideband", True)
        if not isinstance(entries, list):
            raise ValueError("channels must be a list with an entry for each antenna")
        check_count("the number of channels", len(entries), 2, MAX_ANTENNAS)
        channels = []
        for index, entry in enumerate(entries):
            with errors_about(f"channel {index}"):
                channels.append(Channel(**_known_keys(entry, Channel)))
        change = stored.pop("unsteady", ()), stored.pop("first_sample", 0)
        return cls(tuple(channels), Tuning(**_known_keys(stored, Tuning)), wideband, *change)


def unsteady_notice(antennas: Sequence[int], when: str, advice: str) -> Notice:
    """The warning that these antennas' channels changed."""
    named = f"antenna{'s' * (len(antennas) > 1)} {', '.join(map(str, antennas))}"
    text = f"the gain, phase or delay of {named} changed {when}; {advice}, and calibrate again"
    return Notice("channel_unsteady", text)


def reference_direction(reference: Reference) -> tuple[float, float] | None:
    """The reference transmitter's angle and elevation in degrees, or None for "splitter"."""
    if isinstance(reference, str):
        if reference != "splitter":
            raise ValueError(f'reference must be "splitter" or an angle, not {reference!r}')
        return None
    pair: Any = reference if isinstance(reference, tuple | list) else (reference, 0.0)
    if len(pair) != 2:
        raise ValueError(f"a reference's direction is an angle and an elevation, not {reference!r}")
    check_number("the reference's angle", pair[0], -360, 360)
    check_number("the reference's elevation", pair[1], -90, 90)
    return float(pair[0]), float(pair[1])


def _known_keys(entry: object, kind: type[Channel | Tuning]) -> dict[str, Any]:
    names = [known.name for known in fields(kind)]
    if not isinstance(entry, dict):
        raise ValueError(f"expected an object with {', '.join(names)}")
    for key in entry:
        check_choice("a key", key, names)
    return entry
