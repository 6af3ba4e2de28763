"""Each block's YAML, as GRC loads it."""

import inspect
import sys
from unittest import mock

import numpy as np
import pytest
from gnuradio import gr, rrmimo
from gnuradio.grc.core.platform import Platform
from gnuradio.rrmimo.blocks.base import raise_failure
from gnuradio.rrmimo.estimation.options import METHOD_TABLE
from gnuradio.rrmimo.estimation.wideband import WIDEBAND_METHODS

from support import own
from support.grc import ROOT, compile_all

NAMES = sorted(path.name[7:-10] for path in ROOT.glob("grc/rrmimo_*.block.yml"))
VARIABLES = ("link", "radio")
BLOCKS = [name for name in NAMES if name not in VARIABLES]
SCENE = "rrmimo.Scene.default(link, seed=value)"
# Block, parameter, its text in terms of a variable, that variable's two values, and the method.
CALLBACKS = [
    ("receiver", "method", "value", ("auto", "dct"), "set_method"),
    ("receiver", "combiner", "value", ("mmse", "zf"), "set_combiner"),
    ("imod_controller", "method", "value", ("auto", "ls"), "set_method"),
    ("beamformer", "combiner", "value", ("mmse", "mrc"), "set_combiner"),
    ("dashboard", "combiner", "value", ("mmse", "mrc"), "set_combiner"),
    ("emitter_tuner", "frequency_hz", "value", (0, 1e5), "set_frequency_hz"),
    ("emitter_tuner", "aoa_deg", "value", (0, 20), "set_aoa_deg"),
    ("lpm_aligner", "aoa_deg", "value", (0, 20), "set_aoa_deg"),
    ("channel_source", "scene", SCENE, (0, 1), "set_scene"),
]
TAKE_AN_ARRAY = [
    "air_source",
    "calibrator",
    "direction_display",
    "direction_finder",
    "emitter_display",
    "emitter_finder",
    "emitter_tuner",
    "pilot_listener",
    "recording_sink",
    "recording_source",
    "sender_display",
]
ARRAY = {"link": "rrmimo.Array.uca(8)", "sample_rate": "2e6"}
ONE_ANTENNA = {"link": "None", "sample_rate": "20e6"}
# What a block cannot run without, beside the default Link.
NEEDED = {"wifi_listener": {"link": "rrmimo.Link(rrmimo.Array.ula(4), sample_rate=20e6)"}}
OFDM_LINK = "rrmimo.Link(rrmimo.Array.ula(8), 2, waveform=rrmimo.Ofdm(64))"
WITH_OFDM = {
    "receiver": {"frame_output": "True"},
    "channel_source": {"truth": "True"},
    **{name: {} for name in ("dashboard", "transmitter", "calibrator", "radio_sink")},
    **{name: {} for name in ("pilot_correlator", "imod_controller", "lpm_aligner")},
    **{name: {} for name in ("rr_projector", "beamformer", "pack_channels", "unpack_channels")},
}
VARIANTS = [
    *((name, ARRAY | {"path": "new"} if "sink" in name else ARRAY) for name in TAKE_AN_ARRAY),
    ("receiver", {"frame_output": "True", "method": "dct", "estimator_options": "{'rank': 3}"}),
    ("air_source", ONE_ANTENNA | {"scene": "'wifi'", "samples": "9"}),
    ("air_source", {"scene": "'pilot'", "pilot": "rrmimo.nr_srs(5)"}),
    ("air_source", {"scene": "[rrmimo.Transmission([1], 30)]"}),
    ("channel_source", {"truth": "True", "frames": "10"}),
    ("dashboard", {"symbols": "False", "gui_hint": "0,0"}),
    ("link", {"path": "str(value or '')"}),
    ("link", {"waveform": "ofdm", "fft_size": "64", "rolloff": "0.5"}),
    *((name, {"link": OFDM_LINK, **more}) for name, more in WITH_OFDM.items()),
    ("calibrator", {"reference": "'splitter'"}),
    ("calibrator", {"reference": "-12.5"}),
    ("lpm_aligner", {"restore": "True", "aoa_deg": "[10, -20]"}),
    ("rr_projector", {"basis": "dft", "rank": "3"}),
    ("recording_source", {"files": "raw.bin", "format": '"ci16"', "layout": '"interleaved"'}),
    ("packet_encoder", {"source": "bytes", "modulation": "64qam", "idle": "True", "user": "1"}),
    ("pilot_listener", ONE_ANTENNA | {"max_offset_hz": "1e3", "wideband_method": "ls"}),
    ("radio_sink", {"users": "2"}),
    ("sender_display", ONE_ANTENNA),
    ("wifi_listener", ONE_ANTENNA | {"addresses": "02:00:00:00:00:01", "channels": "a.npy"}),
    ("wifi_listener", ARRAY | {"sample_rate": "40e6", "offset_hz": "-10e6", "log": "a.csv"}),
    ("unpack_channels", {"field": "z"}),
]
REFUSED = [
    ("link", {"users": "9"}),
    ("link", {"array": "8"}),
    ("link", {"pilot_length": "1"}),
    ("link", {"frame_length": "10"}),
    ("link", {"waveform": "ofdm", "fft_size": "32"}),
    ("link", {"waveform": "ofdm", "subcarriers": "256"}),
    ("link", {"waveform": "ofdm", "pilot_length": "3"}),
    ("link", {"path": "missing.toml"}),
    ("radio", {"args": "b200"}),
    ("radio", {"clock_source": "sundial"}),
    ("lpm_aligner", {"aoa_deg": "400"}),
    ("air_source", {"scene": "'radar'"}),
    ("air_source", {"scene": "'wifi'"}),
    ("array_source", {"radio": "rrmimo.Radio(channels=[0, 1])"}),
    ("array_source", {"scene": "rrmimo.Scene.default(rrmimo.Link())"}),
    ("beamformer", {"combiner": "best"}),
    ("calibrator", {"samples": "10"}),
    ("calibrator", {"radio": "None"}),
    ("channel_source", {"scene": "rrmimo.Scene.default(rrmimo.Link())"}),
    ("channel_source", {"frames": "0"}),
    ("dashboard", {"combiner": "best"}),
    ("direction_finder", {"snapshots": "1"}),
    ("emitter_finder", {"interval_s": "0"}),
    ("emitter_tuner", {"frequency_hz": "100e6"}),
    ("emitter_tuner", {"bandwidth_hz": "2e6"}),
    ("emitter_tuner", {"decimation": "6"}),
    ("imod_controller", {"method": "music"}),
    ("imod_controller", {"window_frames": "0"}),
    ("lpm_aligner", {"aoa_deg": "[1, 2, 3]"}),
    ("pack_channels", {"noise_var": "0"}),
    ("packet_decoder", {"user": "2"}),
    ("packet_encoder", {"modulation": "8psk"}),
    ("packet_file_sink", {"path": ""}),
    ("pilot_listener", {"pilot": "[0] * 100"}),
    ("pilot_listener", {"channels": "channels.csv"}),
    ("radio_sink", {"amplitude": "2"}),
    ("receiver", {"combiner": "best"}),
    ("receiver", {"method": "dct", "estimator_options": "{'rank': 9}"}),
    ("recording_sink", {"path": ""}),
    ("rr_projector", {"rank": "9"}),
    ("rr_projector", {"rank": "2.5"}),
    ("rr_projector", {"basis": "klt"}),
    ("transmitter", {"user": "2"}),
    ("wifi_listener", ARRAY),
    *((name, {"link": ARRAY["link"]}) for name in TAKE_AN_ARRAY),
    *((name, {"sample_rate": "2e6"}) for name in TAKE_AN_ARRAY),
    *((name, {"link": "5"}) for name in BLOCKS),
]


