"""The display of bursts shows what a report holds, and paints whatever it is given."""

import numpy as np
import pytest
from gnuradio import gr, rrmimo
from gnuradio.rrmimo import Array

from support.qt import text_of


def view_of(qt, array, kind="wifi"):
    top, source = gr.top_block(), rrmimo.air_source(array, kind, 20e6, samples=300_000)
    arguments = (20e6,) if kind == "wifi" else (rrmimo.nr_srs(), 20e6)
    listener = getattr(rrmimo, f"{kind}_listener")(array, *arguments)
    for port in range(source.air.antennas):
        top.connect((source, port), (listener, port))
    top.run()
    view = qt.show(rrmimo.sender_display(array, 20e6).widget)
    view.show_report(listener.report())
    view.grab()
    return view, listener.report()


def colours(view):
    """Of the needles, by their angles."""
    ends = [np.array(needle.getData())[:, -1] for needle in view.bearings.needles[:3]]
    return {round(np.degrees(np.arctan2(*end))): place for place, end in enumerate(ends)}


def test_needles_dots_and_rows_are_at_the_senders_angles(qt):
    view, report = view_of(qt, Array.ula(4))
    named = [sender for sender in report["senders"] if sender["address"]]
    view = qt.show(type(view)(Array.ula(4), 20e6))
    view.show_report(report | {"senders": named})
    assert sorted(colours(view)) == [-30, 10, 48]
    for aoa_deg, place in colours(view).items():
        assert np.median(view.bursts.dots[place].getData()[1]) == pytest.approx(aoa_deg, abs=1)
    row = text_of(view.table).partition("02:00:00:00:00:02")[2].split()
    assert [float(row[column]) for column in (2, 4, 5)] == pytest.approx([10, 21, -35], abs=1)

    before = colours(view)
    reordered = [sender | {"bursts": place} for place, sender in enumerate(named)]
    view.show_report(report | {"senders": reordered, "sample": 400_000})
    assert colours(view) == before


def test_one_antenna_has_no_angles_and_shows_each_bursts_snr(qt):
    view, _ = view_of(qt, None)
    assert view.bearings is None
    assert "angle" not in text_of(view)
    assert text_of(view).count("02:00:00:00:00:0") == 3
    snr_db = np.concatenate([dots.getData()[1] for dots in view.bursts.dots])
    assert snr_db.min() == pytest.approx(12, abs=2)


@pytest.mark.parametrize("array", [Array.panel(2, 2), Array.panel(4, 1), Array.uca(5)], ids=repr)
def test_a_pilot_is_shown_on_any_array(qt, array):
    text = text_of(view_of(qt, array, "pilot")[0])
    assert text.startswith("HEARD")
    assert ("no address" in text, "el. °" in text) == (True, array.upright)


def test_crowds_empty_reports_and_markup_are_shown_safely(qt):
    view, report = view_of(qt, Array.ula(4))
    unknown = report["senders"][0] | {"aoa_deg": None, "snr_db": np.nan}
    crowd = [unknown | {"address": f"<b>{number}"} for number in range(20)]
    warnings = {"warnings": ["<i>a"], "warning_codes": ["no_bursts"]}
    view.show_report(report | warnings | {"sample": 10**6, "senders": crowd})
    view.grab()
    assert all(text in text_of(view) for text in ("<b>7", "<i>a", "the busiest 8 of 20"))
    view.show_report(report | {"sample": 5, "bursts": 0, "senders": [], "recent": []})
    view.grab()
    assert text_of(view).startswith("LISTENING")
    assert not any(len(dots.getData()[0]) for dots in view.bursts.dots)
