"""`rrmimo listen --wifi` and `--pilot`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..blocks.burst_listeners import BurstListener
from ..core.addresses import address_text, parse_addresses
from ..core.array import Array
from ..core.quantities import FREQUENCY, counted
from ..estimation.wideband import WIDEBAND_METHODS
from ..listening.bursts import BurstKernel
from ..listening.pilot import PilotKernel
from ..listening.records import BurstRecords
from ..listening.wifi import WifiKernel
from . import options, output
from .command import PATH, Parsed, stack
from .output import Column

if TYPE_CHECKING:
    from rich.console import RenderableType

_SECTION = "Wi-Fi and pilots"
_either, _wifi, _pilot = (options.group(name, _SECTION) for name in ("bursts", "wifi", "pilot"))
flags = stack(
    _wifi(
        "--sender",
        "Keep only the frames that name this sender. It may be given several times.",
        Parsed("address", parse_addresses),
        multiple=True,
    ),
    _wifi(
        "--channel-offset",
        "Filter out the one Wi-Fi channel that lies this far from the centre, such as -10M.  "
        "[default: any channel in the band]",
        Parsed("hz", FREQUENCY.parse),
    ),
    _pilot(
        "--max-offset",
        "The pilot's largest carrier offset.  [default: 6 turns over the pilot]",
        Parsed("hz", FREQUENCY.parse),
    ),
    _either(
        "--method",
        "The wideband estimator.  [default: auto]",
        click.Choice(WIDEBAND_METHODS, case_sensitive=False),
    ),
    _either(
        "--save-channels",
        "Write each burst's channel, time and sender, for `rrmimo estimate`.",
        PATH,
        metavar="FILE.npy",
    ),
)

_LIVE_ROWS, _FINAL_ROWS = 15, 60
_NO_ADDRESS = "none"
_COLUMNS = (
    Column("name", "sender", "", f"its address; {_NO_ADDRESS} for bursts that name no sender"),
    Column("bursts", "bursts", "d"),
    Column("decoded", "decoded", "d", "bursts with a good checksum"),
    Column("aoa_deg", "angle\n(deg)", ".1f", f"{output.ANGLE_MEANING}, of the strongest cluster"),
    Column("aoa_std_deg", "±\n(deg)", ".2f", "standard deviation of that angle"),
    Column("elevation_deg", "elevation\n(deg)", ".1f", output.ELEVATION_MEANING),
    Column("snr_db", "SNR\n(dB)", ".1f", "signal-to-noise ratio per antenna"),
    Column("centre_mhz", "centre\n(MHz)", ".1f", "of its channel, from the centre of the band"),
    Column("cfo_khz", "offset\n(kHz)", ".2f", "carrier frequency offset"),
    Column("delay_spread_ns", "delays\n(ns)", ".0f", "RMS spread of the paths' delays"),
    Column("fit_quality", "fit", ".2f", "how well plane waves explain the signal, from 0 to 1"),
)


class BurstMode:
    """A `Mode` that listens for `pilot`, or for Wi-Fi if that is None."""

    def __init__(
        self, array: Array | None, rate: float, is_radio: bool, log: Path | None, pilot: Any
    ) -> None:
        self._array, self._is_wifi = array, pilot is None
        method, wifi = options.kept("bursts").get("method", "auto"), options.kept("wifi")
        kernel: BurstKernel
        if pilot is None:
            senders = [address_text(one) for given in wifi.get("sender", ()) for one in given]
            if "sender" in wifi and not senders:
                raise click.UsageError("--sender is empty; give an address, or leave it out")
            kernel = WifiKernel(array, rate, wifi.get("channel_offset"), senders, method)
        else:
            kernel = PilotKernel(
                array, rate, pilot, options.kept("pilot").get("max_offset"), method
            )
        self._records = BurstRecords(kernel, log, saved_channels(), is_radio)
        self.files = [self._records.files]
        self.listener = BurstListener(
            "wifi_listener" if pilot is None else "pilot_listener", kernel
        )
        self.listener.on_bursts = self._records.append

    def begin(self) -> None:
        self._records.begin()

    def shown(self, report: dict[str, Any], final: bool) -> list[RenderableType]:
        senders, bursts = report["senders"], report["bursts"]
        summary = f"The pilot was found {counted(bursts, 'time')}."
        hidden = {"name", "decoded"}
        if self._is_wifi:
            summary = f"{counted(bursts, 'Wi-Fi frame')}, {report['decoded']} with a good checksum."
            hidden = set()
        if not senders:
            return [summary]
        rows = output.with_nanoseconds(senders[: _FINAL_ROWS if final else _LIVE_ROWS])
        for row in rows:
            row |= {"name": row["address"] or _NO_ADDRESS, "cfo_khz": row["cfo_hz"] / 1e3}
            row["centre_mhz"] = (row["frequency_hz"] - row["cfo_hz"]) / 1e6
        hidden |= set() if any(round(row["centre_mhz"], 1) for row in rows) else {"centre_mhz"}
        hidden |= set() if self._array else {"aoa_deg", "fit_quality"}
        columns = [column for column in _COLUMNS if column.key not in hidden]
        table = output.explained_table(columns, rows, self._array) if final else None
        more = [f"... and {len(senders) - len(rows)} more."] * (len(senders) > len(rows))
        return [summary, "", table or output.table(columns, rows), *more]


def saved_channels() -> Path | None:
    """The path of --save-channels."""
    return options.kept("bursts").get("save_channels")
