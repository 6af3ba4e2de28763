import pytest
from gnuradio import rrmimo


def test_channels_become_a_tuple_so_that_a_radio_can_be_hashed():
    radio = rrmimo.Radio(" type=b200 ", 2.4e9, channels=[1, 0])
    assert {radio} == {rrmimo.Radio("type=b200", 2.4e9, channels=(1, 0))}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"args": "b200"}, "name no radio"),
        ({"args": "type="}, "name no radio"),
        ({"args": "master_clock_rate=200e6"}, "name no radio"),
        ({"args": None}, "args must be text"),
        ({"frequency_hz": 0}, "frequency_hz must be above zero"),
        ({"gain_db": float("nan")}, "gain_db must be a finite number"),
        ({"antenna": ""}, "antenna must be a name"),
        ({"channels": [0, 0]}, "twice"),
        ({"channels": "0,1"}, "list of channel numbers"),
        ({"channels": [-1]}, "each of channels"),
        ({"clock_source": "gps"}, "gpsdo"),
        ({"lo_source": "companion"}, "lo_source must be one of"),
    ],
)
def test_a_bad_setting_is_refused_by_name(settings, cause):
    with pytest.raises(ValueError, match=cause):
        rrmimo.Radio(**settings)
