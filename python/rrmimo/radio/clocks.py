"""The 10 MHz reference and the time of every board. `usrp` is a gr-uhd source or sink."""

import math
import time
from fractions import Fraction
from functools import partial
from typing import Any

from gnuradio import uhd

from ..core.warnings import Notices
from .errors import RadioError, wait_until
from .settings import Radio

REFERENCE_SECONDS = 3.0  # allowed for the lock to the 10 MHz reference
_PPS_TIMEOUT_S = 1.5  # one PPS period, and a margin
_MAX_ROUNDING_S = 0.4  # at 0.5 s, a time may round to either of two seconds


def device_time(usrp: Any, board: int = 0) -> Fraction:
    """A board's time in seconds. A float would resolve only a quarter of a microsecond."""
    return _exact(usrp.get_time_now(board))


def time_spec(seconds: Fraction) -> Any:
    """A time as UHD takes it."""
    return uhd.time_spec(math.floor(seconds), float(seconds % 1))


def choose_sources(usrp: Any, radio: Radio, notices: Notices) -> str:
    """Sets both sources on all boards and waits for the lock. Returns the time source."""
    boards = usrp.get_num_mboards()
    clock = _source("clock", radio.clock_source, usrp.get_clock_source(0), boards)
    pps = _source("time", radio.time_source, usrp.get_time_source(0), boards)
    for board in range(boards):
        for kind, source, offered in (
            ("clock", clock, usrp.get_clock_sources(board)),
            ("time", pps, usrp.get_time_sources(board)),
        ):
            if source not in offered:
                raise RadioError(
                    f"board {board} has no {kind}_source {source}, only {', '.join(offered)}"
                )
        usrp.set_clock_source(clock, board)
        usrp.set_time_source(pps, board)

    def reads_true(sensor: str, board: int) -> bool:
        present = sensor in usrp.get_mboard_sensor_names(board)
        return not present or bool(usrp.get_mboard_sensor(sensor, board).to_bool())

    for board in range(boards):
        locked = partial(reads_true, "ref_locked", board)
        if clock != "internal" and not wait_until(locked, REFERENCE_SECONDS):
            raise RadioError(
                f"board {board} does not lock to the {clock} 10 MHz reference; "
                "check its REF IN cable and level"
            )
        if "gpsdo" in (clock, pps) and not reads_true("gps_locked", board):
            notices.warn(
                "gps_unlocked",
                f"the GPSDO of board {board} has no fix, so it agrees with no other radio",
            )
    return pps


def set_time(usrp: Any, on_pps: bool, notices: Notices) -> None:
    """Gives all boards the host's Unix time, so that radios on other hosts count alike.

    With `on_pps`, an edge becomes the whole second nearest to the host's clock.
    """
    if not on_pps:
        usrp.set_time_now(uhd.time_spec(time.time()), 0)
        return
    boards = range(usrp.get_num_mboards())
    before = [_exact(usrp.get_time_last_pps(board)) for board in boards]

    def saw_edge(board: int) -> bool:
        return _exact(usrp.get_time_last_pps(board)) != before[board]

    if not wait_until(partial(saw_edge, 0), _PPS_TIMEOUT_S):
        raise RadioError("board 0 sees no PPS; check its PPS IN cable")
    edge, noticed = time.time(), time.monotonic()
    second = round(edge) + 1
    usrp.set_time_next_pps(uhd.time_spec(float(second)))
    if abs(edge - round(edge)) > _MAX_ROUNDING_S:
        notices.warn(
            "pps_ambiguous",
            "the PPS falls midway between this host's seconds, so a radio on another host may "
            "count a different second; discipline the PPS by GPS, or restart its source",
        )

    time.sleep(max(0.0, noticed + 1.1 - time.monotonic()))  # until just after the next edge
    for board in boards:
        if not saw_edge(board):
            raise RadioError(f"board {board} sees no PPS; check its PPS IN cable")
        expected = second - 1 + time.monotonic() - noticed
        error = float(device_time(usrp, board)) - expected
        if abs(error) > _MAX_ROUNDING_S:
            raise RadioError(
                f"board {board} did not take the time at the PPS edge (it is {error:+.1f} s off); "
                "check that all boards have the same PPS"
            )


def _source(kind: str, asked: str, present: str, boards: int) -> str:
    if asked == "auto":
        # The device arguments may have chosen one already.
        default = "external" if boards > 1 else "internal"
        return present if present in ("external", "gpsdo") else default
    if asked == "internal" and boards > 1:
        raise RadioError(
            f"{boards} boards cannot act as one on their internal {kind} sources; "
            f"give them one 10 MHz and PPS, and set {kind}_source to external"
        )
    return asked


def _exact(spec: Any) -> Fraction:
    return int(spec.get_full_secs()) + Fraction(spec.get_frac_secs())
