"""The set-up path, through the real gr-uhd source and the emulated USRP."""

import math

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rrmimo, uhd
from gnuradio.rrmimo.radio import setup
from gnuradio.rrmimo.radio.source import radio_source

from support.emulated import CARRIER_HZ, capture, run_until, write_air
from support.reference import band_noise

RATE = 1e6
SIGNAL = 0.1 * band_noise(np.random.default_rng(0), 8192)
CLOCKS = {name: {"master_clock_rate": 250e6} for name in ("n320", "x410", "x440")}  # for RATE


@pytest.fixture
def splitter(emulator, tmp_path):
    """Arguments for a radio whose channels all hear SIGNAL."""
    return lambda channels, **keys: emulator(
        air=write_air(tmp_path / "air.cf32", [SIGNAL] * channels), **keys
    )


def responses(samples):
    """Each channel's complex gain, and the share of its power that this does not explain."""
    gains = samples @ SIGNAL.conj() / np.vdot(SIGNAL, SIGNAL)
    rest = np.abs(samples - np.outer(gains, SIGNAL)) ** 2
    return gains, rest.sum(axis=1) / np.sum(np.abs(samples) ** 2, axis=1)


def relative_phases(source, ports):
    gains, unexplained = responses(capture(source, ports, len(SIGNAL))[0])
    assert unexplained.max() < 1e-6  # no skew, offset in frequency, or leakage
    return gains / gains[0] / np.abs(gains / gains[0])


@pytest.mark.parametrize(
    ("model", "boards", "channels", "repeats"),
    [
        ("b210", 1, 2, True),
        ("ubx", 1, 2, True),
        ("ubx", 2, 4, True),
        ("sbx", 1, 2, True),
        ("twinrx", 1, 4, True),
        ("n310", 1, 4, False),
        ("n320", 1, 2, False),
        ("x410", 1, 4, False),
        ("x440", 1, 8, True),
    ],
)
def test_channels_are_coherent_and_phases_repeat_where_the_device_allows(
    splitter, model, boards, channels, repeats
):
    def start(run):
        args = splitter(channels, model=model, boards=boards, run=run, **CLOCKS.get(model, {}))
        source = radio_source(rrmimo.Radio(args, CARRIER_HZ), channels, RATE)
        assert source.warnings() == []
        assert source.repeats == (repeats and model != "twinrx")  # whose users report jumps
        return relative_phases(source, channels)

    assert np.allclose(start(1), start(2), atol=1e-3) == repeats


@pytest.mark.parametrize(
    ("keys", "settings", "repeats"),
    [
        ({"model": "n320"}, {"lo_source": "external"}, True),
        ({"model": "n320"}, {"lo_source": "external", "frequency_hz": 433e6}, False),
        ({"dboard_clock_rate": "20e6"}, {"frequency_hz": 900e6}, True),
        ({}, {"frequency_hz": 900e6}, False),
        ({"tune_seconds": 1}, {}, False),
        ({"model": "x440", "master_clock_rate": "250e6;250e6"}, {}, True),
        ({"model": "x440", "master_clock_rate": "250e6;125e6"}, {}, False),
    ],
)
def test_whether_phases_repeat_depends_on_the_set_up(emulator, keys, settings, repeats):
    radio = rrmimo.Radio(emulator(**keys), **{"frequency_hz": CARRIER_HZ} | settings)
    assert radio_source(radio, 2, RATE).repeats == repeats


@pytest.mark.parametrize(
    "keys", [{"tune_seconds": 0.1}, {"no_lo_lock": 1, "locks_at_tune": 2}], ids=["late", "unlocked"]
)
@pytest.mark.parametrize("model", ["ubx", "sbx"])
def test_a_tune_that_fails_once_is_repeated_and_gives_the_usual_phases(splitter, model, keys):
    def start(**keys):
        source = radio_source(rrmimo.Radio(splitter(2, model=model, **keys), CARRIER_HZ), 2, RATE)
        assert (source.warnings(), source.repeats) == ([], True)
        return relative_phases(source, 2)

    assert start(run=1, **keys) == pytest.approx(start(run=2), abs=1e-3)


@pytest.mark.parametrize("model", ["ubx", "x440"])
@pytest.mark.parametrize("seed", range(6))  # each has its PPS elsewhere in the host's second
def test_a_time_set_on_the_internal_pps_is_the_hosts(emulator, clock, model, seed):
    radio = rrmimo.Radio(emulator(model=model, seed=seed, **CLOCKS.get(model, {})), CARRIER_HZ)
    usrp = setup.Usrp(radio, "rx", 2, RATE)
    assert usrp.notices.all() == []
    assert usrp.block.get_time_now().get_real_secs() == pytest.approx(clock.time(), abs=0.01)


