import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.blocks.messages import from_pmt
from gnuradio.rrmimo.calibration.record import Channel

from support.air import gaussian
from support.reference import band_noise, column, distort, wrapped

LINK = rrmimo.Link(rrmimo.Array.ula(3))
WINDOW = 4096
ERRORS = {"gain_db": [0, -3, 2], "phase_deg": [0, 120, -45], "delay": [0, 2.4, -30]}


def connect(block, samples, tags=(), repeat=False):
    graph, sinks = gr.top_block(), []
    for port, row in enumerate(samples):
        sinks.append(blocks.vector_sink_c())
        graph.connect(blocks.vector_source_c(row, repeat, 1, tags), (block, port), sinks[-1])
    return graph, sinks


def run(block, samples, tags=(), max_items=10_000_000):
    graph, sinks = connect(block, samples, tags)
    graph.run(max_items)
    tags = [{(tag.offset, str(tag.key)) for tag in sink.tags()} for sink in sinks]
    return np.array([sink.data() for sink in sinks]), tags


def error_db(got, wanted):
    return 10 * np.log10(np.mean(np.abs(got - wanted) ** 2, axis=-1))


def known(gain_db, phase_deg, delay):
    return rrmimo.Calibration(map(Channel, ["good"] * 3, gain_db, phase_deg, delay))


@pytest.mark.parametrize("fraction", [0.01, 0.25, 0.5, 0.9])
def test_the_filter_is_right_to_60_db_at_the_edge_of_80_percent_of_the_band(fraction):
    tone = np.exp(2j * np.pi * 0.4 * np.arange(1000))
    errors = ERRORS | {"delay": [fraction, -5 - fraction, 40]}
    out, _ = run(rrmimo.calibrator(LINK, known(**errors)), distort(tone, **errors))
    assert error_db(out[:, 60:-60], tone[60:-60]).max() < -60


def test_with_nothing_to_do_the_samples_pass_untouched():
    samples = gaussian(np.random.default_rng(0), 3, 999).astype(np.complex64)
    assert np.array_equal(run(rrmimo.calibrator(LINK), samples)[0], samples)


@pytest.mark.parametrize("length", [3000, 20_000])
def test_a_measurement_at_the_start_corrects_its_own_samples_and_keeps_tags_in_place(length):
    signal = band_noise(np.random.default_rng(1), length)
    offsets = (0, 1234, length - 1)
    tags = [gr.python_to_tag((at, pmt.intern("rx_time"), pmt.PMT_T, pmt.PMT_F)) for at in offsets]
    block = rrmimo.calibrator(LINK, reference="splitter", samples=WINDOW)
    out, seen = run(block, distort(signal, **ERRORS), tags)
    assert out.shape == (3, length)
    assert error_db(out[:, 50:-50], signal[50:-50]).max() < -40
    assert seen == [{(0, "calibrated"), *((at, "rx_time") for at in offsets)}] * 3


def late_reference():
    rng = np.random.default_rng(2)
    signal = band_noise(rng, 5 * WINDOW) * (np.arange(5 * WINDOW) >= 2 * WINDOW + 100)
    return signal, distort(signal, **ERRORS) + 0.01 * gaussian(rng, 3, 5 * WINDOW)


def test_the_outputs_are_zeros_until_the_reference_is_heard():
    signal, samples = late_reference()
    block = rrmimo.calibrator(LINK, reference="splitter", samples=WINDOW)
    out, seen = run(block, samples)
    assert not out[:, : 2 * WINDOW].any()
    assert error_db(out[:, 2 * WINDOW : -50], signal[2 * WINDOW : -50]).max() < -33
    assert seen[0] == {(2 * WINDOW, "calibrated")}
    assert block.notices()[0].code == "reference_missing"


@pytest.mark.parametrize("max_items", [1, 17, 1000])
def test_the_output_does_not_depend_on_buffer_sizes(max_items):
    samples = late_reference()[1][:, WINDOW : 3 * WINDOW + 500]
    usual, cut_up = (
        run(rrmimo.calibrator(LINK, reference=10, samples=WINDOW), samples, max_items=items)
        for items in (100_000, max_items)
    )
    assert np.array_equal(usual[0], cut_up[0])
    assert usual[1] == cut_up[1]


def test_a_saved_calibration_stays_if_the_reference_is_not_heard():
    samples = gaussian(np.random.default_rng(3), 3, 2 * WINDOW)
    saved = known([0, 0, 0], [0, 180, 0], [0, 0, 0])
    block = rrmimo.calibrator(LINK, saved, "splitter", samples=WINDOW)
    assert run(block, samples)[0] == pytest.approx(samples * [[1], [-1], [1]], abs=1e-5)
    assert block.calibration == saved


def test_an_unusable_channel_is_named_and_comes_out_as_zeros():
    signal = band_noise(np.random.default_rng(4), 2 * WINDOW)
    block = rrmimo.calibrator(LINK, reference="splitter", samples=WINDOW)
    out, _ = run(block, [signal * np.nan, signal, 1j * signal])
    assert not out[0].any()
    assert error_db(out[1:], signal).max() < -60
    assert block.notices()[0].code == "channel_dead"
    assert block.warnings()[0].startswith("antenna 0 is dead")


def test_a_message_measures_again_while_running_and_the_result_is_published():
    signal = band_noise(np.random.default_rng(5), WINDOW)
    block = rrmimo.calibrator(LINK, samples=WINDOW)
    graph = gr.top_block()
    for port, row in enumerate(distort(signal, **ERRORS)):
        source = blocks.vector_source_c(row, True)
        graph.connect(source, blocks.throttle(8, 1e6), (block, port), blocks.null_sink(8))
    button = blocks.message_strobe(pmt.cons(pmt.intern("aoa_deg"), pmt.from_long(30)), 20)
    reports = blocks.message_debug()
    graph.msg_connect(button, "strobe", block, "calibrate")
    graph.msg_connect(block, "report", reports, "store")
    graph.start()
    while reports.num_messages() < 2:
        time.sleep(0.01)
    graph.stop()
    graph.wait()

    # At 30 degrees each antenna lags the one before by 90, which is not the channel's doing.
    wanted = np.add(ERRORS["phase_deg"], [0, 90, 180])
    published = [c["phase_deg"] for c in from_pmt(reports.get_message(1))["channels"]]
    assert np.abs(wrapped(published - wanted)).max() < 0.5
    assert column(block.calibration, "delay_samples") == pytest.approx(ERRORS["delay"], abs=0.01)


def test_a_file_for_another_tuning_warns_and_one_for_another_array_is_refused(tmp_path):
    path = tmp_path / "array.json"
    rrmimo.Calibration([Channel()] * 3, rrmimo.Tuning(gain_db=10)).save(path)
    assert "10 dB" in rrmimo.calibrator(LINK, path, tuning=rrmimo.Tuning(gain_db=30)).warnings()[0]
    with pytest.raises(ValueError, match="for 3 antennas, not 4"):
        rrmimo.calibrator(rrmimo.Link(rrmimo.Array.ula(4)), path)
