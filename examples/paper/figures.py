"""The paper's Figures 2 to 11, drawn according to their captions. Figure 1 is a block diagram."""

from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo import Cluster, theory
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray
from setting import (
    ARRAY,
    NAMES,
    NARROW,
    PERIODS,
    SNRS_DB,
    TWO_CLUSTERS,
    WIDE,
    Simulation,
    aligned_spectrum,
    describe,
    nmse_db,
    noise_var,
)

BASES = ("klt", "dct", "polynomial")
INDEX = np.arange(1, ARRAY.antennas + 1)  # the paper counts from 1
INDEX_LABEL = "basis vector"
ENERGY_LABEL = "energy (dB)"


def decibels(power: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-12)))


def panels(title: str, rows: int, columns: int, x_label: str, y_label: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(3.5 + 3.5 * columns, 2.6 + 2 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    figure.suptitle(title)
    for panel in axes.flat:
        panel.set(xlabel=x_label, ylabel=y_label, xmargin=0.01)
        panel.label_outer()
        panel.grid(alpha=0.3)
    return figure, axes


def key(label: str, style: str = "-", marker: str = "") -> Line2D:
    return Line2D([], [], color="black", linestyle=style, marker=marker, mfc="none", label=label)


def figure_2(_: Simulation) -> Figure:
    title = f"Figure 2: DCT spectrum at {describe(NARROW)}"
    figure, [[panel]] = panels(title, 1, 1, INDEX_LABEL, ENERGY_LABEL)
    covariance = theory.ensemble_covariance(ARRAY, NARROW)
    for name, aoa_deg, style in (("aligned", NARROW.aoa_deg, "-"), ("not aligned", None, ":")):
        spectrum = theory.spectrum(covariance, ARRAY, "dct", aoa_deg)
        order = theory.eta_order(spectrum, 0.99)
        label = f"{name}: 99% in {order.rank} vectors (shaded)"
        [line] = panel.plot(INDEX, decibels(spectrum), style, label=label)
        edges = order.support[0] + 0.5, order.support[-1] + 1.5
        panel.axvspan(*edges, color=line.get_color(), alpha=0.12, linewidth=0)
    panel.set_ylim(-60, 20)
    panel.legend(loc="upper center")
    return figure


def figure_3(_: Simulation) -> Figure:
    figure, axes = panels("Figure 3: aligned spectra", 3, 2, INDEX_LABEL, ENERGY_LABEL)
    for row, basis in zip(axes, BASES, strict=True):
        for panel, spread_deg in zip(row, (7.2, 15), strict=True):
            for aoa_deg in (0, 30, 60):
                spectrum = aligned_spectrum(Cluster(aoa_deg, spread_deg), basis)
                panel.plot(INDEX, decibels(spectrum), label=f"mean angle {aoa_deg}°")
            panel.set(title=f"{NAMES[basis]}, spread {spread_deg:g}°", ylim=(-50, 20))
    axes[0, 0].legend()
    return figure


def error_against_snr(
    run: Simulation, number: int, cluster: Cluster, basis: str, ranks: tuple[int, ...]
) -> Figure:
    title = f"Figure {number}: {NAMES[basis]} estimator, spread {cluster.spread_deg:g}°"
    figure, [[by_order, by_angle]] = panels(title, 1, 2, "SNR (dB)", "NMSE (dB)")
    snrs_db, smooth_db = np.arange(-10, 31, 10), np.linspace(-10, 30, 81)

    def curve(spectrum: NDArray[np.float64], rank: int) -> list[float]:
        return [theory.error(spectrum, rank, noise_var(snr_db)).nmse_db for snr_db in smooth_db]

    many = {snr_db: run.draw(cluster, snr_db, (10 * run.trials,)) for snr_db in snrs_db}
    few = {snr_db: run.draw(cluster, snr_db, (run.trials // 2 + 1, 1)) for snr_db in snrs_db}
    for rank in ranks:
        spectrum = aligned_spectrum(cluster, basis)
        [line] = by_order.plot(smooth_db, curve(spectrum, rank), label=f"m = {rank}")
        for draws, aoa_deg, style in ((many, cluster.aoa_deg, "o"), (few, None, "--")):
            options = {"method": basis, "rank": rank, "aoa_deg": aoa_deg}
            errors = [
                nmse_db(rrmimo.estimate(z, ARRAY, noise_var(snr_db), **options).channel, channel)
                for snr_db, (channel, z) in draws.items()
            ]
            by_order.plot(snrs_db, errors, style, color=line.get_color(), mfc="none")
    keys = [key("formula"), key("simulated", "", "o"), key("angle from one period", "--")]
    by_order.legend(handles=by_order.get_legend_handles_labels()[0] + keys, fontsize="small")
    by_order.set_title(f"mean angle {cluster.aoa_deg:g}°")

    for aoa_deg in (0, 15, 30, 45, 60):
        spectrum = aligned_spectrum(replace(cluster, aoa_deg=aoa_deg), basis)
        by_angle.plot(smooth_db, curve(spectrum, 20), label=f"mean angle {aoa_deg}°")
    by_angle.set_title("m = 20, formula")
    by_angle.legend(fontsize="small")
    return figure


def figure_4(run: Simulation) -> Figure:
    return error_against_snr(run, 4, NARROW, "polynomial", (8, 12, 20, 50, 100))


def figure_5(run: Simulation) -> Figure:
    return error_against_snr(run, 5, WIDE, "dct", (20, 28, 36, 56, 100))


def error_against_order(number: int, cluster: Cluster) -> Figure:
    title = f"Figure {number}: error and its parts at {describe(cluster)}, angle known"
    figure, [row] = panels(title, 1, 3, "order m", "error over energy (dB)")
    for panel, basis in zip(row, BASES, strict=True):
        spectrum = aligned_spectrum(cluster, basis)
        for snr_db in SNRS_DB:
            errors = [theory.error(spectrum, rank, noise_var(snr_db)) for rank in INDEX]
            bias, variance, mse = decibels(np.array(errors)[:, :3].T / spectrum.sum())
            best = theory.optimal_order(spectrum, noise_var(snr_db)).rank
            [line] = panel.plot(INDEX, mse, label=f"MSE at {snr_db} dB, m* = {best}")
            panel.plot(INDEX, variance, ":", best, mse[best - 1], "o", color=line.get_color())
        panel.plot(INDEX, bias, "k--", linewidth=1)
        keys = [key("variance", ":"), key("bias", "--")]
        panel.legend(handles=panel.get_legend_handles_labels()[0] + keys, fontsize="small")
        panel.set(title=NAMES[basis], ylim=(-50, 10))
    return figure


def figure_6(_: Simulation) -> Figure:
    return error_against_order(6, NARROW)


def figure_7(_: Simulation) -> Figure:
    return error_against_order(7, WIDE)


def estimated_spectra(run: Simulation, number: int, cluster: Cluster) -> Figure:
    title = f"Figure {number}: aligned spectra from J periods at {describe(cluster)}, 10 dB SNR"
    figure, axes = panels(title, 3, 2, INDEX_LABEL, ENERGY_LABEL)
    _, z = run.draw(cluster, 10, (50,))
    for row, basis in zip(axes, BASES, strict=True):
        for panel, counts in zip(row, ((50, 3), (10, 2)), strict=True):
            panel.plot(INDEX, decibels(aligned_spectrum(cluster, basis)), label="true")
            for periods, marker in zip(counts, "ox", strict=True):
                covariance = z[:periods].T @ z[:periods].conj() / periods
                noisy = theory.spectrum(covariance, ARRAY, basis, cluster.aoa_deg)
                energy = decibels(noisy - noise_var(10))
                panel.plot(INDEX, energy, marker, ms=3.5, mfc="none", label=f"J = {periods}")
            panel.axhline(decibels(noise_var(10)), c="grey", ls=":", label="noise, subtracted")
            panel.set(title=NAMES[basis], ylim=(-40, 22))
    for panel in axes[0]:
        panel.legend(fontsize="small")
    return figure


def figure_8(run: Simulation) -> Figure:
    return estimated_spectra(run, 8, NARROW)


def figure_9(run: Simulation) -> Figure:
    return estimated_spectra(run, 9, WIDE)


def figure_10(run: Simulation) -> Figure:
    title = "Figure 10: mean beam patterns at 0 dB SNR; the cluster is shaded"
    figure, axes = panels(title, 3, 2, "angle (degrees)", "gain (dB)")
    angles_deg = np.linspace(-90, 90, 721)

    def plot(panel: Any, channel: NDArray[np.complex64], color: str, label: str) -> None:
        pattern = theory.beam_pattern(channel, ARRAY, angles_deg).mean(axis=(0, 1))
        panel.plot(angles_deg, decibels(pattern), color=color, linewidth=1, label=label)

    for column, cluster in zip(axes.T, (NARROW, WIDE), strict=True):
        channel, z = run.draw(cluster, 0, (run.trials // 4 + 1, PERIODS))
        known = theory.ensemble_covariance(ARRAY, cluster)
        plot(column[0], channel, "black", "")
        methods = ({"method": "mmse"}, {"method": "dct", "aoa_deg": cluster.aoa_deg})
        for panel, options in zip(column[1:], methods, strict=True):
            for covariance, color, label in ((known, "C3", "known"), (None, "C0", "estimated")):
                fit = rrmimo.estimate(z, ARRAY, noise_var(0), covariance=covariance, **options)
                plot(panel, fit.channel, color, f"{label} covariance")
        edges = cluster.aoa_deg + np.array([-1, 1]) * cluster.spread_deg
        for panel, name in zip(column, ("true channel", "MMSE", "reduced-rank DCT"), strict=True):
            panel.axvspan(*edges, color="grey", alpha=0.15, linewidth=0)
            panel.set(title=f"{name}, {describe(cluster)}", ylim=(-30, 15))
            panel.set_xticks(range(-90, 91, 30))
    axes[1, 0].legend(loc="upper left", fontsize="small")
    return figure


def figure_11(_: Simulation) -> Figure:
    figure, axes = panels("Figure 11: DFT spectra of two clusters", 2, 1, INDEX_LABEL, ENERGY_LABEL)
    for [panel], clusters in zip(axes, TWO_CLUSTERS.values(), strict=True):
        spectrum = theory.spectrum(theory.ensemble_covariance(ARRAY, clusters), ARRAY, "dft")
        kept = list(theory.optimal_order(spectrum, noise_var(0), consecutive=False).support)
        panel.plot(INDEX, decibels(spectrum))
        panel.plot(INDEX[kept], decibels(spectrum[kept]), ".", label="best support at 0 dB SNR")
        panel.set_title(" and ".join(map(describe, clusters)))
    axes[1, 0].legend(loc="upper left")
    return figure


FIGURES = (
    figure_2,
    figure_3,
    figure_4,
    figure_5,
    figure_6,
    figure_7,
    figure_8,
    figure_9,
    figure_10,
    figure_11,
)
