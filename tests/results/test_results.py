import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.results.history import History
from gnuradio.rrmimo.results.scores import ChannelScores, SymbolScores

LINK = rrmimo.Link(rrmimo.Array.ula(4), users=2)


def items(frames, channel=1.0, z=1.0, late=0):
    made = np.zeros(len(frames), rrmimo.frame_dtype(LINK))
    made["start"] = np.array(frames) * LINK.frame_samples + late
    made["users"]["present"][:, 0] = True
    made["channel"], made["z"] = (np.reshape(values, (-1, 1, 1)) for values in (channel, z))
    return made


def test_evm_and_ber_count_received_frames_of_the_pattern_only():
    pattern = rrmimo.known_symbols(LINK, 0)
    frames = np.array([pattern, 0 * pattern, pattern, pattern, pattern.conj()])
    scores = SymbolScores(LINK, expected=False)
    scores.take([frames, frames])  # to user 1, these are just some symbols
    # One frame of four is wrong in Q: half of its bits, and an error of power 2.
    assert scores.of(0) == pytest.approx({"evm_db": 10 * np.log10(2 / 4), "ber": 1 / 8})
    assert scores.of(1) == {"evm_db": None, "ber": None}


@pytest.mark.parametrize("truth_first", [True, False])
def test_nmse_pairs_frames_by_their_starts_whichever_comes_first(truth_first):
    scores = ChannelScores(LINK)
    steps = [
        lambda: scores.take_truth(items([0, 1, 2, 3], channel=[100, 1, 100, 3])),
        lambda: scores.take(items([1, 3], channel=[1.1, 3.3], z=[2, 3], late=-3)),
    ]
    for step in steps if truth_first else steps[::-1]:
        step()
    assert (scores.of(0)["nmse_db"], scores.of(0)["ls_nmse_db"]) == pytest.approx((-20, -10))
    assert scores.of(1)["nmse_db"] is None


def test_the_history_of_a_long_run_is_bounded_and_even():
    history = History(LINK)
    for first in range(0, 20_000, 500):
        history.take(items(range(first, first + 500)))
        history.take_symbols([np.ones((500, LINK.payload_length), np.complex64)] * 2)
    assert history.starts == list(range(0, 20_000 * 2048, 16 * 2048))
    assert [len(channels) for channels in history.channels] == [100, 0]
    assert len(history.symbols[0]) == 2000
