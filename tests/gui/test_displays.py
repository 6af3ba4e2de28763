"""The widgets show what a scene holds, and paint whatever they are given."""

import gc
import re
import sys
import time
import weakref

import numpy as np
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import AntennaFault, Array, Cluster, Link, Scene, User

from support.graphs import Feed, run
from support.panels import received
from support.qt import text_of


def board_after(qt, link, scene=None, frames=120, source=None, **options):
    top, source = gr.top_block(), source or rrmimo.channel_source(link, scene, frames)
    receiver = rrmimo.receiver(link, frame_output=True, **options)
    dashboard = rrmimo.dashboard(link)
    for port in range(link.antennas):
        top.connect((source, port), (receiver, port))
    for port in range(link.users + 1):
        top.connect((receiver, port), (dashboard, port))
    run(top)
    reading = dashboard.read()._replace(report=receiver.report())  # before the board's timer can
    board = qt.show(dashboard.widget)
    board.show_reading(reading)
    board.grab()
    return board


def figures(card):
    return [float(text) for text in re.findall(r"-?\d+\.\d", text_of(card))]


@pytest.fixture(autouse=True)
def _input_never_grows_stale(monkeypatch):
    monkeypatch.setattr("gnuradio.rrmimo.gui.views.board._IDLE_S", np.inf)


def test_a_card_gives_its_users_angle_spread_snr_and_evm(qt):
    link = Link(Array.ula(16), users=2)
    users = [User(Cluster(-30, 8), snr_db=15), User(Cluster(25, shape="direct"), snr_db=5)]
    board = board_after(qt, link, Scene(users))
    assert figures(board.cards[0])[:3] == pytest.approx([-30, 8, 15], abs=2)
    # Sixteen antennas add 12 dB to a steady ray.
    assert figures(board.cards[1]) == pytest.approx([25, 0, 5, -17], abs=1)
    assert re.match("LOCKED .* 120 frames . none dropped", text_of(board.status))


def test_faults_overflows_and_absence_are_named(qt):
    link = Link(Array.ula(8), users=2)
    scene = Scene(
        [User(Cluster(0, 5), snr_db=20), User(Cluster(40, 5), silent=[(20, 1000)])],
        faults=[AntennaFault(3, dead=True), AntennaFault(6, gain_db=-10)],
        overflows=[(41500, 700)],
    )
    board = board_after(qt, link, scene)
    assert "1 left out, 1 weak" in text_of(board.antennas)
    assert list(board.antennas._crosses.getData()[0]) == [3]
    for bars in board.antennas._bars.values():  # a bar would read as a strong signal
        assert not any(
            abs(bars.path().elementAt(i).x - 3) < 0.5 for i in range(bars.path().elementCount())
        )
    assert "absent" in text_of(board.cards[1])
    assert re.search("1 dropped .*left out antenna 3", text_of(board.status))


def test_a_user_without_an_angle_has_a_card_that_says_so(qt):
    board = board_after(qt, Link(Array.ula(4)), frames=30, angles=False)
    assert re.match("User 0 no angle .*SNR", text_of(board.cards[0]))
    assert not board.spectrum._labels[0].isVisible()


def test_zeros_leave_it_searching_and_say_why(qt):
    link = Link(Array.ula(4))
    board = board_after(qt, link, source=Feed(np.zeros((4, 20000), np.complex64)))
    assert re.match("SEARCHING .*zeros", text_of(board.status))


@pytest.mark.parametrize("method", rrmimo.estimation.options.METHODS)
@pytest.mark.parametrize("array", [Array.ula(2), Array.uca(6)], ids=["pair", "circle"])
def test_every_method_is_drawn_on_any_array(qt, array, method):
    board = board_after(qt, Link(array), frames=30, method=method)
    assert figures(board.cards[0])[0] == pytest.approx(20, abs=5)  # the cluster's half-width


def test_the_cards_can_show_any_of_many_users(qt):
    link = Link(Array.ula(24), users=10)
    scene = Scene([User(Cluster(angle, shape="direct")) for angle in range(-45, 55, 10)])
    board = board_after(qt, link, scene, frames=20)
    board.shown_users.setCurrentText("cards of users 6 to 9")
    assert [figures(card)[0] for card in board.cards] == pytest.approx([15, 25, 35, 45], abs=0.5)


def test_angles_behind_a_circle_keep_their_labels(qt):
    from PyQt5 import QtGui

    scene = Scene([User(Cluster(angle, shape="direct")) for angle in (-170, 130)])
    board = board_after(qt, Link(Array.uca(7), users=2), scene, frames=20)
    axis = board.angles._plot.getAxis("left")
    qt.until(lambda: axis.geometry().width() == axis.fixedWidth)  # the layout follows by event
    picture = QtGui.QPicture()
    painter = QtGui.QPainter(picture)
    _, _, drawn = axis.generateDrawSpecs(painter)
    painter.end()
    assert "−120" in [text for *_, text in drawn]


