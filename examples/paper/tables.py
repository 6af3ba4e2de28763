"""The paper's two tables of modelling orders (ranks), with our results beside them."""

from collections.abc import Iterable

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo import Cluster, theory
from numpy.typing import ArrayLike
from setting import (
    ARRAY,
    NAMES,
    NARROW,
    PERIODS,
    SNRS_DB,
    WIDE,
    Simulation,
    Table,
    aligned_spectrum,
    describe,
    noise_var,
)

ETAS = (0.99, 0.999, 0.9999)
ESTIMATED_ETAS = (0.9, 0.99, 0.999)
ROWS = (
    "m*",
    "m_eta, angle and covariance known",
    "IMOD, covariance known",
    "the same, with the angle from one period",
    "IMOD, covariance from 10 periods",
    "the same, counting singular values",
)
PRINTED_ROW = (0, 1, 2, 2, 3, 3)  # the paper's row that each of ROWS is compared with
# As printed in Tables I and II, at SNRS_DB; for comparison only.
PRINTED = {
    (NARROW, "klt"): ("9 10 10", "8 9 10", "8.0 9.0 10.0", "10.3 19.7 20.3"),
    (NARROW, "polynomial"): ("12 14 15", "11 12 14", "13.5 16.1 17.4", "9.0 12.0 13.6"),
    (WIDE, "klt"): ("28 29 31", "27 28 30", "27.0 28.0 30.0", "10.9 20.1 21.5"),
    (WIDE, "dct"): ("29 37 53", "27 36 56", "28.3 37.7 59.1", "24.8 28.6 37.2"),
}


def mean_order(spectra: Iterable[ArrayLike], eta: float) -> str:
    return f"{np.mean([theory.eta_order(spectrum, eta).rank for spectrum in spectra]):.1f}"


def orders(run: Simulation, cluster: Cluster, basis: str, column: int) -> list[str]:
    """The order for each of ROWS at one SNR; empty where the row does not apply."""
    variance, eta = noise_var(SNRS_DB[column]), ETAS[column]
    covariance = theory.ensemble_covariance(ARRAY, cluster)
    spectrum = aligned_spectrum(cluster, basis)
    _, z = run.draw(cluster, SNRS_DB[column])

    # With a known covariance the order does not depend on the snapshots, so one trial is enough.
    known = rrmimo.estimate(z[0], ARRAY, variance, basis, eta=eta, covariance=covariance).rank
    estimated = rrmimo.estimate(z, ARRAY, variance, basis, eta=ESTIMATED_ETAS[column]).rank
    one_period = singular = ""
    if basis == "klt":
        samples = z.swapaxes(1, 2) @ z.conj() / PERIODS - variance * np.eye(ARRAY.antennas)
        singular = mean_order(np.linalg.svd(samples, compute_uv=False), ESTIMATED_ETAS[column])
    else:
        angles = rrmimo.estimate(z[:, :1], ARRAY, variance, basis, rank=int(known)).alignment_deg
        spectra = (theory.spectrum(covariance, ARRAY, basis, angle) for angle in angles)
        one_period = mean_order(spectra, eta)
    return [
        str(theory.optimal_order(spectrum, variance).rank),
        str(theory.eta_order(spectrum, eta).rank),
        f"{known:.1f}",
        one_period,
        f"{estimated.mean():.1f}",
        singular,
    ]


def order_table(run: Simulation, number: str, cluster: Cluster, basis: str) -> Table:
    rows = [["basis", "order", *(f"{snr_db} dB" for snr_db in SNRS_DB)]]
    for kind in ("klt", basis):
        columns = [orders(run, cluster, kind, column) for column in range(len(SNRS_DB))]
        for index, (name, *ours) in enumerate(zip(ROWS, *columns, strict=True)):
            printed = PRINTED[cluster, kind][PRINTED_ROW[index]].split()
            if all(ours):
                cells = (f"{our} ({their})" for our, their in zip(ours, printed, strict=True))
                rows.append([NAMES[kind], name, *cells])
    return Table(f"Table {number}: orders at {describe(cluster)}, ours (the paper's)", rows)


def table_1(run: Simulation) -> Table:
    return order_table(run, "I", NARROW, "polynomial")


def table_2(run: Simulation) -> Table:
    return order_table(run, "II", WIDE, "dct")


TABLES = (table_1, table_2)
