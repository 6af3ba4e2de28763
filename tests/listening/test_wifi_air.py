"""Wi-Fi at other rates and frequencies, beside other signals, and on faulty antennas."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.listening.wifi import WifiKernel
from hypothesis import given, settings
from hypothesis import strategies as st

from support.listening import (
    OTHER,
    SENDER,
    TWO_PATHS,
    WIFI_RATE,
    arrive,
    faster,
    frame,
    line,
    noise,
    qpsk,
    response,
    spaced,
    with_noise,
)


def traffic(rng, sender=SENDER, pause=400):
    codings = [{"rate_mbps": 6}, {"rate_mbps": 54}, {"mcs": 7}, {"mcs": 2, "short_gi": True}]
    return spaced([frame(rng, sender, **coding) for coding in codings], pause)


def ordinary(seed=0, antennas=4):
    rng = np.random.default_rng(seed)
    signal, starts = traffic(rng)
    return with_noise(rng, arrive(signal, antennas, 28, TWO_PATHS, 20e3)), starts


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(
    ("rate", "offset_hz"),
    [
        (20e6, 1e6),
        (20.6e6, 0),
        (25e6, -3e6),
        (30.72e6, 5e6),
        (40e6, -10e6),
        (61.44e6, 17.5e6),
        (100e6, 40e6),
    ],
)
def test_any_rate_with_the_channel_off_centre(rate, offset_hz, told):
    rng = np.random.default_rng(0)
    signal, starts = traffic(rng)
    signal = np.pad(signal, (0, -len(signal) % 500))  # so that each ratio gives whole samples
    heard = arrive(faster(signal, rate / WIFI_RATE), 4, 26, TWO_PATHS, offset_hz + 90e3, rate)
    options = {"offset_hz": offset_hz} if told else {}
    found = rrmimo.listen_wifi(with_noise(rng, heard, 20), line(4), rate, **options)
    assert [burst.sender for burst in found.bursts] == [SENDER] * 4
    assert [b.time_s for b in found.bursts] == pytest.approx(starts / WIFI_RATE, abs=50e-9)
    (sender,) = found.senders
    assert (sender.frequency_hz, sender.cfo_hz) == pytest.approx((offset_hz + 90e3, 90e3), abs=300)
    assert sender.aoa_deg == pytest.approx(20, abs=0.3)
    assert sender.snr_db == pytest.approx(26 + 10 * np.log10(rate / WIFI_RATE), abs=1)


def test_a_named_channel_is_heard_beside_a_stronger_one_that_is_always_busy():
    rng = np.random.default_rng(1)
    wanted = faster(traffic(rng)[0], 2.5)
    other = np.resize(traffic(rng, OTHER, 20)[0], round(len(wanted) / 2.5))
    other = np.resize(faster(other, 2.5), len(wanted))
    heard = arrive(wanted, 4, 22, offset_hz=-12.5e6, rate=50e6)
    heard += arrive(other, 4, 42, [(-30, 0, 1)], 12.5e6, 50e6)
    found = rrmimo.listen_wifi(with_noise(rng, heard), line(4), 50e6, offset_hz=-12.5e6)
    assert [burst.sender for burst in found.bursts] == [SENDER] * 4


@pytest.mark.parametrize("ppm", [-40, 40])
@pytest.mark.parametrize(("coding", "snr_db"), [({"rate_mbps": 6}, 0), ({"rate_mbps": 54}, 22)])
def test_the_longest_frames_decode_with_the_largest_clock_and_carrier_errors(ppm, coding, snr_db):
    rng = np.random.default_rng(2)
    signal = spaced([frame(rng, length=4095 - 28, **coding)])[0]
    signal = faster(np.pad(signal, (0, 125_000 - len(signal))), 1 + ppm * 1e-6)
    heard = arrive(signal, 4, snr_db, TWO_PATHS, ppm * 5800)
    assert rrmimo.listen_wifi(with_noise(rng, heard), line(4), WIFI_RATE).decoded == 1


def other_signals(rng, count):
    time = np.arange(count)
    barker = [1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1]
    dsss = np.kron(rng.choice([-1, 1], count // 20), barker)
    symbols = np.fft.ifft(qpsk(rng, (count // 80, 64)), norm="ortho")[:, np.arange(-16, 64)]
    return {
        "nothing": np.zeros(count),
        "a tone": np.exp(2j * np.pi * time / 16),
        "a comb": np.resize(qpsk(rng, 16), count),
        "a narrow signal": faster(qpsk(rng, count // 20), 20),
        "noise 2 MHz wide": faster(noise(rng, count // 10), 10),
        "noise 4 MHz wide": faster(noise(rng, count // 5), 5),
        "802.11b": faster(dsss, 20 / 11),
        "OFDM with no preamble": symbols.ravel(),
        "pulses": noise(rng, count) * (time % 1000 < 100),
    }


@pytest.mark.parametrize("antennas", [1, 8])
@pytest.mark.parametrize("name", other_signals(np.random.default_rng(0), 80))
def test_other_signals_are_no_frames(name, antennas):
    rng = np.random.default_rng(3)
    signal = other_signals(rng, 80_000)[name]
    for snr_db in (-8, -3, 25):
        samples = with_noise(rng, arrive(signal, antennas, snr_db), 30)
        found = rrmimo.listen_wifi(samples, line(antennas), WIFI_RATE)
        assert (found.bursts, found.senders, found.warning_codes[-1]) == ((), (), "no_bursts")


def test_an_empty_band_is_told_from_a_wrong_rate():
    samples, _ = ordinary()
    quiet = noise(np.random.default_rng(0), 20_000, 4)
    (wrong,) = rrmimo.listen_wifi(np.r_[quiet, samples], line(4), 25e6).warnings
    assert "signals come and go" in wrong
    assert "sample rate" in wrong
    assert "steady" in rrmimo.listen_wifi(quiet, line(4), WIFI_RATE).warnings[0]


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("noisy", [False, True])
def test_the_level_does_not_matter_nor_a_lack_of_noise(scale, noisy):
    rng = np.random.default_rng(4)
    heard = arrive(traffic(rng, pause=9000)[0], 4, 28)
    found = rrmimo.listen_wifi(scale * (with_noise(rng, heard) if noisy else heard), line(4), 20e6)
    assert (len(found.bursts), found.decoded) == (4, 4)
    assert found.senders[0].aoa_deg == pytest.approx(20, abs=0.1)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 9000), min_size=1, max_size=12))
def test_the_result_does_not_depend_on_how_the_stream_is_divided(sizes):
    samples, _ = ordinary()
    kernel = WifiKernel(line(4), WIFI_RATE)
    for part in np.split(samples, np.cumsum(sizes)):
        kernel.push(list(part.T))
    kernel.finish()
    whole = rrmimo.listen_wifi(samples, line(4), WIFI_RATE).bursts
    for burst, expected in zip(kernel.take(), whole, strict=True):
        assert (burst.sample, burst.aoa_deg) == (expected.sample, expected.aoa_deg)
        np.testing.assert_array_equal(burst.channel, expected.channel)


def test_frames_at_the_very_start_and_end_are_whole():
    signal, starts = traffic(np.random.default_rng(5), pause=0)
    found = rrmimo.listen_wifi(signal, None, WIFI_RATE)
    assert [(b.sample, b.status) for b in found.bursts] == [(start, "decoded") for start in starts]


@pytest.mark.parametrize("missing", [10, 40])
def test_a_frame_that_lacks_its_first_samples_decodes(missing):
    samples, starts = ordinary()
    found = rrmimo.listen_wifi(samples[starts[0] + missing :], line(4), WIFI_RATE)
    assert (found.decoded, found.bursts[0].sample) == (4, 0)


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("tone_db", [0, 7, 25])
def test_steady_tones_are_removed(antennas, tone_db):
    rng = np.random.default_rng(9)
    signal, starts = spaced([frame(rng, rate_mbps=6) for _ in range(12)])
    heard = arrive(signal, antennas, 10)
    for hertz, aoa_deg in ((3.21e6, -40), (-9.5e6, 5)):
        heard += arrive(np.ones(len(signal)), antennas, tone_db, [(aoa_deg, 0, 1)], hertz)
    found = rrmimo.listen_wifi(with_noise(rng, heard), line(antennas), WIFI_RATE)
    assert [(b.sample, b.status) for b in found.bursts] == [(start, "decoded") for start in starts]


def test_a_gap_cuts_one_frame_short_and_counts_in_the_later_times():
    samples, starts = ordinary()
    kernel = WifiKernel(line(4), WIFI_RATE)
    kernel.push(list(samples[:2000].T))
    kernel.skip(1_000_500)
    kernel.push(list(samples[2500:].T))
    kernel.finish()
    assert [(burst.sample, burst.status) for burst in kernel.take()] == [
        (starts[0], "cut_short"),
        *((start + 1_000_000, "decoded") for start in starts[1:]),
    ]


def spoil(samples, fault):
    column = samples[:, 2]
    samples[:, 2] = {
        "antenna_zeros": 0,
        "antenna_not_finite": np.where(np.arange(len(column)) == 100, np.nan, column),
        "antenna_delayed": np.roll(column, 40),
        "antenna_copy": samples[:, 0],
    }[fault]


@pytest.mark.parametrize(
    "fault", ["antenna_zeros", "antenna_not_finite", "antenna_delayed", "antenna_copy"]
)
def test_a_faulty_antenna_is_named_and_the_frames_survive(fault):
    rng = np.random.default_rng(6)
    samples = with_noise(rng, arrive(traffic(rng)[0], 8, 28))
    spoil(samples, fault)
    found = rrmimo.listen_wifi(samples, line(8), WIFI_RATE)
    assert "antenna 2" in found.warnings[found.warning_codes.index(fault)]
    assert (found.decoded, found.senders[0].aoa_deg) == (4, pytest.approx(20, abs=0.3))


def test_a_noisy_antenna_does_not_drown_the_others():
    rng = np.random.default_rng(7)
    heard = arrive(spaced([frame(rng) for _ in range(10)])[0], 4, 5)
    heard[:, 1] += 30 * noise(rng, len(heard))
    assert rrmimo.listen_wifi(with_noise(rng, heard), line(4), WIFI_RATE).decoded == 10


def test_an_uncalibrated_array_decodes_and_is_blamed():
    blamed = 0
    for seed in range(10):
        samples, _ = ordinary(seed, 8)
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(8))
        found = rrmimo.listen_wifi(samples * phases, line(8), WIFI_RATE)
        assert found.decoded == 4
        blamed += bool({"geometry_mismatch", "phase_mismatch"} & set(found.warning_codes))
    assert blamed >= 9


def test_an_upright_panel_gives_the_elevation():
    rng = np.random.default_rng(8)
    x, z = np.tile(np.arange(4), 2) / 2, np.repeat([0, 0.5], 4)
    aoa, up = np.radians([-25, 15])
    steering = np.exp(2j * np.pi * (-x * np.sin(aoa) * np.cos(up) + z * np.sin(up)))
    samples = with_noise(rng, np.outer(20 * traffic(rng)[0], steering))
    (sender,) = rrmimo.listen_wifi(samples, rrmimo.Array.panel(2, 4), WIFI_RATE).senders
    assert (sender.aoa_deg, sender.elevation_deg) == pytest.approx((-25, 15), abs=0.2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"sample_rate": 10e6}, "20 to 250 MS/s, and this is 10 MS/s"),
        ({"sample_rate": 1e9}, "20 to 250 MS/s"),
        ({"sample_rate": float("nan")}, "finite"),
        ({"offset_hz": 5e6}, "does not fit in 20 MS/s"),
        ({"senders": ["02:00:5e:10:00"]}, "not an address"),
        ({"method": "kl"}, "method must be one of auto, dct, ls"),
        ({"samples": np.zeros((4, 100))}, "transpose"),
        ({"array": rrmimo.Array.ula(512)}, "from 2 to 256"),
        ({"array": rrmimo.Array.ula(128), "sample_rate": 200e6}, "limit for Wi-Fi is 30 antennas"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    usual = {"samples": np.outer(np.ones(100), response(4, 0)), "array": line(4)}
    with pytest.raises(ValueError, match=cause):
        rrmimo.listen_wifi(**{**usual, "sample_rate": WIFI_RATE, **arguments})
