"""What commands and blocks give out, and what is read from a release's stored files."""

import contextlib
import dataclasses
import json
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, rrmimo
from release import scenes
from release.pinned import key_paths, run_json

# Each runs in an empty folder. RECORDING stands for the release's, and z.npy holds snapshots.
COMMAND_LINES = {
    "demo": "demo --frames 20 --array ula:4:0.5 --users 1 --plot demo.svg",
    "receive": "receive RECORDING --log log.jsonl",
    "receive_sim": "receive --sim --frames 20 --array ula:4:0.5 --log log.csv",
    "transmit": "transmit --frames 1 --out sent.cf32",
    "estimate": "estimate z.npy --array ula:16:0.5 --noise-var 0.5 --out channel.npy",
    "estimate_recording": "estimate RECORDING --snapshots 4096",
    "simulate": "simulate --frames 2 --out simulated",
    "record": "record RECORDING --out copy",
    "calibrate": "calibrate RECORDING --reference 0 --samples 4096",
}
TRANSMIT_PATTERN = "transmit --users 2 --user 1 --frames 1 --out"
MESSAGE_PORTS = ("command", "calibrate", "report")
MESSAGE_BLOCKS = ("receiver", "imod_controller", "beamformer", "direction_finder", "calibrator")
REPORTERS = {
    "receiver": lambda link: [rrmimo.receiver(link, report_frames=5)],
    "imod_controller": lambda link: [
        rrmimo.pilot_correlator(link),
        rrmimo.imod_controller(link, report_frames=5),
    ],
    "direction_finder": lambda link: [rrmimo.direction_finder(link)],
    "calibrator": lambda link: [rrmimo.calibrator(link, reference=0, samples=4096)],
}


def command_keys(release, key):
    """The keys of a command's JSON object, and those of its log under "log"."""
    np.save("z.npy", scenes.gaussian(1, 10, scenes.RAYS) @ scenes.ray_responses("line", 20.0))
    recording = release / "recording.sigmf-meta"
    words = [recording if word == "RECORDING" else word for word in COMMAND_LINES[key].split()]
    result = run_json("", *words)
    if "log.jsonl" in words:
        result["log"] = [json.loads(line) for line in Path("log.jsonl").read_text().splitlines()]
    if "log.csv" in words:
        result["log"] = dict.fromkeys(Path("log.csv").read_text().splitlines()[0].split(","))
    return key_paths(result)


def stream_sizes(signature):
    return [signature.sizeof_stream_item(port) for port in range(signature.max_streams())]


def plain(message):
    """The nesting and the keys of a message."""
    if pmt.is_vector(message):
        return [plain(pmt.vector_ref(message, i)) for i in range(pmt.length(message))]
    if pmt.is_dict(message):
        pairs = (pmt.nth(i, message) for i in range(pmt.length(message)))
        return {pmt.symbol_to_string(pmt.car(pair)): plain(pmt.cdr(pair)) for pair in pairs}
    return None


def message_ports(name):
    """Which of MESSAGE_PORTS a flowgraph can connect to. GRC's description has their directions."""
    found, block = [], getattr(rrmimo, name)(scenes.live_link())
    for port in MESSAGE_PORTS:
        top, other = gr.top_block(), blocks.message_strobe(pmt.PMT_T, 1000)
        with contextlib.suppress(ValueError, RuntimeError):
            top.msg_connect(other, "strobe", block, port)
            found.append(port)
    return found


def describe_reporter(release, key):
    """The keys of a block's reports on the release's recording."""
    link, _ = rrmimo.load_link(release / "link.toml")
    top, store, chain = gr.top_block(), blocks.message_debug(), REPORTERS[key](link)
    source = rrmimo.recording_source(link, release / "recording.sigmf-meta")
    for port in range(link.antennas):
        top.connect((source, port), (chain[0], port))
    if len(chain) > 1:
        top.connect(*chain)
    for block in chain:
        for port, size in enumerate(stream_sizes(block.output_signature())):
            if port or block is chain[-1]:
                top.connect((block, port), blocks.null_sink(size))
    top.msg_connect(chain[-1], "report", store, "store")
    top.run()
    described = {"message": key_paths(plain(store.get_message(store.num_messages() - 1)))}
    if hasattr(chain[-1], "report"):
        described["report()"] = key_paths(chain[-1].report())
    return described


def read_link(release):
    """All that the link file gives to each end."""
    found = {}
    for end in ("receive", "transmit"):
        link, radio = rrmimo.load_link(release / "link.toml", end)
        frame = {field.name: getattr(link, field.name) for field in dataclasses.fields(link)}
        frame["array"] = link.array and link.array.positions[:, :2].tolist()
        found[end] = {"link": frame, "radio": dataclasses.asdict(radio)}
    return found


def replay(release):
    """The recording's samples, (antennas, samples), and its tags' values by "KEY at SAMPLE"."""
    link, _ = rrmimo.load_link(release / "link.toml")
    top, source = gr.top_block(), rrmimo.recording_source(link, release / "recording.sigmf-meta")
    sinks = [blocks.vector_sink_c() for _ in range(link.antennas)]
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    top.run()
    tags = {f"{t.key} at {t.offset}": t.value for t in map(gr.tag_to_python, sinks[0].tags())}
    return np.array([sink.data() for sink in sinks], np.complex64), tags


def receive_recording(release, method, folder):
    """The report and the symbols, with the link taken from the recording's own metadata."""
    report = run_json(
        f"receive --method {method}",
        release / "recording.sigmf-meta",
        *("--calibration", release / "calibration.json", "--symbols-out", folder),
    )
    paths = sorted(Path(folder).glob("user*.cf32"))
    return report, np.array([np.fromfile(path, np.complex64) for path in paths])
