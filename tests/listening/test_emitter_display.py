"""The spectrum coloured by bearing, and the list beside it."""

import numpy as np
import pytest
from gnuradio import gr, rrmimo
from gnuradio.rrmimo import Array

from support.emitters import RATE, Sent, band, feed
from support.qt import qt, text_of  # noqa: F401


def shown(qt, array, sent):  # noqa: F811
    top, finder = gr.top_block(), rrmimo.emitter_finder(array, RATE, interval_s=0.05)
    display = rrmimo.emitter_display(array, RATE)
    feed(top, band(np.random.default_rng(0), array, sent), finder)
    top.run()
    qt.show(display.widget).show_report(finder.report())
    display.widget.grab()
    return display.widget


def test_each_active_emitter_has_its_bearings_colour_over_its_band(qt):  # noqa: F811
    sent = [Sent(-300e3, 100e3, 30, 30), Sent(0, 50e3, -45, 20), Sent(200e3, 20e3, 30, 10)]
    widget = shown(qt, Array.ula(4), [*sent, Sent(400e3, 20e3, 5, 10, on=(0, 0.2))])
    assert "4 emitters · 3 active" in text_of(widget)
    assert "-45.0" in text_of(widget.table)
    shapes = [shape for shape in widget.spectrum.shapes if shape.isVisible()]
    ends = [shape.getData()[0][[0, -1]] for shape in shapes]
    assert np.allclose(ends, [(-350, -250), (-25, 25), (190, 210)], atol=3)
    hues = [shape.opts["pen"].color().hue() for shape in shapes]
    assert (hues[0], abs(hues[0] - hues[1]) > 90) == (pytest.approx(hues[2], abs=2), True)


@pytest.mark.parametrize("array", [Array.uca(5), Array.panel(2, 2), Array.panel(4, 1)], ids=str)
def test_any_array_is_shown_with_an_emitter_or_none(qt, array):  # noqa: F811
    sent = Sent(1e5, 5e4, 20, 20, elevation_deg=10 * array.upright)
    assert ("el. °" in text_of(shown(qt, array, [sent]))) == array.upright
    assert "no emitter is in the band" in text_of(shown(qt, array, []))
