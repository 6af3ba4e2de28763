"""The blocks wired together on the channel source."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo import Array, Cluster, Link, Scene, User
from gnuradio.rrmimo.blocks.base import raise_failure
from gnuradio.rrmimo.blocks.messages import from_pmt, to_pmt

from support import air
from support.graphs import Feed, collect, receive, run, simulate

FOUR_ON_16 = Link(Array.ula(16), users=4)


def sent(link, frames):
    return np.tile([rrmimo.known_symbols(link, user) for user in range(link.users)], frames)


def nmse_db(estimate, truth):
    return 10 * np.log10(np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2) + 1e-30)


@pytest.mark.parametrize("method", ["auto", "dct", "ls"])
@pytest.mark.parametrize("link", [FOUR_ON_16, Link(Array.ula(16), 4, 1, synchronized=True)])
def test_four_users_come_within_1_db_of_mmse_with_the_true_channels(link, method):
    made = simulate(link, Scene.default(link, snr_db=10), 60)
    result = receive(link, made.samples, method=method)
    bound = air.mmse_evm_db(made.truth["channel"], noise_var=1e-4)
    assert max(air.evm_db(result.symbols, sent(link, 60)) - bound) < 1


@pytest.mark.parametrize("method", ["auto", "dct", "klt", "ls"])
def test_the_separate_blocks_give_what_the_receiver_gives(method):
    users = [User(Cluster(-30, 5), sweep_deg_s=200), User(Cluster(25, 3), silent=[(10, 30)])]
    faults = [rrmimo.AntennaFault(2, dead=True), rrmimo.AntennaFault(5, noise_db=10)]
    scene = Scene(users, cfo_hz=3e3, clock_ppm=9, dc_db=10, faults=faults, overflows=[(90_000, 99)])
    link = Link(Array.ula(12), users=2)
    fused, separate = (
        receive(
            link, rrmimo.channel_source(link, scene, 60), separate=s, method=method, report_frames=7
        )
        for s in (False, True)
    )
    assert fused.report["dropped_frames"] == 1
    assert separate.report == fused.report
    assert list(map(from_pmt, separate.messages)) == list(map(from_pmt, fused.messages))
    assert len(fused.messages) == 9
    assert separate.tags == fused.tags
    assert nmse_db(separate.frames["channel"], fused.frames["channel"]) < -100
    assert nmse_db(separate.symbols, fused.symbols) < -80


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize(("frame_length", "frames"), [(1024, 25), (32768, 3)])
def test_the_output_does_not_depend_on_buffer_sizes(separate, frame_length, frames):
    link = Link(Array.ula(4), users=2, frame_length=frame_length)
    scene = Scene(Scene.default(link).users, start_samples=777, cfo_hz=-9e3, clock_ppm=3)
    whole = receive(link, rrmimo.channel_source(link, scene, frames), separate=separate)
    assert whole.symbols.shape == (2, frames * link.payload_length)
    assert air.evm_db(whole.symbols, sent(link, frames)).max() < -5
    samples = simulate(link, scene, frames).samples
    for source in (rrmimo.channel_source(link, scene, frames), samples):
        assert np.array_equal(receive(link, source, 17, separate).symbols, whole.symbols)


@pytest.mark.parametrize("frame_output", [False, True])
@pytest.mark.parametrize("threads", [2, 5])
def test_the_output_does_not_depend_on_threads(threads, frame_output):
    link = Link(Array.ula(6), users=2, frame_length=256)
    users = [User(Cluster(-30, 5), doppler_hz=30), User(Cluster(25, 3), silent=[(100, 130)])]
    scene = Scene(users, cfo_hz=3e3, clock_ppm=9, overflows=[(20_000, 99), (70_100, 2000)])

    def outputs(threads):
        top, source = gr.top_block(), rrmimo.channel_source(link, scene, 400, threads=threads)
        receiver = rrmimo.receiver(link, "dct", frame_output=frame_output, threads=threads)
        for port in range(link.antennas):
            top.connect((source, port), (receiver, port))
        if frame_output:
            top.connect((receiver, 2), blocks.null_sink(rrmimo.frame_dtype(link).itemsize))
        sinks = collect(top, receiver, [np.complex64] * 2)
        run(top)
        return [(sink.data().tobytes(), sink.tags) for sink in sinks]

    alone = outputs(1)
    assert len(alone[0][0]) == 400 * link.payload_length * 8
    assert outputs(threads) == alone


def test_buffers_too_short_for_a_frame_change_nothing():
    link = Link(Array.ula(2), frame_length=8192)
    samples = simulate(link, None, 4).samples
    top, feed, receiver = gr.top_block(), Feed(samples), rrmimo.receiver(link)
    for port in range(2):
        narrow = blocks.copy(gr.sizeof_gr_complex)
        narrow.set_max_output_buffer(0, 1024)
        top.connect((feed, port), narrow, (receiver, port))
    (sink,) = collect(top, receiver, [np.complex64])
    run(top)
    assert np.array_equal(sink.data(), receive(link, samples).symbols[0])


@pytest.mark.parametrize(("antennas", "users"), [(2, 1), (2, 2), (1024, 1), (64, 64)])
def test_the_smallest_and_largest_sizes_run(antennas, users):
    link = Link(Array.ula(antennas), users, samples_per_symbol=1)
    channels = np.fft.fft(np.eye(antennas)[:users])
    scene = Scene([User(channels=row[None], snr_db=15) for row in channels])
    result = receive(link, rrmimo.channel_source(link, scene, 2), method="dct")
    assert air.evm_db(result.symbols, sent(link, 2)).max() < -14 - 10 * np.log10(antennas)


def test_as_many_users_as_pilots_works_when_synchronized():
    link = Link(Array.ula(32), 4, 1, pilot_length=4, synchronized=True)
    scene = Scene([*Scene.default(link).users[:3], User(Cluster(50), silent=[(0, 99)])])
    report = receive(link, rrmimo.channel_source(link, scene, 99)).report
    assert [user["present"] for user in report["users"]] == [True, True, True, False]
    assert [user["snr_db"] for user in report["users"][:3]] == pytest.approx([10] * 3, abs=1)


@pytest.mark.parametrize("method", ["auto", "dct"])
def test_the_angle_follows_a_user_who_moves(method):
    link = Link(Array.ula(32))
    made = simulate(link, Scene([User(Cluster(-20, 4), sweep_deg_s=100)]), 200)
    result = receive(link, made.samples, method=method)
    true_deg = -20 + 100 * np.arange(200) * 2048e-6
    error = (result.frames["users"]["aoa_deg"][:, 0] - true_deg)[20:]
    assert np.sqrt(np.mean(error**2)) < 3
    assert nmse_db(result.frames["channel"], made.truth["channel"]) < -28  # least squares


@pytest.mark.parametrize(("method", "gain_db"), [("dct", -0.05), ("auto", 5)])
def test_measured_channels_are_received(shared_data, method, gain_db):
    link = Link(Array.ula(64, 0.61), 1, 1, pilot_length=8, synchronized=True)
    channels = np.load(shared_data / "kuleuven-ula64" / "channel_measurement_000000.npy").T
    made = simulate(link, Scene([User(channels=channels, snr_db=-9)]), 100)
    frames = receive(link, made.samples, method=method).frames
    errors = [nmse_db(frames[field], made.truth["channel"]) for field in ("z", "channel")]
    assert errors[0] - errors[1] > gain_db


def test_the_frame_rate_blocks_take_plain_vectors_and_need_no_controller():
    from scipy.fft import dct, idct

    link, angles = Link(Array.ula(9), users=2), [20, -45]
    z = air.gaussian(np.random.default_rng(1), 5, 2, 9)
    top, unpack = gr.top_block(), rrmimo.unpack_channels(link)
    top.connect(
        blocks.vector_source_c(z.ravel(), vlen=18),
        rrmimo.pack_channels(link),
        rrmimo.lpm_aligner(link, aoa_deg=angles),
        rrmimo.rr_projector(link, rank=3),
        rrmimo.lpm_aligner(link, restore=True, aoa_deg=angles),
        unpack,
    )
    (sink,) = collect(top, unpack, [(np.complex64, (2, 9))])
    run(top)
    steering = air.line_of_sight(9, angles)
    kept = dct(z / steering, norm="ortho") * (np.arange(9) < 3)
    assert sink.data() == pytest.approx(steering * idct(kept, norm="ortho"), abs=1e-5)


@pytest.mark.parametrize("noise_var", [0.1, None])
def test_the_controller_serves_another_front_end(noise_var):
    link = Link(Array.ula(32))
    h = rrmimo.simulation.draw_channels(link.array, Cluster(35, 5), 100)
    z = h + np.sqrt(0.1) * air.gaussian(np.random.default_rng(1), 100, 32)
    top, controller, unpack = (
        gr.top_block(),
        rrmimo.imod_controller(link),
        rrmimo.unpack_channels(link),
    )
    top.connect(
        blocks.vector_source_c(z.ravel(), vlen=32),
        rrmimo.pack_channels(link, noise_var),
        controller,
        rrmimo.lpm_aligner(link),
        rrmimo.rr_projector(link),
        rrmimo.lpm_aligner(link, restore=True),
        unpack,
    )
    (sink,) = collect(top, unpack, [(np.complex64, 32)])
    run(top)
    assert nmse_db(sink.data(), h) < -15
    assert controller.report()["users"][0]["aoa_deg"] == pytest.approx(35, abs=2)


BAD_COMMANDS = [1, "ls", {"method": "nope"}, {"method": 1}, {"combiner": "nope"}, {"other": "ls"}]


def commanded(make, frames=None):
    """A flowgraph around a block with method "dct", and a function that sends it a command."""
    link = Link(Array.ula(8), users=2)
    top, source = gr.top_block(), rrmimo.channel_source(link, None, frames)
    block = make(link, method="dct", rank=2, hold_frames=20)
    first = block if make is rrmimo.receiver else rrmimo.pilot_correlator(link)
    for port in range(8):
        top.connect((source, port), (first, port))
    if first is block:
        last, outputs = block, [np.complex64] * 2
    else:
        last, outputs = rrmimo.rr_projector(link), [rrmimo.frame_dtype(link)]
        top.connect(first, block, last)
        top.connect((first, 1), blocks.null_sink(first.output_signature().sizeof_stream_item(1)))
    sinks = collect(top, last, outputs)
    target = (block._inner if first is block else block).to_basic_block()
    return top, block, sinks, lambda command: target._post(pmt.intern("command"), to_pmt(command))


@pytest.mark.parametrize("make", [rrmimo.receiver, rrmimo.imod_controller])
def test_a_command_changes_the_method_and_a_bad_one_changes_nothing(make):
    top, block, _, send = commanded(make)

    def model_after_more_frames():
        """Waits for more frames than a block holds, so that it has seen its messages."""
        enough = block.report()["frames"] + 300
        while (report := block.report())["frames"] < enough:
            raise_failure()
            time.sleep(0.001)
        return report["users"][0]["model"], report["users"][0]["rank"]

    top.start()
    try:
        assert model_after_more_frames() == ("dct", 2)
        for command in BAD_COMMANDS:
            send(command)
            assert model_after_more_frames() == ("dct", 2), command
        send({"method": "ls"})
        while (model := model_after_more_frames()) == ("dct", 2):
            assert block.report()["frames"] < 200_000
        assert model == ("ls", 8)
    finally:
        top.stop()
        top.wait()


@pytest.mark.parametrize("make", [rrmimo.receiver, rrmimo.imod_controller])
def test_bad_commands_leave_the_output_as_it_was(make):
    def output(commands):
        top, _, sinks, send = commanded(make, frames=30)
        for command in commands:
            send(command)
        run(top)
        return [sink.data().tobytes() for sink in sinks]

    untouched = output([])
    assert output([{"method": "ls"}]) != untouched
    assert output(BAD_COMMANDS) == untouched


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Link(Array.ula(4), users=5), "more users than antennas"),
        (lambda: Link(users=9, pilot_length=8, synchronized=True), "more users than pilots"),
        (lambda: Link(users=2, pilot_length=8), "too short to detect frames"),
        (lambda: Link(frame_length=100), "at least 184"),
        (lambda: Link(Array.ula(1024), frame_length=65536), "limit is 67108864"),
        (lambda: Link("ula:8"), "must be an Array"),
        (lambda: rrmimo.receiver(Link()), "has no array"),
        (lambda: rrmimo.receiver(Array.ula(4)), "must be a Link"),
        (lambda: rrmimo.calibrator(Array.ula(4)), "must be a Link"),
        (lambda: rrmimo.recording_source(Array.ula(4), "a"), "must be a Link"),
        (lambda: rrmimo.recording_sink(Array.ula(4), "a"), "must be a Link"),
        (lambda: rrmimo.array_source(Array.ula(4), rrmimo.Radio()), "must be a Link"),
        (lambda: rrmimo.known_symbols(Array.ula(4), 0), "must be a Link"),
        (lambda: rrmimo.frame_dtype(Array.ula(4)), "must be a Link"),
        (lambda: rrmimo.array_source(FOUR_ON_16, ""), "must be a Radio"),
        (lambda: rrmimo.radio_sink(FOUR_ON_16, ""), "must be a Radio"),
        (lambda: rrmimo.receiver(FOUR_ON_16, rnak=3), "rank.*not 'rnak'"),
        (lambda: rrmimo.imod_controller(FOUR_ON_16, rnak=3), "rank.*not 'rnak'"),
        (lambda: rrmimo.receiver(FOUR_ON_16, combiner="best"), "mmse, zf, mrc"),
        (lambda: rrmimo.receiver(FOUR_ON_16, method="dct", rank=17), "rank"),
        (lambda: rrmimo.rr_projector(FOUR_ON_16, rank=17), "rank must be .* 1 to 16"),
        (lambda: rrmimo.lpm_aligner(FOUR_ON_16, aoa_deg=[1, 2]), "2 angles for 4 users"),
        (lambda: rrmimo.lpm_aligner(FOUR_ON_16, aoa_deg=np.nan), "finite"),
        (lambda: rrmimo.transmitter(FOUR_ON_16, 4), "from 0 to 3"),
        (lambda: rrmimo.channel_source(FOUR_ON_16, Scene([User(Cluster(0))])), "has 1 users"),
        (lambda: User(channels=np.zeros((3, 4))), "all zeros"),
        (lambda: User(channels=np.full((3, 4), np.nan)), "NaN"),
        (lambda: User(channels=np.ones(4)), "shape"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
