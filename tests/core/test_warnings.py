import copy
import json
import pickle

import yaml
from gnuradio import rrmimo
from gnuradio.rrmimo.calibration.record import Channel
from gnuradio.rrmimo.core.warnings import Notice, Notices, warning_fields


def test_a_warning_is_a_string_that_keeps_its_code_when_copied():
    notice = Notice("no_radio", "nothing is sent")
    assert json.dumps(notice) == '"nothing is sent"'
    for other in (pickle.loads(pickle.dumps(notice)), copy.deepcopy(notice)):
        assert (other, other.code) == ("nothing is sent", "no_radio")


def test_a_repeated_warning_is_logged_and_reported_once(caplog):
    notices = Notices()
    for code, text in (("b", "first"), ("a", "second"), ("b", "first"), ("b", "third")):
        notices.warn(code, text)
    assert caplog.messages == ["first [b]", "second [a]", "third [b]"]
    assert warning_fields(notices.all()) == {
        "warnings": ["first", "second", "third"],
        "warning_codes": ["b", "a", "b"],
    }


def test_public_warnings_are_plain_strings_that_yaml_stores():
    calibration = rrmimo.Calibration([Channel(), Channel("clipping")])
    link = rrmimo.Link(rrmimo.Array.ula(2))
    sink = rrmimo.radio_sink(link, rrmimo.Radio())
    for source in (calibration, rrmimo.calibrator(link, calibration), sink):
        (notice,) = source.notices()
        assert yaml.safe_load(yaml.safe_dump(source.warnings())) == [notice]
