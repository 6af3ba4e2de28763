"""The 10 MHz reference and the time of every board. `usrp` is a gr-uhd source or sink."""

import math
import time
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from gnuradio import uhd

from ..core.warnings import Notices
from . import families
from .errors import RadioError, wait_until
from .settings import Radio, device_keys

REFERENCE_SECONDS = 3.0  # allowed for the lock to the 10 MHz reference
_PPS_TIMEOUT_S = 1.5  # one PPS period, and a margin
_MAX_ROUNDING_S = 0.4  # at 0.5 s, a time may round to either of two seconds
_OWN = ("internal", "mboard", "none")  # UHD's names for a source that no other board has
_KINDS = ("clock", "time")


class Sources(NamedTuple):
    """UHD's names for where a board's 10 MHz and PPS come from."""

    clock: str
    time: str

    @property
    def shares_time(self) -> bool:
        """Whether other boards can have the same PPS."""
        return self.time not in _OWN

    @property
    def shares_clock(self) -> bool:
        """Whether they can have the same frequency. White Rabbit steers the internal clock."""
        return self.clock not in _OWN or _is_white_rabbit(self.time)


def device_time(usrp: Any, board: int = 0) -> Fraction:
    """A board's time in seconds. A float would resolve only a quarter of a microsecond."""
    return _exact(usrp.get_time_now(board))


def time_spec(seconds: Fraction) -> Any:
    """A time as UHD takes it."""
    return uhd.time_spec(math.floor(seconds), float(seconds % 1))


def choose_sources(usrp: Any, radio: Radio, family: families.Family, notices: Notices) -> Sources:
    """Sets both sources on all boards and waits for the lock. Returns board 0's, as read back."""
    boards = usrp.get_num_mboards()
    asked = _asked_sources(radio, boards)
    if family is families.B200MINI and asked == dict.fromkeys(_KINDS, "external"):
        raise RadioError(
            "a B200mini has one reference input, for 10 MHz or for PPS; to send beside other "
            "radios, connect the PPS and set only time_source to external"
        )
    if family is families.X440:
        _check_sources_at_opening(usrp, asked, boards)
    sources = [_set_sources(usrp, board, asked, boards > 1) for board in range(boards)]

    def reads_true(sensor: str, board: int) -> bool:
        present = sensor in usrp.get_mboard_sensor_names(board)
        return not present or bool(usrp.get_mboard_sensor(sensor, board).to_bool())

    for board, (clock, pps) in enumerate(sources):
        locked = partial(reads_true, "ref_locked", board)
        if clock not in _OWN and not wait_until(locked, REFERENCE_SECONDS):
            raise RadioError(
                f"board {board} does not lock to the {clock} 10 MHz reference; "
                "check its REF IN cable and level"
            )
        if "gpsdo" in (clock, pps) and not reads_true("gps_locked", board):
            notices.warn(
                "gps_unlocked",
                f"the GPSDO of board {board} has no fix, so it agrees with no other radio",
            )
    return sources[0]


def set_time(usrp: Any, sources: Sources, family: families.Family, notices: Notices) -> None:
    """Gives all boards the host's Unix time, so that radios on other hosts count alike.

    An edge of a shared PPS becomes the whole second nearest to the host's clock.
    """
    if not (sources.shares_time or family.time_on_pps):
        usrp.set_time_now(uhd.time_spec(time.time()), 0)
        return
    boards = range(usrp.get_num_mboards())
    before = [_exact(usrp.get_time_last_pps(board)) for board in boards]

    def saw_edge(board: int) -> bool:
        return _exact(usrp.get_time_last_pps(board)) != before[board]

    if not wait_until(partial(saw_edge, 0), _PPS_TIMEOUT_S):
        raise RadioError("board 0 sees no PPS; check its PPS IN cable")
    edge, noticed = time.time(), time.monotonic()
    # An internal PPS falls anywhere in the host's second. A millisecond is still a whole number
    # of cycles of every clock on the board.
    steps_per_second = 1 if sources.shares_time else 1000
    rounded = Fraction(round(edge * steps_per_second), steps_per_second)
    usrp.set_time_next_pps(time_spec(rounded + 1))
    if abs(edge - rounded) > _MAX_ROUNDING_S:
        notices.warn(
            "pps_ambiguous",
            "the PPS falls midway between this host's seconds, so a radio on another host may "
            "count a different second; discipline the PPS by GPS, or restart its source",
        )

    time.sleep(max(0.0, noticed + 1.1 - time.monotonic()))  # until just after the next edge
    for board in boards:
        if not saw_edge(board):
            raise RadioError(f"board {board} sees no PPS; check its PPS IN cable")
        expected = rounded + time.monotonic() - noticed
        error = float(device_time(usrp, board)) - expected
        if abs(error) > _MAX_ROUNDING_S:
            raise RadioError(
                f"board {board} did not take the time at the PPS edge (it is {error:+.1f} s off); "
                "check that all boards have the same PPS"
            )


