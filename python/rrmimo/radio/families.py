"""How the USRP families differ in what an array needs of them."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    """A kind of board with its front ends.

    board, front_end: patterns for the names that UHD reports.
    timed_tuning: it can tune all channels at one instant.
    leaks: it is a direct-conversion radio, whose LO leakage appears at the tuned frequency.
    repeats: the phases between channels should be the same after a restart.
    lo_name, lo_sources: UHD's name for the oscillator that can be routed, and the ways to.
        The first is the default.
    """

    name: str
    board: str = ""
    front_end: str = ""
    timed_tuning: bool = False
    leaks: bool = True
    repeats: bool = False
    lo_name: str = ""
    lo_sources: tuple[str, ...] = ("separate",)


B2XX = Family("B2xx", board=r"B2\d\d|.*290[01]", repeats=True)
UBX = Family("UBX", front_end="UBX", timed_tuning=True, repeats=True)
SBX = Family("SBX", front_end="SBX", timed_tuning=True, repeats=True)
TWINRX = Family(
    "TwinRX",
    front_end="TwinRX",
    timed_tuning=True,
    leaks=False,
    lo_name="all",
    lo_sources=("shared", "separate", "external"),
)
N310 = Family("N310", board="n3[01]0", lo_name="rfic", lo_sources=("separate", "external"))
N32X = Family(
    "N32x",
    board="n32",
    timed_tuning=True,
    repeats=True,
    lo_name="lo1",
    lo_sources=("separate", "shared", "external"),
)
X410 = Family("X410", board="x410", leaks=False)
X440 = Family("X440", board="x440", timed_tuning=True, leaks=False, repeats=True)
UNKNOWN = Family("this radio")


def recognise(board: str, front_end: str) -> Family:
    """The family with these names, or UNKNOWN."""
    for family in (B2XX, UBX, SBX, TWINRX, N310, N32X, X410, X440):
        if re.match(family.board, board, re.I) and re.match(family.front_end, front_end, re.I):
            return family
    return UNKNOWN
