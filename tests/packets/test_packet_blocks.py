"""The packet blocks in flowgraphs, beside GNU Radio's own."""

import socket
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, network, pdu, rrmimo
from gnuradio.rrmimo.blocks.base import BasicBlock

from support.air import gaussian
from support.emulated import run_until
from support.graphs import Feed, collect, run
from support.packets import BEGINS_PDU, ENDS_PDU, Transmitter, random_bytes

LINK = rrmimo.Link(rrmimo.Array.ula(4), users=2)
LENGTH = LINK.payload_length
SENDER = Transmitter(LENGTH)


def as_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), bytearray(data)))


def post(block, *messages):
    for message in messages:
        block._post(pmt.intern("pdus"), message)


def end_input(block):
    """What GNU Radio tells a block when the one that sends it messages has ended."""
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def decode(source, link=LINK, max_items=None):
    """The data and the metadata of each PDU, and the report."""
    top, decoder, store = gr.top_block(), rrmimo.packet_decoder(link), blocks.message_debug()
    top.connect(Feed(source.reshape(1, -1)) if isinstance(source, np.ndarray) else source, decoder)
    top.msg_connect(decoder, "pdus", store, "store")
    run(top, max_items)
    messages = [store.get_message(i) for i in range(store.num_messages())]
    data = [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]
    return data, [pmt.to_python(pmt.car(message)) for message in messages], decoder.report()


class Reader(BasicBlock):
    """Takes each message only once `allowed` lets it."""

    def __init__(self, allowed):
        super().__init__("reader", [], [])
        self.allowed, self.count = allowed, 0
        self.on_message("in", self.take)

    def take(self, message):
        self.allowed()
        self.count += 1


@pytest.mark.parametrize("max_items", [None, LENGTH])
@pytest.mark.parametrize("size", [0, 1, 87, 88, 3 * 87, 70_001])
def test_a_stream_of_bytes_gives_the_specified_frames_with_any_buffers(size, max_items):
    data, top = random_bytes(size), gr.top_block()
    encoder = rrmimo.packet_encoder(LINK, source="bytes", stream=7)
    top.connect(blocks.vector_source_b(list(data)), encoder)
    (sink,) = collect(top, encoder, [np.complex64])
    run(top, max_items)
    wanted = SENDER.frames(SENDER.file(data, stream=7), lead=2, trail=1)
    np.testing.assert_allclose(sink.data(), wanted.ravel(), atol=1e-6)