def _asked_sources(radio: Radio, boards: int) -> dict[str, str]:
    """The sources that the settings name, or else the device arguments, which a B2xx ignores."""
    keys, asked = device_keys(radio.args), {}
    for kind, setting in zip(_KINDS, (radio.clock_source, radio.time_source), strict=True):
        if setting != "auto":
            asked[kind] = setting
        elif keys.get(f"{kind}_source", "internal") not in _OWN:
            asked[kind] = keys[f"{kind}_source"]
    for kind, source in asked.items():
        if boards > 1 and source == "internal" and not _is_white_rabbit(asked.get("time", "")):
            raise RadioError(
                f"{boards} boards cannot act as one on their internal {kind} sources; "
                f"give them one 10 MHz and PPS, and set {kind}_source to external"
            )
    return asked


def _set_sources(usrp: Any, board: int, asked: dict[str, str], several: bool) -> Sources:
    """An N3xx or X4x0 takes only some pairs, and changes the other source to make one."""

    def choose(kind: str, source: str) -> None:
        offered = getattr(usrp, f"get_{kind}_sources")(board)
        if source not in offered:
            raise RadioError(
                f"board {board} has no {kind}_source {source}, only {', '.join(offered)}"
            )
        if getattr(_read_sources(usrp, board), kind) != source:
            getattr(usrp, f"set_{kind}_source")(source, board)

    for kind, source in asked.items():
        choose(kind, source)
    wanted = (_to_share(_read_sources(usrp, board)) if several else {}) | asked
    for kind, source in wanted.items():
        if kind not in asked:
            choose(kind, source)
    found = _read_sources(usrp, board)
    if found != found._replace(**wanted):
        pair = " with ".join(f"{k}_source {wanted[k]}" for k in _KINDS if k in wanted)
        raise RadioError(
            f"board {board} cannot take {pair}, and chose {found.clock} with {found.time}; "
            "give both the same source"
        )
    return found


def _check_sources_at_opening(usrp: Any, asked: dict[str, str], boards: int) -> None:
    for board in range(boards):
        found = _read_sources(usrp, board)
        wanted = (_to_share(found) if boards > 1 else {}) | asked
        if found != found._replace(**wanted):
            if wanted.get("time", "internal") not in _OWN:  # it needs the clock of the same name
                wanted.setdefault("clock", wanted["time"])
            keys = ",".join(f"{kind}_source={wanted[kind]}" for kind in _KINDS if kind in wanted)
            raise RadioError(
                "an X440 takes its sources only as it is opened; "
                f"add {keys} to the device arguments"
            )


def _to_share(found: Sources) -> dict[str, str]:
    """The sources that a board must change to act as one with others."""
    shared = (found.shares_clock, found.shares_time)
    return {kind: "external" for kind, done in zip(_KINDS, shared, strict=True) if not done}


def _read_sources(usrp: Any, board: int) -> Sources:
    return Sources(usrp.get_clock_source(board), usrp.get_time_source(board))


def _is_white_rabbit(time_source: str) -> bool:
    return "sfp" in time_source


def _exact(spec: Any) -> Fraction:
    return int(spec.get_full_secs()) + Fraction(spec.get_frac_secs())
