"""The table of senders."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.simulation.wifi_mac import ack_frame

from support.listening import OTHER, SENDER, WIFI_RATE, arrive, frame, line, spaced, with_noise


def listen(rng, sent, antennas=4, snr_db=15, **options):
    """`sent` lists each frame with its angle. Each has its own phase and timing."""
    paths = ([(aoa, rng.uniform(0, 50e-9), np.exp(2j * np.pi * rng.random()))] for _, aoa in sent)
    heard = [
        arrive(spaced([burst], 100)[0], antennas, snr_db, path)
        for (burst, _), path in zip(sent, paths, strict=True)
    ]
    samples = with_noise(rng, np.concatenate(heard))
    return rrmimo.listen_wifi(samples, line(antennas), WIFI_RATE, **options)


def test_the_angle_tightens_as_its_deviation_says():
    rng = np.random.default_rng(0)
    short = frame(rng, length=0, rate_mbps=12)
    errors, claimed = {}, {}
    for count in (1, 8, 64):
        senders = [listen(rng, [(short, 20)] * count, snr_db=6).senders[0] for _ in range(12)]
        errors[count] = np.sqrt(np.mean([(sender.aoa_deg - 20) ** 2 for sender in senders]))
        claimed[count] = np.mean([sender.aoa_std_deg for sender in senders])
        # The Cramér-Rao bound of 4 antennas, from 128 samples of each burst.
        bound = np.sqrt(6 / (count * 128 * 10**0.6 * 4 * 15)) / np.pi / np.cos(np.radians(20))
        assert errors[count] == pytest.approx(np.degrees(bound), rel=0.5)
        assert 0.8 < claimed[count] / np.degrees(bound) < 1.8  # it allows for a spread of angles


def test_a_sender_that_moves_is_followed():
    rng = np.random.default_rng(1)
    burst = frame(rng, length=0)
    (sender,) = listen(rng, [(burst, 20)] * 48 + [(burst, 30)] * 20).senders
    assert (sender.bursts, sender.aoa_deg) == (68, pytest.approx(30, abs=0.2))


def test_bursts_with_no_address_are_grouped_by_direction_and_never_given_one():
    rng = np.random.default_rng(2)
    ack = rrmimo.wifi_frame(ack_frame(OTHER), 24)
    sent = [(frame(rng), 20), (ack, 20), (ack, -40)] * 3 + [(ack, 20), (frame(rng), 20)] * 2
    senders = listen(rng, [*sent, (ack, 20)]).senders
    assert [(s.address, s.bursts, round(s.aoa_deg)) for s in senders] == [
        (None, 6, 20),
        (SENDER, 5, 20),
        (None, 3, -40),
    ]


def test_only_named_senders_are_kept():
    rng = np.random.default_rng(3)
    ack = rrmimo.wifi_frame(ack_frame(SENDER), 24)
    sent = [(frame(rng), 20), (ack, 0), (frame(rng, OTHER), -30)]
    found = listen(rng, sent, senders=OTHER.upper().replace(":", "-"))
    assert [b.sender for b in found.bursts] == [s.address for s in found.senders] == [OTHER]
    assert listen(rng, sent, senders=["020000000009"]).warnings == (
        "of 3 frames, none was from the named senders",
    )


def test_a_flood_of_new_addresses_leaves_the_table_bounded_and_keeps_a_steady_sender():
    rng = np.random.default_rng(4)
    addresses = [SENDER] * 16 + [f"06:00:00:00:{i // 256:02x}:{i % 256:02x}" for i in range(300)]
    found = listen(rng, [(frame(rng, name, 0, rate_mbps=24), 0) for name in addresses], 1, 25)
    assert (len(found.bursts), len(found.senders)) == (316, 256)
    assert (found.senders[0].address, found.senders[0].bursts) == (SENDER, 16)
    assert found.warning_codes == ("senders_forgotten",)
