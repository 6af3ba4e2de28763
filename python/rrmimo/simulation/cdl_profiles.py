"""The clustered delay line profiles of 3GPP TR 38.901, as the base station sees them."""

import math
from dataclasses import replace
from typing import NamedTuple

from ..core.checks import check_choice, check_number
from .clusters import Cluster

MAX_DELAY_SPREAD_S = 0.01  # keeps the latest cluster, at 21 delay spreads, within a cluster's limit
_RMS_ZENITH_SPREAD_DEG = 3.0  # the standard's cZSD, which is the same in every profile


class _Profile(NamedTuple):
    line_of_sight: bool  # the first cluster is then one direct ray
    rms_spread_deg: float
    angles_deg: str
    powers_db: str
    delays: str  # in units of the delay spread
    zeniths_deg: str


_PROFILES = {
    "A": _Profile(
        False,
        5.0,
        "-178.1 -4.2 -4.2 -4.2 90.2 90.2 90.2 121.5 -81.7 158.4 -83 134.8 -153 -172 -129.9 -136 "
        "165.4 148.4 132.7 -118.6 -154.1 126.5 -56.2",
        "-13.4 0 -2.2 -4 -6 -8.2 -9.9 -10.5 -7.5 -15.9 -6.6 -16.7 -12.4 -15.2 -10.8 -11.3 -12.7 "
        "-16.2 -18.3 -18.9 -16.6 -19.9 -29.7",
        "0 0.3819 0.4025 0.5868 0.461 0.5375 0.6708 0.575 0.7618 1.5375 1.8978 2.2242 2.1718 "
        "2.4942 2.5119 3.0582 4.081 4.4579 4.5695 4.7966 5.0066 5.3043 9.6586",
        "50.2 93.2 93.2 93.2 122 122 122 150.2 55.2 26.4 126.4 171.6 151.4 157.2 47.2 40.4 43.3 "
        "161.8 10.8 16.7 171.7 22.7 144.9",
    ),
    "B": _Profile(
        False,
        10.0,
        "9.3 9.3 9.3 -34.1 -65.4 -11.4 -11.4 -11.4 -67.2 52.5 -72 74.3 -52.2 -50.5 61.4 30.6 "
        "-72.5 -90.6 -77.6 -82.6 -103.6 75.6 -77.6",
        "0 -2.2 -4 -3.2 -9.8 -1.2 -3.4 -5.2 -7.6 -3 -8.9 -9 -4.8 -5.7 -7.5 -1.9 -7.6 -12.2 -9.8 "
        "-11.4 -14.9 -9.2 -11.3",
        "0 0.1072 0.2155 0.2095 0.287 0.2986 0.3752 0.5055 0.3681 0.3697 0.57 0.5283 1.1021 "
        "1.2756 1.5474 1.7842 2.0169 2.8294 3.0219 3.6187 4.1067 4.279 4.7834",
        "105.8 105.8 105.8 115.3 119.3 103.2 103.2 103.2 118.2 102 100.4 98.3 103.4 102.5 101.4 "
        "103 100 115.2 100.5 119.6 118.7 117.8 115.7",
    ),
    "C": _Profile(
        False,
        2.0,
        "-46.6 -22.8 -22.8 -22.8 -40.7 0.3 0.3 0.3 73.1 -64.5 80.2 -97.1 -55.3 -64.3 -78.5 "
        "102.7 99.2 88.8 -101.9 92.2 93.3 106.6 119.5 -123.8",
        "-4.4 -1.2 -3.5 -5.2 -2.5 0 -2.2 -3.9 -7.4 -7.1 -10.7 -11.1 -5.1 -6.8 -8.7 -13.2 -13.9 "
        "-13.9 -15.8 -17.1 -16 -15.7 -21.6 -22.8",
        "0 0.2099 0.2219 0.2329 0.2176 0.6366 0.6448 0.656 0.6584 0.7935 0.8213 0.9336 1.2285 "
        "1.3083 2.1704 2.7105 4.2589 4.6003 5.4902 5.6077 6.3065 6.6374 7.0427 8.6523",
        "97.2 98.6 98.6 98.6 100.6 99.2 99.2 99.2 105.2 95.3 106.1 93.5 103.7 104.2 93 104.2 94.9 "
        "93.1 92.2 106.7 93 92.9 105.2 107.8",
    ),
    "D": _Profile(
        True,
        5.0,
        "0 0 89.2 89.2 89.2 13 13 13 34.6 -64.5 -32.9 52.6 -132.1 77.2",
        "-0.2 -13.5 -18.8 -21 -22.8 -17.9 -20.1 -21.9 -22.9 -27.8 -23.6 -24.8 -30 -27.7",
        "0 0 0.035 0.612 1.363 1.405 1.804 2.596 1.775 4.042 7.937 9.424 9.708 12.525",
        "98.5 98.5 85.5 85.5 85.5 97.5 97.5 97.5 98.5 88.4 91.3 103.8 80.3 86.5",
    ),
    "E": _Profile(
        True,
        5.0,
        "0 0 57.5 57.5 57.5 -20.1 16.2 9.3 9.3 9.3 19 32.7 0.5 55.9 57.6",
        "-0.03 -22.03 -15.8 -18.1 -19.8 -22.9 -22.4 -18.6 -20.8 -22.6 -22.3 -25.6 -20.2 -29.8 "
        "-29.2",
        "0 0 0.5133 0.544 0.563 0.544 0.7112 1.9092 1.9293 1.9589 2.6426 3.7136 5.4524 12.0034 "
        "20.6419",
        "99.6 99.6 104.2 104.2 104.2 99.4 100.8 98.8 98.8 98.8 100.8 96.4 98.9 95.6 104.6",
    ),
}
PROFILES = tuple(_PROFILES)


def cdl(
    profile: str, aoa_deg: float = 0.0, delay_spread_s: float | None = None
) -> tuple[Cluster, ...]:
    """The clusters of CDL-"A" to "E", all turned by `aoa_deg`.

    With `delay_spread_s`, which may be 0, they have the standard's delays, scaled to that RMS
    spread, and its elevations. Without it the channel is flat and in one plane. Rays are
    Laplacian about each cluster's angles, the density that the standard's fixed offsets sample.
    """
    check_choice("the CDL profile", profile, _PROFILES)
    check_number("aoa_deg", aoa_deg)
    if delay_spread_s is not None:
        check_number("delay_spread_s", delay_spread_s, 0, MAX_DELAY_SPREAD_S)
    table = _PROFILES[profile]
    columns = (table.angles_deg, table.powers_db, table.delays, table.zeniths_deg)
    rows = zip(*(map(float, column.split()) for column in columns), strict=True)
    clusters: list[Cluster] = []
    for angle, power_db, delay, zenith_deg in rows:
        direct = table.line_of_sight and not clusters
        width = 0 if direct else math.sqrt(3)  # a spread is the RMS width times this
        cluster = Cluster(
            aoa_deg=math.remainder(angle + aoa_deg, 360),
            spread_deg=table.rms_spread_deg * width,
            power=10 ** (power_db / 10),
            shape="direct" if direct else "laplacian",
        )
        if delay_spread_s is not None:
            cluster = replace(
                cluster,
                delay_s=delay * delay_spread_s,
                elevation_deg=90 - zenith_deg,
                elevation_spread_deg=_RMS_ZENITH_SPREAD_DEG * width,
            )
        clusters.append(cluster)
    return tuple(clusters)
