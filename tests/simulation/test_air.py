import numpy as np
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import Air, Array, Cluster, Transmission
from scipy import signal

RATE = 1e6
LINE = Array.ula(4)
TONE = np.ones(1)


def steering(aoa_deg):
    return np.exp(-1j * np.pi * np.arange(4) * np.sin(np.radians(aoa_deg)))


def pulse(times):
    return np.exp(-(((times - 50) / 8) ** 2))


def test_a_tone_has_its_frequency_angle_and_power():
    heard = Air(Transmission(TONE, 30, 10, 123e3), LINE, RATE).samples(100_000, first=10**9).T
    gains = heard @ np.exp(-2j * np.pi * 0.123 * np.arange(100_000)) / 100_000
    assert np.abs(gains) ** 2 == pytest.approx(10, rel=0.01)
    assert gains / gains[0] == pytest.approx(steering(30), abs=0.01)


def test_noise_is_white_and_of_unit_power_beside_the_dc_offset():
    heard = Air([], LINE, RATE, dc_db=6).samples(1 << 18).T
    assert np.abs(heard.mean(axis=1)) == pytest.approx(10**0.3, abs=0.01)
    assert np.cov(heard) == pytest.approx(np.eye(4), abs=0.01)
    noise = heard[0] - heard[0].mean()
    assert np.abs(np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2))[1:].max() < 0.01 * len(noise)


@pytest.mark.parametrize("ratio", [1, 1.536])
def test_bursts_arrive_on_time_along_each_path_at_any_rate(ratio):
    rate, sent = ratio * RATE, pulse(np.arange(100))
    paths = [Cluster(20, shape="direct"), Cluster(-40, 0, 0.25, "direct", delay_s=70.3e-6)]
    timing = {"sample_rate": RATE, "start_s": 1e-3, "period_s": 0.02}
    air = Air(Transmission(sent, paths, 80, **timing), LINE, rate)
    heard = air.samples(100_000)
    starts = range(round(1e-3 * rate), 100_000, round(0.02 * rate))
    assert air.bursts(100_000) == [(start, round(100 * ratio), 0) for start in starts]
    times_us = np.arange(100_000) / ratio % 20_000 - 1000
    shapes = np.transpose([pulse(times_us), pulse(times_us - 70.3)]) / np.sqrt(np.mean(sent**2))
    gains, left = np.linalg.lstsq(shapes, heard, rcond=None)[:2]
    assert left / 100_000 == pytest.approx(1, abs=0.02)
    assert np.abs(gains[:, 0]) ** 2 == pytest.approx([0.8e8, 0.2e8], rel=1e-3)
    assert gains / gains[:, :1] == pytest.approx(np.array([steering(20), steering(-40)]), abs=1e-3)


def test_a_steady_signal_can_come_and_go():
    sent = Transmission(TONE, snr_db=60, start_s=0.01, burst_s=0.03, period_s=0.1)
    level = np.abs(Air(sent, None, RATE).samples(300_000).T[0]) / 1000
    assert np.flatnonzero(np.diff(level > 0.5)) == pytest.approx(
        [start + edge for start in (0, 100_000, 200_000) for edge in (10_150, 39_850)], abs=3
    )
    assert np.abs(np.diff(level)).max() < 0.02


@pytest.mark.parametrize(("kind", "rate"), [("emitters", 1e6), ("wifi", 25e6), ("pilot", 30.72e6)])
def test_the_block_gives_the_same_samples_as_any_other_chunks(kind, rate):
    top, source = gr.top_block(), rrmimo.air_source(LINE, kind, rate, seed=3, samples=100_001)
    sinks = [blocks.vector_sink_c() for _ in range(4)]
    for antenna, sink in enumerate(sinks):
        top.connect((source, antenna), sink)
    top.run(777)
    air = rrmimo.demo_air(kind, LINE, rate, seed=3)
    late, early = air.samples(60_001, first=40_000).T, air.samples(40_000).T
    assert np.array_equal([sink.data() for sink in sinks], np.hstack([early, late]))
    assert not np.array_equal(early, rrmimo.demo_air(kind, LINE, rate).samples(40_000).T)


def test_the_emitters_are_where_the_truth_says():
    air = rrmimo.demo_air("emitters", LINE, 2e6)
    frequencies, _, spectra = signal.stft(
        air.samples(1 << 19).T, 2e6, nperseg=2048, return_onesided=False, scaling="psd"
    )
    truth = air.truth()
    assert len(truth) == 6
    for emitter in truth:
        band = np.abs(frequencies - emitter["frequency_hz"]) < emitter["bandwidth_hz"] / 2
        here = [e["aoa_deg"] for e in truth if e["frequency_hz"] == emitter["frequency_hz"]]
        weights = np.linalg.pinv(np.transpose([steering(aoa_deg) for aoa_deg in here]))
        alone = np.tensordot(weights[here.index(emitter["aoa_deg"])], spectra[:, band], 1)
        snr_db = 10 * np.log10(2e6 * np.mean(np.abs(alone) ** 2))
        assert snr_db == pytest.approx(emitter["band_snr_db"], abs=0.5)


@pytest.mark.parametrize("array", [None, Array.panel(2, 2)])
def test_wifi_senders_take_turns_and_fill_a_fifth_of_the_time(array):
    air = rrmimo.demo_air("wifi", array, 20e6)
    first, length, sender = np.transpose(air.bursts(1_000_000))
    assert set(sender) == {0, 1, 2}
    assert (first[1:] - (first + length)[:-1]).min() >= 319
    power = np.convolve(np.abs(air.samples(1_000_000).T[0]) ** 2, np.ones(40) / 40)
    assert np.mean(power > 8) == pytest.approx(0.2, abs=0.015)


def test_the_pilot_is_under_the_noise_and_a_matched_filter_finds_it():
    pilot = np.exp(2j * np.pi * np.random.default_rng(0).random(1000))
    air = rrmimo.demo_air("pilot", LINE, RATE, pilot)
    matched = signal.fftconvolve(air.samples(200_000).T, pilot[None, ::-1].conj(), "valid", axes=1)
    found = np.flatnonzero(np.mean(np.abs(matched) ** 2, axis=0) > 40 * 1000)
    assert air.truth()[0]["snr_db"] == pytest.approx(-10)
    assert found.tolist() == [first for first, _, _ in air.bursts(199_000)]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Transmission(np.zeros(9)), "empty or all zeros"),
        (lambda: Transmission([np.nan]), "NaN"),
        (lambda: Transmission("abc"), "one row of numbers"),
        (lambda: Transmission([TONE], start_s=[0, 1], period_s=2), "as many waveforms"),
        (lambda: Transmission(TONE, burst_s=1), "needs a period_s"),
        (lambda: Air(Transmission(TONE, frequency_hz=RATE), None, RATE), "outside the sampled"),
        (lambda: Air(Transmission(TONE, sample_rate=2e6), None, RATE), "above the receiver's"),
        (lambda: Air(Transmission(np.ones(9), period_s=1e-6), None, RATE), "longer than period_s"),
        (lambda: rrmimo.air_source(LINE, "wifi", 10e6), "20 MS/s or more"),
        (lambda: rrmimo.air_source(LINE, "radar", RATE), "one of emitters, wifi, pilot"),
        (lambda: rrmimo.air_source(LINE, "pilot", RATE, pilot=[]), "empty or all zeros"),
        (lambda: rrmimo.air_source(None, "emitters"), "needs a sample_rate"),
        (lambda: rrmimo.air_source(LINE, Air([], None, RATE), RATE), "another array"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
