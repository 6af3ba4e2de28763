"""Calibration and the health check across the band of an OFDM link."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.rrmimo import Calibration, calibrator, check_channels

from support import ofdm_air
from support.air import gaussian
from support.command_line import rrmimo  # noqa: F401
from support.graphs import Feed, collect, run
from support.reference import column, distort

ERRORS = {
    "gain_db": [0, 2, -3, 1, -1.5, 2.5, 0, -2],
    "phase_deg": [0, 140, -75, 30, -160, 95, 10, -120],
    "delay": [0, 0.5, -1.3, 2, 3.5, -0.45, 0.2, -2.6],
}
FLAGS = "--array ula:8 --rate 20M --waveform ofdm"


def heard(link, *users, frames=8, seed=0):
    sources = [ofdm_air.Source(ofdm_air.paths(*paths), 30) for paths in users]
    return ofdm_air.over_the_air(link, sources, frames, seed, start=500)


def evm_db(made):
    got = [np.fromfile(f"out/user{user}.cf32", np.complex64) for user in range(len(made.sent))]
    errors = np.reshape(got, made.sent.shape) - made.sent
    return 10 * np.log10(np.mean(np.abs(errors) ** 2, axis=(1, 2)))


@pytest.mark.parametrize("subcarriers", [192, 232, 244])
def test_a_delay_of_half_a_sample_is_corrected_to_the_edge_of_the_used_band(subcarriers):
    link, size = ofdm_air.link_of(2, 1, 256, 32, subcarriers), 256
    spectrum, bins = np.zeros(size, complex), ofdm_air.bins_of(link)
    spectrum[bins] = np.exp(2j * np.pi * np.random.default_rng(0).random(subcarriers))
    signal = np.tile(np.fft.ifft(spectrum), 160)
    block, top = calibrator(link, reference="splitter"), gr.top_block()
    # Noise at -80 dB, without which the channels would count as copies.
    noise = gaussian(np.random.default_rng(1), 2, len(signal)) * 1e-4 / np.sqrt(size)
    feed = Feed((distort(signal, delay=[0, 0.5]) + noise).astype(np.complex64))
    for port in range(2):
        top.connect((feed, port), (block, port))
    sinks = collect(top, block, [np.complex64] * 2)
    run(top)
    first, second = (np.fft.fft(sink.data()[10 * size : 11 * size])[bins] for sink in sinks)
    assert 20 * np.log10(np.abs(second / first - 1).max()) < -50


@pytest.mark.parametrize("subcarriers", [192, 232])
def test_a_calibration_from_an_ofdm_transmitter_restores_angles_and_evm(rrmimo, subcarriers):  # noqa: F811
    flags = f"{FLAGS} --subcarriers {subcarriers}"
    reference = heard(ofdm_air.link_of(8, 1, 256, 32, subcarriers), [(15, 0, 0)], seed=1)
    np.save("reference.npy", distort(reference.samples, **ERRORS).astype(np.complex64))
    result = rrmimo.json(f"receive reference.npy {flags} --calibrate 15 --symbols-out out")
    assert (result["users"][0]["aoa_deg"], result["warnings"]) == (pytest.approx(15, abs=0.1), [])
    assert evm_db(reference) == pytest.approx([-30 - 9.03], abs=1)  # 8 antennas

    rrmimo.ok("calibrate reference.npy --array ula:8 --rate 20M --reference 15 --out array.json")
    delays = column(Calibration.load(Path("array.json")), "delay_samples")
    assert delays == pytest.approx(ERRORS["delay"], abs=0.01)
    link = ofdm_air.link_of(8, 2, 256, 32, subcarriers)
    made = heard(link, [(-40, 0, 0), (0, 4.5, -5)], [(25, 2, 0), (60, 7.3, -5)])
    np.save("users.npy", distort(made.samples, **ERRORS).astype(np.complex64))
    line = f"receive users.npy {flags} --users 2 --symbols-out out --overwrite"
    assert all(user["aoa_deg"] != pytest.approx(-40, abs=2) for user in rrmimo.json(line)["users"])
    result = rrmimo.json(f"{line} --calibration array.json")
    assert [user["aoa_deg"] for user in result["users"]] == pytest.approx([-40, 25], abs=0.2)
    assert evm_db(made) == pytest.approx(ofdm_air.ideal_evm_db(link, made), abs=1)
    assert result["warnings"] == []


@pytest.mark.parametrize("profile", "ACD")
@pytest.mark.parametrize(("users", "snr_db"), [(1, 30), (4, 10)])
def test_good_channels_get_no_warning_from_ofdm_in_multipath(profile, users, snr_db):
    link = ofdm_air.link_of(8, users)
    sources = ofdm_air.four_users(profile, snr_db, seed=0)[:users]
    samples = ofdm_air.over_the_air(link, sources, 3).samples
    assert list(check_channels(samples.T, link.array).warnings) == []