@pytest.fixture(scope="module")
def platform():
    made = Platform(name="tests", prefs=gr.prefs(), version=gr.version())
    made.build_library()
    return made


def flowgraph(platform, name, parameters, identifier="graph", value=0, wired=True):
    """A Link, the block as `tested`, and an empty source or a null sink on each stream."""
    graph = platform.make_flow_graph()
    graph.options_block.params["id"].set_value(identifier)

    def add(key, identifier, **values):
        block = graph.new_block(key)
        for parameter, text in (values | {"id": identifier}).items():
            block.params[parameter].set_value(str(text))
        return block

    add("rrmimo_link", "link")
    add("variable", "value", value=repr(value))
    tested = add(f"rrmimo_{name}", "tested", **parameters)
    graph.rewrite()
    ports = [*tested.active_sinks, *tested.active_sources]
    if name in VARIABLES:  # a flowgraph needs a stream
        ports = [*add("blocks_null_sink", "idle").sinks]
        graph.rewrite()
    for index, port in enumerate(port for port in ports if wired and not port.optional):
        if port.domain == "message":
            other = add("blocks_message_strobe", f"end{index}")
        else:
            key = "blocks_vector_source_x" if port.is_sink else "blocks_null_sink"
            empty = {"vector": "[]", "repeat": False} if port.is_sink else {}
            other = add(key, f"end{index}", type=port.dtype, vlen=port.vlen, **empty)
        graph.connect(*((other.sources[0], port) if port.is_sink else (port, other.sinks[0])))
    graph.rewrite()
    graph.validate()
    return graph