@pytest.mark.parametrize(
    ("keys", "settings", "sources"),
    [
        ({"model": "n310"}, {"clock_source": "gpsdo"}, ("gpsdo", "gpsdo")),
        ({"model": "n310", "boards": 2}, {"clock_source": "gpsdo"}, ("gpsdo", "gpsdo")),
        ({"model": "n310", "boards": 2}, {"time_source": "gpsdo"}, ("gpsdo", "gpsdo")),
        ({"model": "n310"}, {"clock_source": "external"}, ("external", "internal")),
        ({"model": "n310", "time_source": "sfp0"}, {}, ("internal", "sfp0")),
        ({"model": "n310", "time_source": "sfp0", "boards": 2}, {}, ("internal", "sfp0")),
        ({"model": "b210", "clock_source": "external"}, {}, ("external", "internal")),
        (
            {"model": "x440", "clock_source": "external", "time_source": "external", "boards": 2},
            {},
            ("external", "external"),
        ),
    ],
)
def test_every_board_ends_on_the_sources_asked_for(emulator, keys, settings, sources):
    block = setup.Usrp(rrmimo.Radio(emulator(**keys), CARRIER_HZ, **settings), "rx", 2, RATE).block
    for board in range(keys.get("boards", 1)):
        assert (block.get_clock_source(board), block.get_time_source(board)) == sources


@pytest.mark.parametrize(
    ("keys", "rate", "advice"),
    [
        ({"model": "n320"}, 1e6, "master_clock_rate=250e6"),
        ({"model": "x410"}, 1e6, "master_clock_rate=250e6"),
        ({"model": "x440"}, 1e6, "master_clock_rate=125e6"),
        ({"model": "n310"}, 1.92e6, "master_clock_rate=122.88e6"),
        ({"model": "ubx"}, 7.68e6, "master_clock_rate=184.32e6"),
    ],
)
def test_a_rounded_rate_names_the_master_clock_that_gives_it(emulator, keys, rate, advice):
    (warning,) = radio_source(rrmimo.Radio(emulator(**keys), CARRIER_HZ), 2, rate).notices()
    assert (warning.code, advice in warning) == ("rate_rounded", True)
    source = radio_source(rrmimo.Radio(f"{emulator(**keys)},{advice}", CARRIER_HZ), 2, rate)
    assert (source.tuning.sample_rate, source.warnings()) == (rate, [])


@pytest.mark.parametrize(
    ("keys", "rate", "advice"),
    [
        ({"model": "twinrx"}, 7.68e6, "divided by an integer"),
        ({"model": "x410", "no_ddc": 1}, 1e6, "FPGA image"),
        ({"model": "b210", "master_clock_rate": 16e6}, 1.92e6, "leave master_clock_rate out"),
    ],
)
def test_a_rate_that_no_listed_master_clock_gives_has_other_advice(emulator, keys, rate, advice):
    (warning,) = radio_source(rrmimo.Radio(emulator(**keys), CARRIER_HZ), 2, rate).warnings()
    assert advice in warning
    assert "master_clock_rate=" not in warning


@pytest.mark.parametrize(
    ("settings", "heard"), [({}, [0, 1, 2, 3]), ({"channels": [0, 3], "antenna": "RX2"}, [1, 3])]
)
def test_each_twinrx_channel_hears_a_connector_of_its_own(emulator, tmp_path, settings, heard):
    air = write_air(tmp_path / "air.cf32", [SIGNAL / 10**antenna for antenna in range(4)])
    radio = rrmimo.Radio(emulator(model="twinrx", air=air), CARRIER_HZ, **settings)
    gains = responses(capture(radio_source(radio, len(heard), RATE), len(heard), len(SIGNAL))[0])[0]
    assert -np.log10(np.abs(gains)) == pytest.approx(heard, abs=0.11)


def test_the_emulator_punishes_the_stock_blocks_order(splitter):
    def start(run, channels=2, **keys):
        streams = uhd.stream_args(cpu_format="fc32", channels=range(channels))
        usrp = uhd.usrp_source(splitter(channels, run=run, **keys), streams)
        usrp.set_samp_rate(RATE)
        usrp.set_time_now(uhd.time_spec(0), uhd.ALL_MBOARDS)
        for port in range(channels):
            usrp.set_center_freq(uhd.tune_request(CARRIER_HZ, RATE), port)
        return usrp

    assert not np.allclose(relative_phases(start(1), 2), relative_phases(start(2), 2), atol=0.01)
    unexplained = responses(capture(start(1, 4, boards=2), 4, len(SIGNAL))[0])[1]
    assert list(unexplained > 0.9) == [False, False, True, True]


