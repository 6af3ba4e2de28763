"""The sample rate and the master clock. `usrp` is a gr-uhd source or sink."""

import math
from typing import Any

from ..core.warnings import Notices
from .errors import RadioError
from .families import Family

_B2XX_MAX_CLOCK_HZ = 61.44e6  # divided among the channels
_MAX_DECIMATION = 1024


def same_rate(actual: float, wanted: float) -> bool:
    """Whether they differ only by a synthesiser's step: a B2xx misses by up to 1.5e-8."""
    return math.isclose(actual, wanted, rel_tol=1e-7)


def set_rate(
    usrp: Any, family: Family, ports: int, wanted: float, clock_given: bool, notices: Notices
) -> float:
    """Returns the rate as read back. `clock_given`: the device arguments set the master clock."""
    if family.any_master_clock and not clock_given:
        # Left to itself, UHD picks another clock when the stream starts, and the time is lost.
        most = _B2XX_MAX_CLOCK_HZ / ports
        if wanted > most:
            raise RadioError(
                f"with {ports} channels the radio runs at up to {most / 1e6:g} "
                f"MS/s, not {wanted / 1e6:g}"
            )
        decimation = 2 ** min(math.floor(math.log2(most / wanted)), 9)
        usrp.set_clock_rate(wanted * decimation, 0)
    usrp.set_samp_rate(wanted)
    rate = float(usrp.get_samp_rate())
    if not same_rate(rate, wanted):
        remedy = _remedy(family, float(usrp.get_clock_rate(0)), wanted, rate, clock_given)
        notices.warn(
            "rate_rounded",
            f"the radio runs at {rate:.10g} samples per second, not {wanted:.10g}, so the other "
            f"end must too; {remedy}",
        )
    return rate


def _remedy(family: Family, clock_hz: float, wanted: float, rate: float, clock_given: bool) -> str:
    if same_rate(rate, clock_hz) and 2 * wanted <= rate:
        return "for lower rates, load an FPGA image with a DDC and a DUC, such as X4_200"
    if family.any_master_clock and clock_given:
        return "or leave master_clock_rate out of the device arguments"
    for clocks in family.master_clocks:
        fitting = [hz for hz in clocks if _divides(hz, wanted)]
        if fitting and any(same_rate(hz, clock_hz) for hz in clocks):
            return f"or give master_clock_rate={fitting[0] / 1e6:g}e6 in the device arguments"
    return f"its rates are the master clock's {clock_hz / 1e6:g} MHz divided by an integer"


def _divides(clock_hz: float, rate: float) -> bool:
    """UHD's manual: a decimation above 128 must be even, and above 256 a multiple of 4."""
    decimation = min(max(round(clock_hz / rate), 1), _MAX_DECIMATION)
    multiple = 4 if decimation > 256 else 2 if decimation > 128 else 1
    return decimation % multiple == 0 and same_rate(clock_hz / decimation, rate)
