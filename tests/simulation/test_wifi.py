import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.simulation import wifi_mac

from support import wifi_air

# IEEE 802.11a-1999, Annex G: the message of table G.1, and every 40th sample of table G.24 from
# sample 23, as liquid-wlan's annex-g-data lists them. That edition's checksum is wrong.
MESSAGE = bytes.fromhex("0402002e006008cd37a60020d6013cf1006008ad3baf0000") + (
    b"Joy, bright spark of divinity,\nDaughter of Elysium,\nFire-insired we trea"
)
SAMPLES = [
    *(-132 + 2j, 2 - 132j, -132 + 2j, 2 - 132j, 53 - 4j, 12 + 98j, -38 - 106j, 37 - 98j),
    *(11 + 2j, 57 - 52j, -153 - 62j, -7 - 128j, -14 - 7j, 4 + 9j, -55 - 62j, 89 - 69j),
    *(-62 + 68j, -77 + 20j, -10 - 22j, 28 - 44j, -99 - 49j, -25 + 49j),
]
SENDER = "02:00:00:00:00:01"


def test_the_standards_worked_example_is_reproduced():
    frame = rrmimo.wifi_frame(MESSAGE + bytes.fromhex("da5799ed"), rate_mbps=36)
    assert frame.dtype == np.complex64
    assert len(frame) == 880
    assert np.abs(1000 * np.sqrt(52) / 64 * frame[23::40] - SAMPLES).max() < 0.75


@pytest.mark.parametrize(("name", "mcs", "start"), [("11n-13mbps", 1, 29), ("11n-65mbps", 7, 40)])
def test_ht_preambles_match_those_of_a_real_access_point(shared_data, name, mcs, start):
    heard = wifi_air.capture(shared_data, name)[start : start + 720]
    heard = heard * np.exp(2j * np.pi * 35e3 / 20e6 * np.arange(720))
    frame = rrmimo.wifi_frame(bytes(138), mcs=mcs)

    def channel(first):
        sent, got = (np.fft.fft(x[first : first + 64]) for x in (frame, heard))
        return np.where(np.abs(sent) > 1, got * sent.conj(), 0)

    # L-STF, L-SIG and HT-SIG must show the channel of L-LTF, and HT-STF that of HT-LTF.
    for field, training in ((64, 192), (332, 192), (412, 192), (492, 192), (572, 652)):
        seen, trained = channel(field), channel(training) * (channel(field) != 0)
        assert np.vdot(trained, seen).real > 0.98 * np.linalg.norm(trained) * np.linalg.norm(seen)


@pytest.mark.parametrize(
    ("options", "preamble_us", "mbps", "symbol_us"),
    [({"rate_mbps": rate}, 20, rate, 4) for rate in (6, 9, 12, 18, 24, 36, 48, 54)]
    + [
        ({"mcs": mcs, "short_gi": short}, 36, rate, 3.6 if short else 4)
        for mcs, rate in enumerate((6.5, 13, 19.5, 26, 39, 52, 58.5, 65))
        for short in (False, True)
    ],
)
def test_each_rate_has_its_duration_and_unit_power(options, preamble_us, mbps, symbol_us):
    frame = rrmimo.wifi_frame(np.random.default_rng(0).bytes(1000), **options)
    symbols = np.ceil((16 + 8000 + 6) / (4 * mbps))
    assert len(frame) == round(20 * (preamble_us + symbols * symbol_us))
    assert np.mean(np.abs(frame) ** 2) == pytest.approx(1, abs=0.05)


def test_mac_frames_have_the_standards_layout():
    assert wifi_mac.with_fcs(b"123456789")[-4:] == bytes.fromhex("2639f4cb")  # CRC-32's check value
    assert wifi_mac.ack_frame(SENDER)[:-4].hex() == "d4000000020000000001"
    data = wifi_mac.data_frame(SENDER, payload=b"x", sequence=1)
    assert data[:-4].hex() == "08000000ffffffffffff020000000001ffffffffffff100078"
    assert wifi_mac.beacon_frame(SENDER, "ab")[::39] == b"\x80b"
    assert wifi_air.delimiter(0).hex() == "0000144e"


@pytest.mark.parametrize(
    ("psdu", "options", "cause"),
    [
        ("text", {"mcs": 0}, "psdu must be bytes"),
        (b"", {"rate_mbps": 6}, "length of a legacy psdu"),
        (b"x", {}, "either rate_mbps"),
        (b"x", {"rate_mbps": 11}, "one of 6, 9"),
        (b"x", {"mcs": 8}, "mcs must be"),
        (b"x", {"rate_mbps": 6, "short_gi": True}, "for HT frames"),
        (b"x", {"mcs": 0, "scrambler_seed": 0}, "scrambler_seed"),
        (bytes(5000), {"mcs": 0}, "the limit is 5.484 ms"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(psdu, options, cause):
    with pytest.raises(ValueError, match=cause):
        rrmimo.wifi_frame(psdu, **options)