def test_pdus_of_any_size_keep_their_boundaries():
    sent = [random_bytes(size) for size in (1, 0, 303, 304, 1500, 2**20, 5)]
    encoder = rrmimo.packet_encoder(LINK, modulation="64qam", stream=9)
    post(encoder, *map(as_pdu, sent))
    top, decoder, store = gr.top_block(), rrmimo.packet_decoder(LINK), blocks.message_debug()
    top.connect(encoder, decoder)
    top.msg_connect(decoder, "pdus", store, "store")
    run_until(top, lambda: store.num_messages() == len(sent))
    got = [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
    assert [data.tobytes() for _, data in got] == sent
    assert got[4][0] == {"stream": 9, "offset": 608, "sequence": 5}
    assert (encoder.report()["warnings"], decoder.report()["warnings"]) == ([], [])


def test_a_file_goes_through_the_stock_blocks_and_the_receiver(tmp_path):
    data, top = random_bytes(40 * 1000), gr.top_block()
    (tmp_path / "in").write_bytes(data)
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    to_stream = pdu.pdu_to_tagged_stream(gr.types.byte_t, "length")
    encoder, decoder = rrmimo.packet_encoder(LINK, 1, "16qam"), rrmimo.packet_decoder(LINK, 1)
    sender, receiver = rrmimo.transmitter(LINK, 1), rrmimo.receiver(LINK)
    sink = blocks.file_sink(1, str(tmp_path / "out"))
    source = blocks.file_source(1, str(tmp_path / "in"))
    top.connect(source, blocks.stream_to_tagged_stream(1, 1, 1000, "length"), to_pdus)
    top.msg_connect(to_pdus, "pdus", encoder, "pdus")
    top.connect(encoder, sender)
    for antenna in range(4):
        top.connect(sender, blocks.multiply_const_cc(1j**antenna), (receiver, antenna))
    top.connect((receiver, 0), blocks.null_sink(gr.sizeof_gr_complex))
    top.connect((receiver, 1), decoder)
    top.msg_connect(decoder, "pdus", to_stream, "pdus")
    top.connect(to_stream, sink)
    run(top)
    sink.close()
    assert ((tmp_path / "out").read_bytes(), decoder.report()["lost_ranges"]) == (data, [])


def test_a_lone_pdu_comes_through_the_receiver_without_waiting_for_the_next():
    link, top = rrmimo.Link(rrmimo.Array.ula(2)), gr.top_block()
    encoder, decoder = rrmimo.packet_encoder(link), rrmimo.packet_decoder(link)
    sender, receiver = rrmimo.transmitter(link), rrmimo.receiver(link)
    top.connect(encoder, sender, receiver, decoder)
    top.connect(sender, blocks.multiply_const_cc(1j), (receiver, 1))
    top.start()
    try:
        for count in (1, 2, 3):
            post(encoder, as_pdu(b"ping"))
            deadline = time.monotonic() + 20
            while decoder.report()["pdus"] < count:
                assert time.monotonic() < deadline
                time.sleep(0.01)
    finally:
        top.stop()
        top.wait()


def test_a_datagram_goes_through_socket_pdu_and_back():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as ours:
        ours.bind(("127.0.0.1", 0))
        ours.settimeout(30)
        theirs = network.socket_pdu("UDP_CLIENT", "127.0.0.1", str(ours.getsockname()[1]))
        top = gr.top_block()
        encoder, decoder = rrmimo.packet_encoder(LINK), rrmimo.packet_decoder(LINK)
        top.msg_connect(theirs, "pdus", encoder, "pdus")
        top.connect(encoder, decoder)
        top.msg_connect(decoder, "pdus", theirs, "pdus")
        top.start()
        try:
            post(encoder, as_pdu(b"hello"))
            greeting, address = ours.recvfrom(2000)
            ours.sendto(random_bytes(1472), address)
            assert (greeting, ours.recv(2000)) == (b"hello", random_bytes(1472))
        finally:
            top.stop()
            top.wait()


def test_with_idle_frames_the_output_goes_on_after_the_data():
    top, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, 50 * LENGTH)
    encoder = rrmimo.packet_encoder(LINK, idle=True)
    post(encoder, as_pdu(b"only this"))
    top.connect(encoder, head)
    (sink,) = collect(top, head, [np.complex64])
    run(top)
    assert decode(sink.data())[0] == [b"only this"]
    np.testing.assert_allclose(sink.data()[-LENGTH:], SENDER.idle(), atol=1e-6)


def test_a_pdu_that_lacks_a_packet_is_withheld_and_its_place_reported():
    flags = [BEGINS_PDU, 0, ENDS_PDU] * 3
    slots = [SENDER.packet(b"%d" % n, n, n, flag) for n, flag in enumerate(flags)]
    frames = SENDER.frames(slots)
    frames[4] = 0
    data, metadata, report = decode(frames)
    assert (data, [each["offset"] for each in metadata]) == ([b"012", b"678"], [0, 6])
    assert (report["packets"], report["bad_packets"]) == (8, 1)
    assert (report["lost_ranges"], report["warning_codes"]) == ([[3, 6], [9, None]], ["data_lost"])


