"""Measurements that check the claims in the paper's text."""

import numpy as np
from gnuradio import rrmimo
from gnuradio.rrmimo import Array, Cluster, theory
from numpy.typing import ArrayLike
from setting import (
    ARRAY,
    NAMES,
    NARROW,
    PERIODS,
    SNRS_DB,
    TWO_CLUSTERS,
    WIDE,
    Simulation,
    Table,
    describe,
    nmse_db,
    noise_var,
)

CASES = (NARROW, WIDE)


def rms_deg(angles_deg: ArrayLike, true_deg: float) -> float:
    errors = (np.asarray(angles_deg) - true_deg + 180) % 360 - 180
    return float(np.sqrt(np.mean(errors**2)))


def estimators(run: Simulation) -> Table:
    choices = [(method, {}) for method in ("ls", "dct", "polynomial", "dft", "klt", "mmse")]
    choices[2:2] = [("dct", {"search": "fast"}), ("dct", {"lpm": False})]
    draws = [run.draw(cluster, 10) for cluster in CASES]
    rows = [["method", *map(describe, CASES)]]
    for method, options in choices:
        fits = [(rrmimo.estimate(z, ARRAY, noise_var(10), method, **options), h) for h, z in draws]
        name = ", ".join([method, *(f"{key}={value}" for key, value in options.items())])
        rows.append([name, *(f"{nmse_db(fit.channel, h):.1f}" for fit, h in fits)])
    bounds = (theory.mmse_error(theory.ensemble_covariance(ARRAY, c), noise_var(10)) for c in CASES)
    rows.append(["mmse, covariance known (formula)", *(f"{b.nmse_db:.1f}" for b in bounds)])
    return Table("NMSE in dB at 10 dB SNR, knowing only the noise", rows)


def angles(run: Simulation) -> Table:
    means = range(-60, 61, 15)
    rows = [["mean angle", *(f"{mean}°" for mean in means)]]
    rows += [["Algorithm 1"], ["Algorithm 2"], ["aoa_deg"]]
    for mean in means:
        _, z = run.draw(Cluster(mean, 7.2), 10)
        imod = rrmimo.estimate(z, ARRAY, noise_var(10), "dct")
        fast = [
            rrmimo.estimate(link, ARRAY, noise_var(10), "dct", search="fast", seed=seed)
            for seed, link in enumerate(z)
        ]
        found = (imod.alignment_deg, [fit.alignment_deg for fit in fast], imod.aoa_deg)
        for row, each in zip(rows[1:], found, strict=True):
            row.append(f"{rms_deg(each, mean):.2f}")
    return Table("RMS angle error in degrees: DCT, spread 7.2°, 10 dB SNR", rows)


def iterations(run: Simulation) -> Table:
    rows = [["channel", "basis", "order by", "within five", "mean", "most"]]
    for cluster, basis in ((NARROW, "polynomial"), (NARROW, "dct"), (WIDE, "dct")):
        for rule, etas in (("eta", (0.9, 0.99, 0.999)), ("least error", (None,) * 3)):
            counts = np.concatenate(
                [
                    rrmimo.estimate(
                        run.draw(cluster, snr_db)[1], ARRAY, noise_var(snr_db), basis, eta=eta
                    ).iterations
                    for snr_db, eta in zip(SNRS_DB, etas, strict=True)
                ]
            )
            figures = [f"{np.mean(counts <= 5):.1%}", f"{counts.mean():.1f}", str(counts.max())]
            rows.append([describe(cluster), NAMES[basis], rule, *figures])
    return Table("IMOD's iterations at 0, 10 and 20 dB SNR", rows)