def test_samples_flow_while_drawing_holds_the_interpreter(qt):
    link = Link(Array.ula(4))
    top, source = gr.top_block(), rrmimo.channel_source(link)
    receiver, dashboard = rrmimo.receiver(link, frame_output=True), rrmimo.dashboard(link)
    passed = blocks.null_sink(gr.sizeof_gr_complex)
    for port in range(4):
        top.connect((source, port), (receiver, port))
    for port in range(2):
        top.connect((receiver, port), (dashboard, port))
    top.connect(receiver, passed)
    top.msg_connect(receiver, "report", dashboard, "report")
    qt.show(dashboard.widget)
    qt.start(top)
    qt.until(lambda: "frames" in text_of(dashboard.widget.status))

    interval_s, give_up_s = sys.getswitchinterval(), time.monotonic() + 100
    sys.setswitchinterval(1000)  # no other Python code runs until this thread waits
    try:
        wanted = passed.nitems_read(0) + 1000 * link.payload_length  # the buffers hold 64 frames
        while passed.nitems_read(0) < wanted:
            assert time.monotonic() < give_up_s
    finally:
        sys.setswitchinterval(interval_s)


@pytest.mark.parametrize("display", [rrmimo.dashboard, rrmimo.direction_display])
def test_the_collector_frees_a_dropped_display_but_leaves_its_widget_to_qt(qt, display):
    from PyQt5 import sip

    block = display(Link(Array.ula(4)))
    alive, widget = weakref.ref(block), weakref.ref(block.widget)
    del block
    rrmimo.transmitter(Link())  # making a block lets go of those that no flowgraph holds
    gc.collect()
    assert (alive() is None, widget() is None) == (True, False)
    sip.delete(widget())
    gc.collect()
    assert widget() is None


def test_the_direction_display_gives_no_bearing_for_noise_or_zeros(qt):
    link = Link(Array.ula(4))
    noise = np.random.default_rng(1).standard_normal((4, 2048), np.float32).view(np.complex64)
    display = rrmimo.direction_display(link)
    widget = qt.show(display.widget)
    one_dead = noise * [[1], [1], [0], [1]]
    for index, (samples, cause) in enumerate(
        [(noise, "dBFS$"), (0 * noise, "all zero"), (one_dead, "antenna 2")]
    ):
        top, feed, finder = gr.top_block(), Feed(samples), rrmimo.direction_finder(link)
        for port in range(4):
            top.connect((feed, port), (finder, port))
        run(top)
        widget.show_report(finder.report() | {"sample": index})
        widget.grab()
        assert re.match(f"NO SIGNAL .*{cause}", text_of(widget.status))
        assert widget.readout.text().count("no bearing") == 1


def test_a_warning_and_a_models_name_are_shown_as_plain_text(qt):
    link = Link(Array.ula(4))
    board = board_after(qt, link, frames=5)
    text = "<b>&amp;\x1b\u202e"
    report = {"frames": 5, "dropped_frames": 0, "warnings": [text], "users": [{"model": text}]}
    board.show_reading(rrmimo.dashboard(link).read()._replace(report=report))
    board._show_cards()
    for widget in (board.status, board.cards[0]):
        assert r"<b>&amp;\x1b\u202e" in text_of(widget)


@pytest.mark.parametrize(("columns", "shown"), [(4, [-30, 0, 20]), (1, [20])])
def test_a_card_gives_the_elevation_on_an_upright_array(qt, columns, shown):
    user = User(Cluster(-30, shape="direct", elevation_deg=20), snr_db=20)
    board = board_after(qt, Link(Array.panel(4, columns)), Scene([user]), frames=40)
    assert figures(board.cards[0])[: len(shown)] == pytest.approx(shown, abs=0.5)
    assert board.elevations.isVisible()


def test_the_direction_finder_and_its_display_give_each_sources_elevation(qt):
    link = Link(Array.panel(4, 4))
    samples, _ = received(link.array, [(20, 25, 10), (20, -15, 6)], 2048)
    top, finder = gr.top_block(), rrmimo.direction_finder(link)
    feed = Feed(samples.T.astype(np.complex64))
    for port in range(16):
        top.connect((feed, port), (finder, port))
    run(top)
    report, display = finder.report(), rrmimo.direction_display(link)
    assert (report["elevation_deg"], report["warnings"]) == (pytest.approx(25, abs=0.3), [])
    widget = qt.show(display.widget)
    widget.show_report(report)
    widget.grab()
    assert figures(widget.readout.parent()) == pytest.approx([20, 25, 20, -15], abs=0.3)