def test_a_full_queue_drops_pdus_and_the_receiver_learns_their_places():
    encoder = rrmimo.packet_encoder(LINK, queue_bytes=2500)
    post(encoder, *[as_pdu(bytes(1000))] * 50, pmt.intern("no PDU"), as_pdu(bytes(2**20 + 1)))
    top, decoder = gr.top_block(), rrmimo.packet_decoder(LINK)
    top.connect(encoder, decoder)
    top.start()
    while not decoder.report()["pdus"]:
        time.sleep(0.01)
    end_input(encoder)
    top.wait()
    sent, got = encoder.report(), decoder.report()
    assert (sent["pdus"], sent["dropped_pdus"], sent["refused_messages"]) == (2, 48, 2)
    assert sent["warning_codes"] == ["pdus_dropped", "pdu_refused"]
    assert (got["pdus"], got["lost_ranges"]) == (2, [[2000, 50_000 + 2**20 + 1]])


def with_reader(reader, count, size=1, **options):
    encoder = rrmimo.packet_encoder(LINK, 0, "64qam", queue_bytes=2**30)
    post(encoder, *[as_pdu(bytes(size))] * count)
    top, decoder = gr.top_block(), rrmimo.packet_decoder(LINK, **options)
    top.connect(encoder, decoder)
    top.msg_connect(decoder, "pdus", reader, "in")
    return top, decoder


@pytest.mark.parametrize(("count", "size", "kept"), [(3000, 1, 1024), (24, 2**20, 16)])
def test_a_stuck_reader_holds_a_bounded_queue_and_the_rest_is_counted(count, size, kept):
    released = threading.Event()
    top, decoder = with_reader(Reader(released.wait), count, size, wait_s=0.2)
    top.start()
    while (report := decoder.report())["pdus"] + report["dropped_pdus"] < count:
        time.sleep(0.01)
    released.set()
    top.stop()
    top.wait()
    assert report["pdus"] == kept + 1  # the reader has one in hand
    assert report["warning_codes"] == ["pdus_dropped"]


def test_a_slow_reader_holds_the_decoder_back_and_loses_nothing():
    leads = []

    def slowly():
        leads.append(decoder.report()["pdus"] - reader.count)
        time.sleep(2e-4)

    reader = Reader(slowly)
    top, decoder = with_reader(reader, 3000, wait_s=60)
    run_until(top, lambda: reader.count == 3000)
    assert (reader.count, decoder.report()["dropped_pdus"]) == (3000, 0)
    assert max(leads) <= 1025


@pytest.mark.parametrize("max_items", [None, LENGTH])
def test_each_frame_is_weighted_by_its_own_sinr_tag(max_items):
    rng, data = np.random.default_rng(0), random_bytes(20 * SENDER.capacity)
    frames, tags = SENDER.frames(SENDER.file(data)), []
    for index, frame in enumerate(frames):
        sinr = np.roll(np.repeat([0.03, 30], [8, 40]), 7 * index)
        frame += gaussian(rng, LENGTH) / np.sqrt(np.resize(sinr, LENGTH))
        tags.append((index * LENGTH, pmt.intern("sinr"), pmt.init_f32vector(48, sinr)))
    assert b"".join(decode(Feed(frames.reshape(1, -1), tags), max_items=max_items)[0]) == data
    assert len(decode(frames)[0]) < 10


def test_a_tag_brings_the_decoder_back_to_the_frames_after_lost_symbols():
    frames = SENDER.frames([SENDER.packet(b"%d" % n, n, n) for n in range(6)])
    cut = np.delete(frames, np.s_[2 * LENGTH + 10 : 2 * LENGTH + 510])
    tags = [(3 * LENGTH - 500, pmt.intern("lock"), pmt.from_uint64(0))]
    assert b"".join(decode(Feed(cut[None], tags))[0]) == b"01345"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rrmimo.packet_encoder(LINK, 2), "user must be"),
        (lambda: rrmimo.packet_encoder(LINK, modulation="8psk"), "modulation must be one of"),
        (lambda: rrmimo.packet_encoder(LINK, source="file"), "source must be one of"),
        (lambda: rrmimo.packet_encoder(rrmimo.Link(frame_length=256)), "too short .* qpsk"),
        (lambda: rrmimo.packet_decoder(LINK, wait_s=-1), "wait_s must be"),
        (lambda: rrmimo.packet_file_sink(LINK, Path()), "is a folder"),
    ],
)
def test_a_bad_parameter_is_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