@pytest.fixture(scope="module")
def compiled(platform, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    cases = {f"default_{name}": (name, NEEDED.get(name, {}), 0) for name in NAMES}
    cases |= {f"variant_{i}": (*case, 0) for i, case in enumerate(VARIANTS)}
    cases |= {f"callback_{i}": (c[0], {c[1]: c[2]}, c[3][0]) for i, c in enumerate(CALLBACKS)}
    for identifier, (name, parameters, value) in cases.items():
        graph = flowgraph(platform, name, parameters, identifier, value)
        platform.save_flow_graph(str(folder / f"{identifier}.grc"), graph)
    return compile_all(sorted(folder.glob("*.grc")), folder)


@pytest.fixture
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.ones(800, np.int16).tofile("raw.bin")
    np.ones((8, 100), np.complex64).tofile("capture.sigmf-data")
    (tmp_path / "capture.sigmf-meta").write_text(
        '{"global": {"core:datatype": "cf32_le", "core:num_channels": 8, "core:version": "1.0.0"},'
        '"captures": [{"core:sample_start": 0}], "annotations": []}'
    )


def test_every_public_block_has_a_yaml():
    classes = [name for name in rrmimo.__all__ if inspect.isclass(getattr(rrmimo, name))]
    assert sorted(name for name in classes if name.islower()) == BLOCKS


@pytest.mark.parametrize("name", NAMES)
def test_it_is_documented_and_listed_with_the_others(platform, name):
    block = platform.blocks[f"rrmimo_{name}"]
    assert (block.category, len(block.documentation[""]) > 80) == (["rrmimo"], True)
    for parameter in block.parameters_data:
        if parameter["id"] == "method":
            assert tuple(parameter["options"]) == rrmimo.estimation.METHODS, (
                "run scripts/grc-methods"
            )
            assert parameter["option_labels"] == [label for label, _ in METHOD_TABLE.values()]
        if parameter["id"] == "wideband_method":
            assert tuple(parameter["options"]) == WIDEBAND_METHODS


@pytest.mark.parametrize("name", BLOCKS)
def test_its_defaults_are_those_of_python(platform, name):
    block = flowgraph(platform, name, {}, wired=False).get_block("tested")
    for key, parameter in inspect.signature(getattr(rrmimo, name)).parameters.items():
        if parameter.default not in (parameter.empty, None) and key in block.params:
            assert block.params[key].get_evaluated() in (parameter.default, [parameter.default])


@pytest.mark.parametrize(
    "identifier",
    [f"default_{name}" for name in NAMES] + [f"variant_{i}" for i in range(len(VARIANTS))],
)
def test_its_ports_in_grc_are_those_of_the_block(qt, compiled, recordings, tmp_path, identifier):
    if identifier == "default_recording_sink":
        for path in tmp_path.iterdir():
            path.unlink()
    graph = compiled(identifier)()  # connecting checks each port's size, and starting their number
    graph.start()
    graph.stop()
    graph.wait()
    raise_failure()
    assert type(graph.tested).__module__.startswith("gnuradio.rrmimo")


@pytest.mark.parametrize("index", range(len(CALLBACKS)), ids=[f"{c[0]}-{c[1]}" for c in CALLBACKS])
def test_a_variable_reaches_the_running_block(qt, compiled, index):
    name, _, _, (_, value), method = CALLBACKS[index]
    graph = compiled(f"callback_{index}")()
    with mock.patch.object(graph.tested, method, wraps=getattr(graph.tested, method)) as called:
        graph.set_value(value)
    (given,) = called.call_args.args
    assert (given.seed if name == "channel_source" else np.ravel(given)[0]) == value


@pytest.mark.parametrize(("name", "parameters"), REFUSED, ids=str)
def test_a_bad_value_marks_the_block_before_anything_runs(platform, name, parameters):
    block = flowgraph(platform, name, parameters, wired=False).get_block("tested")
    assert block._error_messages  # its own, and not those of its ports


@pytest.mark.parametrize("name", ["receiver", "imod_controller"])
def test_an_own_estimator_comes_from_a_file_or_a_python_module(platform, tmp_path, name):
    spec, trace = own.write_traced(tmp_path)
    from_file = flowgraph(platform, name, {"method": spec}, "from_file")
    from_module = flowgraph(platform, name, {}, "from_module")
    module = from_module.new_block("epy_module")
    module.params["id"].set_value("mine")
    module.params["source_code"].set_value("def inline(snapshots, array, noise_var): pass")
    from_module.get_block("tested").params["own_estimator"].set_value("mine.inline")
    from_module.rewrite()
    for identifier, graph in (("from_file", from_file), ("from_module", from_module)):
        platform.save_flow_graph(str(tmp_path / f"{identifier}.grc"), graph)
    load = compile_all(sorted(tmp_path.glob("*.grc")), tmp_path)
    assert not trace.exists()  # editing and compiling do not run the file

    with (
        mock.patch.object(rrmimo, name, wraps=getattr(rrmimo, name)) as made,
        mock.patch("sys.path", [str(tmp_path), *sys.path]),
    ):
        load("from_file")(), load("from_module")()
    assert [call.args[1].__name__ for call in made.call_args_list] == ["traced", "inline"]


def test_the_link_shows_and_uses_only_its_waveforms_parameters(platform):
    values = {"fft_size": 128, "cp_length": 20, "subcarriers": 90}
    single = {"samples_per_symbol": 4, "rolloff": 0.5, "synchronized": True}
    for waveform, hidden, wanted in (
        ("ofdm", single, {"waveform": rrmimo.Ofdm(**values)}),
        ("single_carrier", values, single),
    ):
        graph = flowgraph(platform, "link", {"waveform": waveform} | values | single)
        block, names = graph.get_block("tested"), {"rrmimo": rrmimo, "self": mock.Mock()}
        exec(block.get_var_make(), names)
        link = rrmimo.Link(rrmimo.Array.ula(8), 2, **wanted)
        assert (graph.evaluate("tested"), names["tested"]) == (link, link)
        assert {key for key in values | single if block.params[key].hide == "all"} == set(hidden)


def test_a_link_file_fills_in_the_link(platform, tmp_path):
    (tmp_path / "my link.toml").write_text(
        'version = 1\n[array]\nshape = "ula"\nantennas = 3\nspacing = 0.5\n'
    )
    graph = flowgraph(platform, "link", {"path": tmp_path / "my link.toml"})
    names = {"rrmimo": rrmimo, "self": mock.Mock()}
    exec(graph.get_block("tested").get_var_make(), names)
    assert (graph.evaluate("tested").antennas, names["tested"].antennas) == (3, 3)
