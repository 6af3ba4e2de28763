"""The numbers in a frame item mean in Python what they mean in the kernels."""

import numpy as np
from gnuradio.rrmimo import Array, Link, Scene, User
from gnuradio.rrmimo.grid.frame_item import AntennaState, FrameStatus

from support import air
from support.graphs import Feed, receive, simulate
from support.recordings import time_tag

LINK = Link(Array.ula(8))
FRAME = LINK.frame_samples


def heard(**user):
    scene = Scene([User(channels=air.line_of_sight(8, [20]), snr_db=20, **user)])
    return simulate(LINK, scene, 40).samples


def test_each_status_names_what_befell_the_frame():
    cut = 20 * FRAME + 500
    samples = np.delete(heard(silent=[(10, 11)]), slice(cut, cut + 100), axis=1)
    tags = [(0, 0.0), (cut, (cut + 100) / LINK.sample_rate)]
    tags = [time_tag(offset, 7, fraction) for offset, fraction in tags]
    frames = receive(LINK, Feed(samples, [(t.offset, t.key, t.value) for t in tags])).frames
    wanted = [FrameStatus.RECEIVED] * 40
    wanted[10], wanted[20] = FrameStatus.EMPTY, FrameStatus.DROPPED
    assert frames["status"].tolist() == wanted


def test_each_state_names_what_ails_the_antenna():
    samples = heard()
    samples[1], samples[2] = 0, np.nan
    samples[3] = air.gaussian(np.random.default_rng(0), samples.shape[1]) * samples[0].std()
    wanted = [AntennaState.USABLE] * 8
    wanted[1:4] = AntennaState.ALL_ZEROS, AntennaState.NOT_FINITE, AntennaState.DEAF
    assert receive(LINK, samples).frames["antenna_state"][-1].tolist() == wanted