@pytest.mark.parametrize("model", ["twinrx", "n310", "n320"])
def test_a_generator_drives_all_oscillators(splitter, model):
    channels = 2 if model == "n320" else 4

    def start(run):
        args = splitter(channels, model=model, generator=1, run=run, **CLOCKS.get(model, {}))
        radio = rrmimo.Radio(args, CARRIER_HZ, lo_source="external")
        samples = capture(radio_source(radio, channels, RATE), channels, len(SIGNAL))[0]
        return responses(samples)[0]

    first = start(1)
    assert np.abs(first).min() > 0.5
    assert start(2) == pytest.approx(first)


def test_a_generator_named_in_the_device_arguments_stays_in_use(splitter):
    def start(run):
        args = splitter(4, model="n310", generator=1, rx_lo_source="external", run=run)
        source = radio_source(rrmimo.Radio(args, CARRIER_HZ), 4, RATE)
        return responses(capture(source, 4, len(SIGNAL))[0])[0]

    assert start(2) == pytest.approx(start(1))


def test_shared_oscillators_get_one_digital_shift_when_the_synthesiser_misses_the_carrier(splitter):
    radio = rrmimo.Radio(splitter(4, model="twinrx", carrier=2_400_001_000), 2_400_001_000)
    assert relative_phases(radio_source(radio, 4, RATE), 4).shape == (4,)


def test_without_offset_tuning_the_oscillator_leaks_into_the_band(splitter):
    radio = rrmimo.Radio(splitter(2), CARRIER_HZ, lo_offset_hz=0)
    samples = capture(radio_source(radio, 2, RATE), 2, len(SIGNAL))[0]
    assert np.abs(samples.mean(axis=1)).min() > 0.04


@pytest.mark.parametrize("choice", [{"channels": [3, 0]}, {"subdev": "B:1 A:0"}])
def test_antennas_take_the_channels_named(emulator, tmp_path, choice):
    air = write_air(tmp_path / "air.cf32", [SIGNAL, 0 * SIGNAL, 0 * SIGNAL, SIGNAL / 10])
    radio = rrmimo.Radio(emulator(model="x410", air=air, **CLOCKS["x410"]), CARRIER_HZ, **choice)
    gains = responses(capture(radio_source(radio, 2, RATE), 2, len(SIGNAL))[0])[0]
    assert 20 * np.log10(np.abs(gains)) == pytest.approx([-20, 0], abs=2)


def test_the_settings_are_read_back_and_a_coerced_rate_warns(emulator):
    source = radio_source(rrmimo.Radio(emulator(), CARRIER_HZ, 10.6, "TX/RX"), 2, 3e6)
    assert source.tuning == rrmimo.Tuning(CARRIER_HZ, 10.5, 200e6 / 67, "TX/RX")
    assert "2985074.627 samples per second, not 3000000" in source.warnings()[0]


