"""A retune spoils a calibration and the array's spacing, and every block that reports says so."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.blocks.base import BasicBlock
from gnuradio.rrmimo.blocks.messages import from_pmt, to_pmt
from gnuradio.rrmimo.calibration.record import Channel

from support.graphs import simulate
from support.recordings import number_tag

LINK = rrmimo.Link(rrmimo.Array.ula(4))
STEP = 8192  # samples between the direction finder's reports
SAVED = rrmimo.Calibration([Channel()] * 4, rrmimo.Tuning(2.4e9, sample_rate=1e6))
STALE, SPACING = "tuning_changed", "frequency_changes"


@pytest.fixture(scope="module")
def samples():
    user = rrmimo.User(rrmimo.Cluster(20, shape="direct"), snr_db=20)
    return simulate(LINK, rrmimo.Scene([user]), 16).samples[:, : 4 * STEP]


def follow(samples, calibrator, values, key="rx_freq", max_items=10**6):
    """The codes in the finder's reports, and the receiver's report. A tag begins each step."""
    tags = [number_tag(step * STEP, key, value) for step, value in enumerate(values)]
    top, reports = gr.top_block(), blocks.message_debug()
    finder, receiver = rrmimo.direction_finder(LINK, interval_s=STEP / 1e6), rrmimo.receiver(LINK)
    for port, row in enumerate(samples):
        last = blocks.vector_source_c(row, False, 1, tags)
        if calibrator:
            top.connect(last, last := (calibrator, port))
        top.connect(last, (finder, port))
        top.connect(last, (receiver, port))
    top.connect(receiver, blocks.null_sink(gr.sizeof_gr_complex))
    top.msg_connect(finder, "report", reports, "store")
    top.run(max_items)
    found = [from_pmt(reports.get_message(i)) for i in range(reports.num_messages())]
    return [report["warning_codes"] for report in found], receiver.report()


CALIBRATORS = {
    "saved": lambda: rrmimo.calibrator(LINK, SAVED),
    "saved, with no frequency": lambda: rrmimo.calibrator(LINK, rrmimo.Calibration(SAVED.channels)),
    "measured": lambda: rrmimo.calibrator(LINK, reference=20, samples=4096),
}


@pytest.mark.parametrize("max_items", [1000, 10**6])
@pytest.mark.parametrize("kind", CALIBRATORS)
def test_a_retune_is_named_with_its_time_by_the_calibrator_and_behind_it(samples, kind, max_items):
    calibrator = CALIBRATORS[kind]()
    codes, received = follow(samples, calibrator, [2.4e9, 2.4e9, 2.45e9], max_items=max_items)
    assert codes == [[], [], [STALE, SPACING], [STALE, SPACING]]
    (warning,) = calibrator.notices()
    assert all(part in warning for part in ("2400 MHz", "2450 MHz", "sample 16384 (0.016 s)"))
    assert (received["warning_codes"], received["warnings"][0]) == ([STALE, SPACING], warning)


@pytest.mark.parametrize("kind", CALIBRATORS)
def test_a_tag_that_is_repeated_or_rounded_is_no_retune(samples, kind):
    calibrator = CALIBRATORS[kind]()
    codes, received = follow(samples, calibrator, [2.4e9, 2.4e9, 2.4e9 + 0.7, 2.4e9])
    assert (codes, received["warnings"], calibrator.warnings()) == ([[]] * 4, [], [])


@pytest.mark.parametrize(("key", "value"), [("rx_freq", 2.45e9), ("rx_rate", 2e6)])
def test_a_first_tag_is_compared_with_the_calibration(samples, key, value):
    codes, received = follow(samples, CALIBRATORS["saved"](), [value], key)
    assert (codes, received["warning_codes"]) == ([[STALE]] * 4, [STALE])


def test_a_tuning_that_differs_is_reported_behind_the_calibrator_without_tags(samples):
    calibrator = rrmimo.calibrator(LINK, SAVED, tuning=rrmimo.Tuning(915e6))
    assert follow(samples, calibrator, [])[1]["warnings"] == calibrator.warnings() != []


@pytest.mark.parametrize(("kind", "after"), [("saved", []), ("measured", [STALE])])
def test_only_a_saved_calibration_holds_again_after_a_retune_back(samples, kind, after):
    calibrator = CALIBRATORS[kind]()
    codes, received = follow(samples, calibrator, [2.4e9, 2.45e9, 2.5e9, 2.4e9])
    assert codes == [[], [STALE, SPACING], [STALE, SPACING], after]
    assert received["warning_codes"] == [STALE, SPACING]  # it covers the whole run
    assert len(calibrator.warnings()) == 1


@pytest.mark.parametrize("calibrator", [lambda: None, lambda: rrmimo.calibrator(LINK)])
def test_without_a_calibration_only_a_retune_that_moves_the_angles_warns(samples, calibrator):
    codes, received = follow(samples, calibrator(), [2.4e9, 2.4001e9, 2.45e9, 2.4e9])
    assert codes == [[], [], [SPACING], []]
    assert "from 2400 to 2450 MHz at 0.016 s" in received["warnings"][0]


def test_a_new_calibration_clears_the_warning_of_the_old_one(samples):
    tags = [number_tag(0, "rx_freq", 2.45e9)]
    top, finder = gr.top_block(), rrmimo.direction_finder(LINK, interval_s=STEP / 1e6)
    calibrator = rrmimo.calibrator(LINK, SAVED, samples=4096)
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_c(row, True, 1, tags), (calibrator, port), (finder, port))
    button = BasicBlock("button", [], [])
    button.message_port_register_out(pmt.intern("pressed"))
    top.msg_connect(button, "pressed", calibrator, "calibrate")

    def wait_for(codes):  # the suite's time limit ends a wait in vain
        while (finder.report() or {}).get("warning_codes") != codes:
            time.sleep(0.01)

    top.start()
    wait_for([STALE])
    button.message_port_pub(pmt.intern("pressed"), to_pmt({"aoa_deg": 20}))
    wait_for([])
    top.stop()
    top.wait()
    assert calibrator.calibration.tuning.frequency_hz == 2.45e9


def test_a_measurement_across_a_retune_is_for_the_later_frequency(samples):
    turned = samples * np.exp(1j * np.outer([0, 0.3, 0.6, 0.9], np.arange(4 * STEP) >= STEP))
    calibrator = rrmimo.calibrator(LINK, reference=20, samples=3 * STEP)
    follow(turned, calibrator, [2.4e9, 2.45e9])
    assert calibrator.calibration.tuning.frequency_hz == 2.45e9
    assert calibrator.calibration.channels[3].phase_deg == pytest.approx(np.degrees(0.9), abs=1)
    assert [notice.code for notice in calibrator.notices()] == ["channel_unsteady"]
