"""One emitter as a stream: in NumPy, as a block and from the command line."""

import csv
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import rrmimo as module
from gnuradio.rrmimo import Array
from gnuradio.rrmimo.blocks.messages import from_pmt, time_tag, to_pmt
from gnuradio.rrmimo.listening.tuner import Channel, TunerKernel

from support.command_line import rrmimo  # noqa: F401
from support.emitters import (
    RATE,
    Sent,
    arriving,
    band,
    feed,
    flat,
    noise,
    received_quality_db,
    two_stations,
)

LINE = Array.ula(4)
WEAK, STRONG = Sent(150e3, 160e3, -20, 15), Sent(150e3, 160e3, 25, 35)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def error_db(output, wanted):
    """What is left of `output` without its best multiple of `wanted`."""
    output, wanted = output[100:-100], wanted[100:-100]
    fitted = wanted * np.vdot(wanted, output) / np.vdot(wanted, wanted)
    return 10 * np.log10(np.sum(np.abs(output - fitted) ** 2) / np.sum(np.abs(fitted) ** 2))


def under(rng, others, sent=WEAK, count=300_000):
    """A flat signal among others, and that signal at baseband."""
    baseband = flat(rng, count, sent.bandwidth_hz / RATE)
    return band(rng, LINE, others, count / RATE) + arriving(LINE, sent, baseband), baseband


def test_a_stock_receiver_recovers_fm_from_under_a_stronger_station(rng):
    samples = two_stations(rng, LINE, WEAK, STRONG)
    qualities = []
    for aoa_deg in (-20, None):
        top, tuner = gr.top_block(), module.emitter_tuner(LINE, 150e3, aoa_deg, sample_rate=RATE)
        feed(top, samples, tuner)
        assert tuner.output_rate == 250e3
        qualities.append(received_quality_db(top, tuner, 250e3))
    assert (qualities[0] > 35, qualities[1] < -30) == (True, True)


@pytest.mark.parametrize("phase_deg", [0, 5])
def test_the_output_is_the_signal_with_the_arrays_gain_and_one_phase(rng, phase_deg):
    samples, baseband = under(rng, [STRONG, Sent(170e3, 50e3, 60, 30, on=(0.4, 0.7))])
    samples *= np.exp(1j * np.radians(phase_deg * np.array([1, -1, -1, 0.5])))
    tuned = module.tune_emitter(samples, LINE, RATE, 150e3, -22, bandwidth_hz=160e3)
    assert (tuned.sample_rate, len(tuned.samples), tuned.warnings) == (200e3, 60_000, [])
    # Four antennas add 6 dB to the 15. The nulls and the filter's edges cost some.
    assert error_db(tuned.samples, baseband[::5]) < -19
    assert (tuned.aoa_deg, tuned.snr_db) == pytest.approx((-20, 20), abs=1)
    level = 10**1.5 * 0.16
    assert np.mean(np.abs(tuned.samples) ** 2) == pytest.approx(level, rel=0.1)


def test_correlated_carriers_do_not_cancel(rng):
    weak, strong = Sent(150e3, 12.5e3, -20, 25), Sent(150e3, 12.5e3, 25, 45)
    samples = two_stations(rng, LINE, weak, strong, deviation_hz=1.5e3)
    tuned = module.tune_emitter(samples, LINE, RATE, 150e3, -20, bandwidth_hz=12.5e3)
    turns = np.angle(tuned.samples[1:] * tuned.samples[:-1].conj())[50:-50]
    spectrum = np.abs(np.fft.rfft(turns * np.hanning(len(turns))))
    tones = np.round(np.array([1e3, 2.5e3]) / tuned.sample_rate * len(turns)).astype(int)
    assert spectrum[tones[0]] > 100 * spectrum[tones[1]]


def test_the_width_is_measured_and_the_frequency_picks_a_narrow_one_under_a_wide_one(rng):
    samples, baseband = under(rng, [STRONG], Sent(190e3, 20e3, -30, 20))
    tuned = module.tune_emitter(samples, LINE, RATE, 190e3)
    assert tuned.bandwidth_hz == pytest.approx(25e3, rel=0.1)
    assert error_db(tuned.samples, baseband[:: round(RATE / tuned.sample_rate)]) < -22


def test_a_neighbour_from_the_same_direction_is_filtered_out(rng):
    samples, baseband = under(rng, [Sent(-100e3, 100e3, -20, 60)])
    tuned = module.tune_emitter(samples, LINE, RATE, 150e3, bandwidth_hz=160e3)
    assert error_db(tuned.samples, baseband[::5]) < -19


def test_an_empty_channel_gives_noise_and_warnings(rng):
    tuned = module.tune_emitter(noise(rng, 100_000, 4), LINE, RATE, 1e5, 10)
    assert (tuned.warning_codes, tuned.snr_db) == (["tuned_width_unknown", "nothing_tuned"], None)
    assert np.isfinite(tuned.samples).all()
    for silence in (np.zeros((50_000, 4)), np.zeros((0, 4))):
        assert not module.tune_emitter(silence, LINE, RATE, 1e5).samples.any()