@pytest.mark.parametrize("model", ["ubx", "b210"])
def test_an_overflow_is_tagged_with_the_unix_time_of_the_next_sample(splitter, clock, model):
    args = splitter(2, model=model, overflows=5000, lost=777)
    source = radio_source(rrmimo.Radio(args, CARRIER_HZ), 2, RATE)
    before = clock.time()
    samples, tags = capture(source, 2, 6000)
    times = {t.offset: pmt.to_python(t.value) for t in tags if str(t.key) == "rx_time"}
    assert list(times) == [0, 5000]
    assert np.subtract(times[5000], times[0]).sum() * RATE == pytest.approx(5777, abs=1e-3)
    assert before < sum(times[0]) < clock.time()
    assert samples[0, 5000] / samples[0, 0] == pytest.approx(SIGNAL[5777] / SIGNAL[0], rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "settings", "cause"),
    [
        ({"boards": 2, "no_reference": 1}, {}, "board 1 does not lock to the external 10 MHz"),
        ({"boards": 2, "no_pps": 0}, {}, "board 0 sees no PPS"),
        ({"boards": 2, "no_pps": 1}, {}, "board 1 sees no PPS"),
        ({"boards": 2}, {"clock_source": "internal"}, "2 boards cannot act as one"),
        ({"model": "sbx", "no_lo_lock": 1}, {}, "oscillator of channel 1 does not lock"),
        ({"model": "twinrx"}, {"antenna": "RX2"}, "channels 0 and 1 would both hear"),
        ({}, {"subdev": "A:0 A:0"}, "channels 0 and 1 are both the front end A:0"),
        ({"model": "n300"}, {"lo_source": "external"}, "an N300 has no LO input"),
        (
            {"model": "n310", "rx_lo_source": "external"},
            {"lo_source": "separate"},
            "lo_source separate contradicts rx_lo_source=external",
        ),
        (
            {"model": "n310"},
            {"clock_source": "gpsdo", "time_source": "external"},
            "cannot take clock_source gpsdo with time_source external",
        ),
        (
            {"model": "n310", "time_source": "sfp0"},
            {"clock_source": "external"},
            "cannot take clock_source external with time_source sfp0",
        ),
        ({"model": "n310", "no_reference": 0}, {"time_source": "external"}, "does not lock"),
        ({"model": "x440"}, {"clock_source": "external"}, "add clock_source=external to"),
        ({"model": "x440", "boards": 2}, {}, "add clock_source=external,time_source=external to"),
        ({}, {"channels": [0, 2]}, "has 2 channels, 0 to 1, but channel 2"),
        ({}, {"channels": [0]}, "lists 1, but there are 2 antennas"),
        ({}, {"subdev": "C:0 D:0"}, "cannot choose the front ends"),
        ({}, {"antenna": "RX1"}, "no connector RX1, only TX/RX, RX2"),
        ({}, {"gain_db": 70}, "from 0 to 30 dB, not 70"),
        ({}, {"frequency_hz": 2400}, "not to 0.0024 MHz"),
        ({}, {"frequency_hz": None}, "needs a carrier frequency"),
        ({}, {"lo_offset_hz": 50e6}, "room for an lo_offset_hz"),
        ({}, {"lo_source": "shared"}, "UBX cannot take lo_source shared"),
    ],
)
def test_a_failed_step_is_one_line_with_the_cause(emulator, keys, settings, cause):
    radio = rrmimo.Radio(emulator(**keys), **{"frequency_hz": CARRIER_HZ} | settings)
    with pytest.raises((OSError, ValueError), match=cause) as raised:
        radio_source(radio, 2, RATE)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("keys", "settings", "code"),
    [
        ({}, {"frequency_hz": 900e6}, "ubx_clock_rate"),
        ({"dboard_clock_rate": 50e6}, {"frequency_hz": 900e6}, "ubx_clock_rate"),
        ({"no_lo_lock": 1}, {}, "lo_unlocked"),
        ({"tune_seconds": 1}, {}, "tune_late"),
        ({"model": "e320"}, {}, "radio_unknown"),
        ({"model": "n210", "boards": 2}, {}, "radio_unknown"),
        ({"model": "n320", **CLOCKS["n320"]}, {"lo_source": "shared"}, "lo_export_off"),
        ({}, {"clock_source": "gpsdo"}, "gps_unlocked"),
        ({"pps_phase": 0.47}, {"time_source": "external"}, "pps_ambiguous"),
    ],
)
def test_a_doubtful_set_up_warns(emulator, keys, settings, code):
    radio = rrmimo.Radio(emulator(**keys), **{"frequency_hz": CARRIER_HZ} | settings)
    (warning,) = radio_source(radio, 2, RATE).notices()
    assert warning.code == code
    assert keys.get("model") != "e320" or "e320 with Neon" in warning


def test_a_radio_without_arguments_is_refused_before_uhd_is_asked(monkeypatch):
    monkeypatch.setattr(setup, "uhd", None)
    with pytest.raises(ValueError, match="no device arguments"):
        radio_source(rrmimo.Radio("", CARRIER_HZ), 2, RATE)


@pytest.mark.parametrize(
    ("keys", "words", "fatal"),
    [
        ({"stop_at": 100_000}, "stream stopped after 0.1 s", True),
        ({"stop_at": 0}, "sends no samples", True),
        ({"zeros": "0/1"}, "gives only zeros;", True),
        ({"zeros": 1}, "only zeros for antenna 1", False),
    ],
)
def test_a_stream_that_stops_or_is_zeros_is_reported(splitter, clock, keys, words, fatal):
    clock.expect_silence_after(keys.get("stop_at", math.inf))
    source = radio_source(rrmimo.Radio(splitter(2, **keys), CARRIER_HZ), 2, RATE)
    graph = gr.top_block()
    for port in range(2):
        graph.connect((source, port), blocks.null_sink(8))
    run_until(graph, source.warnings, math.inf)
    (warning,) = source.notices()
    assert words in warning
    assert source.failure() == (warning if fatal else None)