def formula(run: Simulation) -> Table:
    gaps: dict[tuple[str, bool], list[float]] = {}
    for cluster in CASES:
        covariance = theory.ensemble_covariance(ARRAY, cluster)
        channel, z = run.draw(cluster, 10, (40 * run.trials,))
        for basis in NAMES:
            for lpm in (True, False):
                aoa_deg = cluster.aoa_deg if lpm else None
                options = {} if basis == "klt" else {"lpm": lpm, "aoa_deg": aoa_deg}
                spectrum = theory.spectrum(covariance, ARRAY, basis, aoa_deg)
                for rank in (5, 20, 60):
                    fit = rrmimo.estimate(
                        z, ARRAY, noise_var(10), basis, rank=rank, covariance=covariance, **options
                    )
                    wanted = theory.error(spectrum, fit.support or rank, noise_var(10)).nmse_db
                    gap = abs(nmse_db(fit.channel, channel) - wanted)
                    gaps.setdefault((basis, lpm), []).append(gap)
    rows = [["", *NAMES.values()]]
    for name, lpm in (("with LPM", True), ("without", False)):
        rows.append([name, *(f"{max(gaps[basis, lpm]):.2f}" for basis in NAMES)])
    return Table("Largest gap in dB between simulated MSE and the formula", rows)


def two_clusters(run: Simulation) -> Table:
    rows = [["clusters", "gain in dB", "without LPM", "found", "RMS angle errors", "spreads"]]
    for name, clusters in TWO_CLUSTERS.items():
        channel, z = run.draw(clusters, 0)
        fits = [rrmimo.estimate(z, ARRAY, noise_var(0), "dft", lpm=lpm) for lpm in (True, False)]
        row = [" and ".join(map(describe, clusters))]
        row += [f"{nmse_db(z, channel) - nmse_db(fit.channel, channel):.1f}" for fit in fits]
        row.append(f"{np.mean([len(each) for each in fits[0].clusters]):.2f}")
        if name == "separable":
            # The two strongest clusters (the same twice if only one), ordered as the true ones.
            found = np.array([sorted((each * 2)[:2], reverse=True) for each in fits[0].clusters])
            errors = (rms_deg(found[:, n, 0], true.aoa_deg) for n, true in enumerate(clusters))
            row.append(", ".join(f"{error:.2f}°" for error in errors))
            row.append(", ".join(f"{spread:.1f}°" for spread in found[:, :, 1].mean(axis=0)))
        else:
            row += ["", ""]
        rows.append(row)
    return Table("Two clusters: the DFT's gain over least squares at 0 dB SNR", rows)


def geometries(run: Simulation) -> Table:
    arrays = {
        "line": Array.ula(64),
        "circle": Array.uca(64),
        "8 by 8 rectangle": Array.ura(8, 8),
        "random, 5 by 5 wavelengths": Array.from_positions(run.rng.uniform(0, 5, (64, 2))),
    }
    choices = (("dct", True), ("polynomial", True), ("dft", True), ("dct", False))
    rows = [["64 antennas", "DCT", "Polynomial", "DFT", "DCT without LPM"]]
    for name, array in arrays.items():
        channel, z = run.draw(Cluster(30, 7.2), 0, (max(run.trials // 4, 1), PERIODS), array)
        fits = (rrmimo.estimate(z, array, noise_var(0), basis, lpm=lpm) for basis, lpm in choices)
        gains = (nmse_db(z, channel) - nmse_db(fit.channel, channel) for fit in fits)
        rows.append([name, *(f"{round(gain, 1) + 0:.1f}" for gain in gains)])
    return Table("Other geometries: gain in dB over least squares at 30° ± 7.2°, 0 dB SNR", rows)


def hybrid(run: Simulation) -> Table:
    rows = [["beams", "NMSE in dB", "all digital", "RMS angle error", "looks"]]
    channel, z = run.draw(NARROW, 0)
    for beams in (9, 15, 25):
        receiver = rrmimo.HybridReceiver(ARRAY, beams)
        fits = [receiver.estimate(lambda w, link=link: link @ w.conj().T) for link in z]
        digital = rrmimo.estimate(z, ARRAY, noise_var(0), "dft", rank=beams)
        rows.append(
            [
                str(beams),
                f"{nmse_db(np.array([fit.channel for fit in fits]), channel):.1f}",
                f"{nmse_db(digital.channel, channel):.1f}",
                f"{rms_deg([fit.aoa_deg for fit in fits], NARROW.aoa_deg):.2f}°",
                f"{np.mean([fit.iterations for fit in fits]):.0f}",
            ]
        )
    return Table(f"The hybrid receiver at {describe(NARROW)}, 0 dB SNR, angle unknown", rows)


MEASUREMENTS = (estimators, angles, iterations, formula, two_clusters, geometries, hybrid)
