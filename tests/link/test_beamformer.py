"""The beamformer, given channels."""

import numpy as np
import pytest
from gnuradio import blocks, gr, rrmimo

from support import air
from support.graphs import collect, run


def separate(combiner, channels, seed=1, noise_var=1 / 64):
    """Returns what was sent, the payload's samples, and what came out; the noise is 1."""
    users, antennas = channels.shape
    link = rrmimo.Link(rrmimo.Array.ula(antennas), users, 1, frame_length=16384)
    random = np.random.default_rng(seed)
    sent = air.gaussian(random, users, link.payload_length)
    frames = [air.frame_symbols(user, sent[user], 64, 16384) for user in range(users)]
    samples = channels.T @ frames + air.gaussian(random, antennas, 16384)
    item = np.zeros(1, rrmimo.frame_dtype(link))
    item["users"]["present"], item["channel"], item["noise_var"] = True, channels, noise_var
    with_margins = np.pad(samples, [(0, 0), (20, 20)]).astype(np.complex64).tobytes()
    payload = with_margins.ljust(rrmimo.pilot_correlator.samples_size(link), b"\0")
    top, block = gr.top_block(), rrmimo.beamformer(link, combiner)
    for port, data in enumerate((item.tobytes(), payload)):
        top.connect(blocks.vector_source_b(list(data), vlen=len(data)), (block, port))
    sinks = collect(top, block, [np.complex64] * users)
    run(top)
    symbols = np.array([sink.data() for sink in sinks])
    return sent, samples[:, np.isin(frames[0], sent[0])], symbols


@pytest.mark.parametrize("combiner", ["mmse", "zf", "mrc"])
def test_each_combiner_is_its_textbook_formula_and_unbiased(combiner):
    channels = 2 * air.gaussian(np.random.default_rng(3), 3, 7)
    sent, samples, symbols = separate(combiner, channels)
    h = channels.T
    weights = {
        "mmse": h.conj().T @ np.linalg.inv(h @ h.conj().T + np.eye(7)),
        "zf": np.linalg.pinv(h),
        "mrc": h.conj().T,
    }[combiner]
    wanted = weights @ samples / np.diag(weights @ h)[:, None]
    assert max(air.evm_db(symbols, wanted) - air.evm_db(wanted, sent)) < -18
    gain = np.sum(symbols * sent.conj(), axis=1) / np.sum(abs(sent) ** 2, axis=1)
    assert gain == pytest.approx([1] * 3, abs=0.05)


@pytest.mark.parametrize("combiner", ["mmse", "zf", "mrc"])
@pytest.mark.parametrize("apart_deg", [0, 1e-4, 0.02])
def test_parallel_channels_harm_only_their_own_users(combiner, apart_deg):
    sent, _, symbols = separate(combiner, 10 * air.line_of_sight(8, [0, apart_deg, 30]))
    evm = air.evm_db(symbols, sent)
    assert evm[:2].max() < 1  # each hears the other at full strength, and no more
    assert evm[2] < -28


def test_noise_that_a_front_end_does_not_know_leaves_no_antenna_out():
    sent, _, symbols = separate("mmse", 10 * air.line_of_sight(8, [0, 10]), noise_var=np.nan)
    assert air.evm_db(symbols, sent).max() < -27  # 800 over the noise, less 0.6 dB for the null


def test_a_zero_channel_gives_zeros():
    _, _, symbols = separate("mmse", np.array([[5, 5], [0, 0]]))
    assert symbols[0].all()
    assert not symbols[1].any()
