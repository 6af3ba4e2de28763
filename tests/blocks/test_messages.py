"""GNU Radio never frees a PMT symbol, so messages must bring only so many new ones."""

import json

import pmt
from gnuradio.rrmimo.blocks.messages import from_pmt, to_pmt


def message(code, text):
    return to_pmt({"frames": 3, "warnings": [text], "warning_codes": [code]})


def symbols_in(value):
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return set().union(*map(symbols_in, value))
    return {value} if isinstance(value, str) else set()


def test_ever_new_numbers_bring_no_new_symbols_and_reports_stay_exact():
    symbols, counts = set(), []
    for n in range(600):
        text = f"user {n % 2}: antennas 3, 12 and 40 are {n / 8}° off at -{n} Hz"
        sent = message("test_numbers", text)
        read = pmt.to_python(sent)
        assert from_pmt(sent) == {
            "frames": 3,
            "warnings": [text],
            "warning_codes": ["test_numbers"],
        }
        assert json.loads(json.dumps(read)) == read
        general = f"user {n % 2}: antennas 3, 12 and 40 are ...° off at -... Hz"
        assert read["warnings"] == [text if n < 256 else general]
        symbols |= symbols_in(read)
        counts.append(len(symbols))
    assert counts[300] == counts[-1]


def test_ever_new_antennas_end_in_the_code_and_leave_other_codes_their_texts():
    sent = [message("test_antennas", f"antenna {n} is dead") for n in range(520)]
    assert pmt.to_python(sent[-1])["warnings"] == ["test_antennas"]
    assert from_pmt(sent[-1])["warnings"] == ["antenna 519 is dead"]
    assert pmt.to_python(message("test_other", "7 dB"))["warnings"] == ["7 dB"]
