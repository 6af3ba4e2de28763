"""The separate blocks in other orders: the right symbols, or an error that names the cause."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import Array, Cluster, Link, Scene, User
from gnuradio.rrmimo.blocks.base import SyncBlock

from support import air
from support.graphs import collect, receive, run, simulate

LINK = Link(Array.ula(8), users=2)
FRAMES = 12
SCENE = Scene(
    [
        User(Cluster(-30, 3), snr_db=15, delay_symbols=2.4),
        User(Cluster(25, 3), snr_db=15, delay_symbols=-1.3, cfo_hz=200),
    ],
    cfo_hz=3e3,
    dc_db=20,
    faults=[rrmimo.AntennaFault(5, noise_db=10)],
)


class Tagless(SyncBlock):
    """A user's own block, which passes items on without their tags."""

    def __init__(self, port):
        super().__init__("tagless", [port], [port])
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def item_size():
    return rrmimo.frame_dtype(LINK).itemsize


BLOCKS = {
    "control": lambda: rrmimo.imod_controller(LINK),
    "align": lambda: rrmimo.lpm_aligner(LINK),
    "project": lambda: rrmimo.rr_projector(LINK),
    "restore": lambda: rrmimo.lpm_aligner(LINK, restore=True),
    "align20": lambda: rrmimo.lpm_aligner(LINK, aoa_deg=20),
    "restore20": lambda: rrmimo.lpm_aligner(LINK, restore=True, aoa_deg=20),
    "unpack": lambda: rrmimo.unpack_channels(LINK),
    "pack": lambda: rrmimo.pack_channels(LINK),
    "pack_told": lambda: rrmimo.pack_channels(LINK, 2e-6),
    "own_vectors": lambda: Tagless((np.complex64, 16)),
    "own_items": lambda: Tagless((np.uint8, item_size())),
    "copy": lambda: blocks.copy(item_size()),
    "skip": lambda: blocks.skiphead(item_size(), 1),
    "other_array": lambda: rrmimo.rr_projector(Link(Array.ula(7), users=2)),
}


def wired(chain, scene=SCENE, last=LINK, items=None):
    """The beamformer's outputs, with the named blocks between it and the correlator or `items`."""
    top, source = gr.top_block(), rrmimo.channel_source(LINK, scene, FRAMES)
    correlator, beamformer = rrmimo.pilot_correlator(LINK), rrmimo.beamformer(last)
    for port in range(LINK.antennas):
        top.connect((source, port), (correlator, port))
    top.connect(items or correlator, *[BLOCKS[name]() for name in chain.split()], beamformer)
    top.connect((correlator, 1), (beamformer, 1))
    if items:
        top.connect(correlator, blocks.null_sink(item_size()))
    sinks = collect(top, beamformer, [np.complex64] * last.users)
    run(top)
    return sinks


@pytest.fixture(scope="module")
def loss_db():
    """How much worse the EVM at some sinks is than that of the receiver with least squares."""
    sent = np.tile([rrmimo.known_symbols(LINK, user) for user in range(2)], FRAMES)
    whole = receive(LINK, rrmimo.channel_source(LINK, SCENE, FRAMES), method="ls")
    reference = air.evm_db(whole.symbols, sent)
    assert reference.max() < -10
    return lambda sinks: max(air.evm_db(np.array([s.data() for s in sinks]), sent) - reference)


@pytest.mark.parametrize(
    "chain",
    [
        "unpack pack",
        "unpack pack_told",
        "unpack own_vectors pack",
        "unpack pack control align project restore",
        "control align project restore unpack pack",
        "control align project unpack pack restore",
        "control project",
        "control align restore",
        "control",
        "align project restore",
        "align20 copy restore20",
        "align",
    ],
)
def test_other_orders_give_the_symbols(chain, loss_db):
    assert loss_db(wired(chain)) < 0.1


def test_channels_from_elsewhere_need_no_noise_variance(loss_db):
    truth = simulate(LINK, SCENE, FRAMES).truth["channel"]
    vectors = blocks.vector_source_c(truth.ravel(), vlen=16)
    assert loss_db(wired("pack", items=vectors)) < 0.1


def test_vectors_keep_the_cause_of_a_missing_frame():
    scene = replace(SCENE, overflows=[(9000, 99)])
    whole = receive(LINK, rrmimo.channel_source(LINK, scene, FRAMES))
    tags = [sink.tags for sink in wired("unpack pack", scene)]
    assert ("no_symbols", "dropped") in [tag[1:] for tag in tags[0]]
    assert tags == whole.tags


@pytest.mark.parametrize(
    ("chain", "cause"),
    [
        ("control align project", "still aligned"),
        ("align20 copy", "still aligned"),
        ("control align project align", "still aligned"),
        ("control project restore", "never aligned"),
        ("control restore project align", "never aligned"),
        ("align control project restore", "never aligned"),
        ("align20 control project restore", "put it first"),
        ("align20 project restore", "other angles"),
        ("control align project own_items restore", "model tags"),
        ("skip", "frame 1 came with the samples of frame 0"),
        ("other_array", "antennas = 7, but that of the pilot_correlator before it has 8"),
    ],
)
def test_an_order_that_cannot_work_is_an_error(chain, cause):
    with pytest.raises(ValueError, match=cause):
        wired(chain)


@pytest.mark.parametrize("chain", ["", "unpack pack"])
@pytest.mark.parametrize("change", [{"rolloff": 0.5}, {"sample_rate": 2e6}, {"pilot_length": 128}])
def test_a_beamformer_with_another_frame_format_is_an_error(chain, change):
    with pytest.raises(ValueError, match="give all blocks the same link"):
        wired(chain, last=replace(LINK, **change))


@pytest.mark.parametrize("block", [rrmimo.receiver, rrmimo.imod_controller])
def test_windows_too_large_together_are_refused(block):
    with pytest.raises(ValueError, match=r"window_frames times antennas times users.* 1024 frames"):
        block(Link(Array.ula(1024), users=64), window_frames=65536)
