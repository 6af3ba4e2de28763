"""The clustered delay line profiles of 3GPP TR 38.901, as the base station sees them."""

import math
from typing import NamedTuple

from ..core.checks import check_choice, check_number
from .clusters import Cluster


class _Profile(NamedTuple):
    line_of_sight: bool  # the first cluster is then one direct ray
    rms_spread_deg: float
    angles_deg: str
    powers_db: str


_PROFILES = {
    "A": _Profile(
        False,
        5.0,
        "-178.1 -4.2 -4.2 -4.2 90.2 90.2 90.2 121.5 -81.7 158.4 -83 134.8 -153 -172 -129.9 -136 "
        "165.4 148.4 132.7 -118.6 -154.1 126.5 -56.2",
        "-13.4 0 -2.2 -4 -6 -8.2 -9.9 -10.5 -7.5 -15.9 -6.6 -16.7 -12.4 -15.2 -10.8 -11.3 -12.7 "
        "-16.2 -18.3 -18.9 -16.6 -19.9 -29.7",
    ),
    "B": _Profile(
        False,
        10.0,
        "9.3 9.3 9.3 -34.1 -65.4 -11.4 -11.4 -11.4 -67.2 52.5 -72 74.3 -52.2 -50.5 61.4 30.6 "
        "-72.5 -90.6 -77.6 -82.6 -103.6 75.6 -77.6",
        "0 -2.2 -4 -3.2 -9.8 -1.2 -3.4 -5.2 -7.6 -3 -8.9 -9 -4.8 -5.7 -7.5 -1.9 -7.6 -12.2 -9.8 "
        "-11.4 -14.9 -9.2 -11.3",
    ),
    "C": _Profile(
        False,
        2.0,
        "-46.6 -22.8 -22.8 -22.8 -40.7 0.3 0.3 0.3 73.1 -64.5 80.2 -97.1 -55.3 -64.3 -78.5 "
        "102.7 99.2 88.8 -101.9 92.2 93.3 106.6 119.5 -123.8",
        "-4.4 -1.2 -3.5 -5.2 -2.5 0 -2.2 -3.9 -7.4 -7.1 -10.7 -11.1 -5.1 -6.8 -8.7 -13.2 -13.9 "
        "-13.9 -15.8 -17.1 -16 -15.7 -21.6 -22.8",
    ),
    "D": _Profile(
        True,
        5.0,
        "0 0 89.2 89.2 89.2 13 13 13 34.6 -64.5 -32.9 52.6 -132.1 77.2",
        "-0.2 -13.5 -18.8 -21 -22.8 -17.9 -20.1 -21.9 -22.9 -27.8 -23.6 -24.8 -30 -27.7",
    ),
    "E": _Profile(
        True,
        5.0,
        "0 0 57.5 57.5 57.5 -20.1 16.2 9.3 9.3 9.3 19 32.7 0.5 55.9 57.6",
        "-0.03 -22.03 -15.8 -18.1 -19.8 -22.9 -22.4 -18.6 -20.8 -22.6 -22.3 -25.6 -20.2 -29.8 "
        "-29.2",
    ),
}


def cdl(profile: str, aoa_deg: float = 0.0) -> tuple[Cluster, ...]:
    """The clusters of CDL-"A" to "E", all turned by `aoa_deg`.

    The channel is narrowband and in one plane, so delays and elevations are left out. Rays are
    Laplacian about each cluster's angle, the density that the standard's fixed offsets sample.
    """
    check_choice("the CDL profile", profile, _PROFILES)
    check_number("aoa_deg", aoa_deg)
    table = _PROFILES[profile]
    clusters: list[Cluster] = []
    for angle, power_db in zip(table.angles_deg.split(), table.powers_db.split(), strict=True):
        direct = table.line_of_sight and not clusters
        clusters.append(
            Cluster(
                aoa_deg=math.remainder(float(angle) + aoa_deg, 360),
                spread_deg=0 if direct else table.rms_spread_deg * math.sqrt(3),
                power=10 ** (float(power_db) / 10),
                shape="direct" if direct else "laplacian",
            )
        )
    return tuple(clusters)
