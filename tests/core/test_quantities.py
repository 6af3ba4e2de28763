import pytest
from gnuradio.rrmimo.core import quantities
from gnuradio.rrmimo.core.quantities import FREQUENCY, RATE
from hypothesis import given
from hypothesis import strategies as st

SPELLINGS = [
    *(2.4e9, 2_400_000_000, "2.4G", "2.4e9", "2.4E+09", "2400 MHz", "2400mhz", " 2.4 GHz "),
    *("2,4 GHz", "2.4\xa0GHz", "2,400,000 kHz", "2 400 MHz", "2_400M", "2.400,0 MHz", "+.0024e9k"),
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_a_frequency_reads_as_people_type_it(text):
    assert FREQUENCY.parse(text) == 2.4e9


@pytest.mark.parametrize("text", ["1M", "1e6", "1 MS/s", "1Msps", "1000k", "1 MHz"])
def test_a_rate_reads_as_people_type_it(text):
    assert RATE.parse(text) == 1e6


@pytest.mark.parametrize(
    "text", ["62.5mm", "6,25 cm", "0.0625 m", "0.5", "0.5λ", "0.5 wavelengths"]
)
def test_a_length_comes_out_in_wavelengths(text):
    assert quantities.parse_length(text, 299_792_458 / 0.125) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "text", ["", "G", "nan", "inf", "1e999", "2.4.1", "2 4", "2.4 mm", True, [1]]
)
def test_what_is_no_frequency_is_refused(text):
    with pytest.raises(ValueError, match=r"is not|too large"):
        FREQUENCY.parse(text)


def test_a_comma_that_could_be_either_mark_is_not_guessed():
    with pytest.raises(ValueError, match=r"write 2400 or 2\.400"):
        FREQUENCY.parse("2,400 MHz")


def test_counts_and_lists_of_channels():
    assert [quantities.parse_count(text) for text in ("1e3", "1k", 1000.0)] == [1000] * 3
    assert quantities.parse_indices("0,1, 7-5") == (0, 1, 7, 6, 5)
    with pytest.raises(ValueError, match="whole"):
        quantities.parse_count("2.5")


@given(st.floats(1e-3, 1e12))
def test_what_is_printed_reads_back(value):
    assert FREQUENCY.parse(quantities.format_quantity(value, "Hz")) == pytest.approx(value, 1e-11)


@given(st.text("0123456789.,_' eE+-−kMGHz²٣", max_size=12))
def test_any_text_gives_a_number_or_a_value_error(text):
    try:
        value = FREQUENCY.parse(text)
    except ValueError:
        return
    assert abs(value) < float("inf")
