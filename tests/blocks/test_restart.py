"""Flowgraphs that run more than once. GNU Radio then empties the buffers and counts from zero."""

import numpy as np
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import Array, Link, Scene, User

from support import air
from support.graphs import collect, run, simulate
from support.recordings import time_tag

LINK = Link(Array.ula(4))
FRAME = LINK.frame_samples
SAMPLES = simulate(LINK, Scene([User(channels=air.line_of_sight(4, [20]), snr_db=20)]), 20).samples


def receive_in_runs(*runs):
    """Each run is (samples, tags). Gives the EVM of each frame, and the report."""
    top, receiver = gr.top_block(), rrmimo.receiver(LINK)
    sources = [blocks.vector_source_c([]) for _ in range(LINK.antennas)]
    for port, source in enumerate(sources):
        top.connect(source, (receiver, port))
    (sink,) = collect(top, receiver, [np.complex64])
    for samples, tags in runs:
        for source, row in zip(sources, samples, strict=True):
            source.set_data(row, tags)
        run(top)
    frames = sink.data().reshape(-1, LINK.payload_length)
    sent = np.broadcast_to(rrmimo.known_symbols(LINK, 0), frames.shape)
    return air.evm_db(frames, sent), receiver.report()


def test_a_second_run_loses_no_frame():
    evm_db, report = receive_in_runs(*[(SAMPLES[:, : 10 * FRAME], [])] * 2)
    assert report["frames"] == len(evm_db) == 20
    assert evm_db.max() < -20


@pytest.mark.parametrize("lost", [0, 3 * FRAME + 100])
def test_time_tags_measure_the_pause_between_two_runs(lost):
    cut = 8 * FRAME + 500
    evm_db, report = receive_in_runs(
        (SAMPLES[:, :cut], [time_tag(0, 7, 0.0)]),
        (SAMPLES[:, cut + lost :], [time_tag(0, 7, (cut + lost) / LINK.sample_rate)]),
    )
    dropped = list(range(8, (cut + lost) // FRAME + 1))
    assert (len(evm_db), report["dropped_frames"]) == (20, len(dropped))
    assert np.flatnonzero(evm_db > -20).tolist() == dropped


def test_the_controller_tags_its_models_again_after_a_restart():
    link = Link(Array.ula(16))
    z = air.line_of_sight(16, [20]) + 0.1 * air.gaussian(np.random.default_rng(0), 100, 16)
    top, source = gr.top_block(), blocks.vector_source_c(z.ravel(), vlen=16)
    controller = rrmimo.imod_controller(link, "dct")
    top.connect(source, rrmimo.pack_channels(link, 0.01), controller)
    (sink,) = collect(top, controller, [rrmimo.frame_dtype(link)])
    run(top)
    last = sink.tags[-1][2]
    sink.tags.clear()
    source.rewind()
    run(top)
    offset, key, model = sink.tags[0]
    assert (offset, key) == (0, "model")
    assert np.array_equal(model["align"], last["align"])