def test_the_sizes_of_the_chunks_change_nothing(rng):
    streams = np.ascontiguousarray(under(rng, [STRONG])[0].T)
    outputs = []
    for cuts in ([], np.sort(rng.integers(0, streams.shape[1], 300))):
        kernel = TunerKernel(LINE, RATE, Channel(150e3, -20), 100e3)
        for chunk in np.split(streams, cuts, axis=1):
            kernel.push(list(chunk))
        kernel.finish()
        outputs.append(kernel.take())
    np.testing.assert_array_equal(*outputs)


def test_a_message_retunes_the_running_block_and_a_bad_one_is_ignored(rng, caplog):
    samples = band(rng, LINE, [WEAK, Sent(-300e3, 50e3, 40, 20)], 0.1)
    top, tuner = gr.top_block(), module.emitter_tuner(LINE, 150e3, sample_rate=RATE)
    for port, column in enumerate(samples.T):
        top.connect(blocks.vector_source_c(column, True), (tuner, port))
    top.connect(tuner, blocks.null_sink(gr.sizeof_gr_complex))
    top.start()
    for aoa_deg in (-20, 40):
        while tuner.error is None and tuner.report()["aoa_deg"] != pytest.approx(aoa_deg, abs=0.5):
            time.sleep(0.01)
        for message in ({"frequency_hz": 9e9}, {"frequency_hz": -300e3, "aoa_deg": 40.0}):
            tuner.to_basic_block()._post(pmt.intern("tune"), to_pmt(message))
    top.stop()
    top.wait()
    assert (tuner.error, "within ±500 kHz" in caplog.text) == (None, True)


def test_the_finder_block_reports_as_the_function_does_and_counts_a_gap(rng):
    samples = band(rng, LINE, [WEAK, STRONG], 0.3)
    top, finder = gr.top_block(), module.emitter_finder(LINE, RATE, interval_s=0.1)
    times = [(0, time_tag(0, 0)), (150_000, time_tag(1, 0.15))]
    tags = [gr.python_to_tag((at, pmt.intern("rx_time"), when, pmt.PMT_F)) for at, when in times]
    feed(top, samples, finder, tags)
    top.msg_connect(finder, "report", messages := blocks.message_debug(), "store")
    top.run()
    report = finder.report()
    assert sorted(round(one["aoa_deg"]) for one in report["emitters"]) == [-20, 25]
    assert report["emitters"][0]["last_s"] == pytest.approx(1.3, abs=0.01)
    assert report["warning_codes"] == ["samples_lost"]
    assert from_pmt(messages.get_message(0)).keys() == report.keys()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"frequency_hz": 100e6}, "counts from the band's centre"),
        ({"aoa_deg": float("nan")}, "aoa_deg"),
        ({"bandwidth_hz": 2e6}, "bandwidth_hz"),
        ({"bandwidth_hz": 1}, "bandwidth_hz"),
        ({"decimation": 6}, "decimation must be a whole number from 1 to 5"),
    ],
)
def test_bad_arguments_are_refused_by_name(change, cause):
    with pytest.raises(ValueError, match=cause):
        module.emitter_tuner(LINE, **{"frequency_hz": 0, "sample_rate": RATE} | change)


def test_the_command_lists_logs_and_tunes(rrmimo, rng):  # noqa: F811
    for index, column in enumerate(two_stations(rng, LINE, WEAK, STRONG).T):
        column.tofile(f"ch{index}.cf32")
    line = "listen ch0.cf32 ch1.cf32 ch2.cf32 ch3.cf32 --array ula:4:0.5 --rate 1M"
    result = rrmimo.json(f"{line} --tune 150k@-20 --out fm.cf32 --log log.csv")
    assert sorted(round(one["aoa_deg"]) for one in result["emitters"]) == [-20, 25]
    assert [one["frequency_hz"] for one in result["emitters"]] == pytest.approx(
        [150e3] * 2, abs=2e3
    )
    source = blocks.file_source(gr.sizeof_gr_complex, "fm.cf32")
    assert received_quality_db(gr.top_block(), source, result["tuned"]["sample_rate"]) > 35
    rows = list(csv.DictReader(Path("log.csv").read_text().splitlines()))
    assert sorted(round(float(row["aoa_deg"])) for row in rows) == [-20, -20, 25, 25]
    assert "2 emitters." in rrmimo.ok(line)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--tune 120k", "--tune needs --out"),
        ("--out a.cf32", "--out needs --tune"),
        ("--tune 120k --out a.wav", "raw complex floats"),
        ("--tune 98.1M --out a.cf32", "counts from the band's centre"),
        ("--tune 1@2@3@4 --out a.cf32", "120k@-25"),
        ("--resolution 0.1", "resolution must be at least"),
    ],
)
def test_the_command_refuses_bad_flags_before_it_writes(rrmimo, flags, cause):  # noqa: F811
    assert cause in rrmimo.error(f"listen --sim {flags}")
    assert list(Path().iterdir()) == []
