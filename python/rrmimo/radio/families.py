"""How the USRP families differ in what an array needs of them."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    """A kind of board with its front ends.

    board, front_end: patterns for the names that UHD reports.
    timed_tuning: it can tune all channels at one instant.
    leaks: it is a direct-conversion radio, whose LO leakage appears at the tuned frequency.
    repeats: the phases between channels should be the same after a restart; `Oscillators`
        knows the settings that change this.
    time_on_pps: its time must be set on a PPS edge, even an internal one.
    any_master_clock: its master clock can be set to a multiple of any sample rate.
    master_clocks: the master clock rates to choose from, in a group for each FPGA image.
    lo_name, lo_sources: UHD's name for the oscillator that can be routed, and the ways to.
        The first is the default.
    """

    name: str
    board: str = ""
    front_end: str = ""
    timed_tuning: bool = False
    leaks: bool = True
    repeats: bool = False
    time_on_pps: bool = False
    any_master_clock: bool = False
    master_clocks: tuple[tuple[float, ...], ...] = ()
    lo_name: str = ""
    lo_sources: tuple[str, ...] = ("separate",)


_X3X0_CLOCKS = ((200e6, 184.32e6),)

B200MINI = Family("B200mini", board=r"B2\d\dmini", repeats=True, any_master_clock=True)
B2XX = Family("B2xx", board=r"B2\d\d|.*290[01]", repeats=True, any_master_clock=True)
# A UBX aligns its phase only on an X3x0, and counts the reference's cycles from the PPS edge.
UBX = Family(
    "UBX",
    board="(?!N2|USRP2)",
    front_end="UBX",
    timed_tuning=True,
    repeats=True,
    time_on_pps=True,
    master_clocks=_X3X0_CLOCKS,
)
SBX = Family("SBX", front_end="SBX", timed_tuning=True, repeats=True, master_clocks=_X3X0_CLOCKS)
# A timed tune blocks a TwinRX's command queue for minutes before UHD 4.5, and has been reported
# to since. Its shared oscillators need none.
TWINRX = Family(
    "TwinRX",
    front_end="TwinRX",
    leaks=False,
    lo_name="all",
    lo_sources=("shared", "separate", "external"),
)
N310 = Family(
    "N310",
    board="n3[01]0",
    master_clocks=((125e6, 122.88e6, 153.6e6),),
    lo_name="rfic",
    lo_sources=("separate", "external"),
)
N32X = Family(
    "N32x",
    board="n32",
    timed_tuning=True,
    master_clocks=((245.76e6, 250e6, 200e6),),
    lo_name="lo1",
    lo_sources=("separate", "shared", "external"),
)
X410 = Family(
    "X410", board="x410", leaks=False, master_clocks=((245.76e6, 250e6), (491.52e6, 500e6))
)
# The X440 has two timekeepers, which only an edge sets alike.
X440 = Family(
    "X440",
    board="x440",
    timed_tuning=True,
    leaks=False,
    repeats=True,
    time_on_pps=True,
    master_clocks=((245.76e6, 125e6),),
)
UNKNOWN = Family("this radio")


def recognise(board: str, front_end: str) -> Family:
    """The family with these names, or UNKNOWN."""
    for family in (B200MINI, B2XX, UBX, SBX, TWINRX, N310, N32X, X410, X440):
        if re.match(family.board, board, re.I) and re.match(family.front_end, front_end, re.I):
            return family
    return UNKNOWN
