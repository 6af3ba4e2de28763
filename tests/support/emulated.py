"""What the emulated USRP hears and sends."""

import time
from fractions import Fraction
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, rrmimo

from support.air import gaussian, line_of_sight
from support.graphs import transmit
from support.reference import distort

CARRIER_HZ = 2.4e9


def write_air(path, samples):
    """`samples` is (all of the radio's channels, samples)."""
    np.asarray(samples, np.complex64).T.tofile(path)
    return path


def capture(source, ports, count):
    """The first samples of a source, and the tags of its last port."""
    graph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(ports)]
    # One head for all: a head that finishes stops the source, and would cut the others short.
    vectors, streams = blocks.streams_to_vector(8, ports), blocks.vector_to_streams(8, ports)
    graph.connect(vectors, blocks.head(8 * ports, count), streams)
    for port, sink in enumerate(sinks):
        graph.connect((source, port), (vectors, port))
        graph.connect((streams, port), sink)
    graph.run()
    return np.array([sink.data() for sink in sinks]), sinks[-1].tags()


def run_until(graph, condition, seconds=30):
    graph.start()
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    graph.stop()
    graph.wait()


def read_sent(prefix, ports):
    """The samples, and the events as (name, sample, device time, world time)."""
    events = []
    for line in Path(f"{prefix}.log").read_text().splitlines():
        name, sample, *parts = line.split()
        times = (int(parts[i]) + Fraction(parts[i + 1]) for i in (0, 2))
        events.append((name, int(sample), *times))
    return np.fromfile(f"{prefix}.cf32", np.complex64).reshape(-1, ports).T, events


def on_air(link, angles, frames, snr_db=15):
    """(antennas, samples) that repeat without a seam: a line-of-sight user at each angle, heard
    through cables of different lengths and 1.5 kHz off the carrier."""
    sent = [transmit(link, k, rrmimo.known_symbols(link, k)) for k in range(len(angles))]
    return as_heard(link, angles, np.tile(sent, frames), snr_db)


def as_heard(link, angles, sent, snr_db=15):
    """The same for any (users, samples) that transmitters have `sent`."""
    rng, length = np.random.default_rng(0), sent.shape[1]
    turns = round(1500 * length / link.sample_rate)
    heard = line_of_sight(link.antennas, angles).T @ sent
    heard *= np.exp(2j * np.pi * turns * np.arange(length) / length)
    heard = distort(heard, delay=np.resize([0, 0.4, -1.7, 3], link.antennas))
    return 0.1 * (heard + gaussian(rng, *heard.shape) * 10 ** (-snr_db / 20))
