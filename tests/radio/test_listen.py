"""Each mode of `rrmimo listen`, through the real gr-uhd blocks and the emulated USRP."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio.rrmimo import SRS_SAMPLE_RATE, Air, Array, Transmission, demo_air

from support.air import gaussian
from support.emulated import write_air

ARRAY = Array.ula(4)
RADIO = "--array ula:4:0.5 --frequency 2.4G --usrp"
NOISE_RMS = 0.004  # of full scale, so that the strongest signal does not clip
LOOP = 500_000  # samples; one period of the Wi-Fi scene
SAMPLES, GAP_AT, LOST = 400_000, 200_000, 5000
MISSED = [(GAP_AT, GAP_AT + LOST), (SAMPLES + LOST, LOOP)]


@pytest.fixture
def listen(rrmimo, emulator):
    """Calibrates a radio on a splitter, and then listens on it to `air`, with one overflow."""

    def run(air, flags, **model):
        def radio(heard, count, **more):
            path = write_air(Path("air.cf32"), NOISE_RMS * heard.samples(count).T)
            return emulator(air=path, boards=2, **model, **more)

        rate = air.sample_rate
        splitter = Air(Transmission(gaussian(np.random.default_rng(0), 1 << 16)), ARRAY, rate)
        measured = rrmimo.json(
            f"calibrate --rate {rate} --out array.json {RADIO}", radio(splitter, 1 << 16, run=1)
        )
        assert np.ptp([channel["phase_deg"] for channel in measured["channels"]]) > 45
        return rrmimo.json(
            f"listen {flags} --duration {SAMPLES / rate} --calibration array.json {RADIO}",
            radio(air, LOOP, run=2, overflows=GAP_AT, lost=LOST),
        )

    return run


def test_wifi_senders_keep_their_angles_and_times_through_an_overflow(listen):
    air = demo_air("wifi", ARRAY, 20e6)
    result = listen(air, "--wifi --log frames.csv")
    found = {sender["address"]: sender["aoa_deg"] for sender in result["senders"]}
    for sender in air.truth():
        assert found[sender["name"]] == pytest.approx(sender["aoa_deg"], abs=1)
    assert result["warning_codes"].count("samples_lost") == 1

    log = np.genfromtxt("frames.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    decoded = log["sample"][log["status"] == "decoded"]
    whole = [
        first
        for first, length, _ in air.bursts(LOOP)
        if not any(first < end and first + length > start for start, end in MISSED)
    ]
    assert decoded == pytest.approx(whole, abs=4)


def test_a_sounding_signal_under_the_noise_gives_its_angle(listen):
    air = demo_air("pilot", ARRAY, SRS_SAMPLE_RATE)
    result = listen(air, "--pilot srs", master_clock_rate=184.32e6)
    assert result["bursts"] == len(air.bursts(SAMPLES)) > 10
    assert [sender["aoa_deg"] for sender in result["senders"]] == pytest.approx([20], abs=1)


def test_each_emitter_has_its_frequency_and_angle(listen):
    air = demo_air("emitters", ARRAY, 1e6)
    result = listen(air, "--rate 1M")
    found, sent = (
        sorted(rows, key=lambda row: row["aoa_deg"]) for rows in (result["emitters"], air.truth())
    )
    for key, tolerance in (("aoa_deg", 1), ("frequency_hz", 5e3)):
        wanted = [row[key] for row in sent]
        assert [row[key] for row in found] == pytest.approx(wanted, abs=tolerance)
