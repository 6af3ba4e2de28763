"""A flowgraph that was drawn with a release still opens in GRC, and compiles."""

import pytest
from release import interface
from release.pinned import RELEASES, entries

FLOWGRAPHS = [path for release in RELEASES for path in sorted(release.glob("*.grc"))]


@pytest.fixture(scope="module")
def platform():
    return interface.grc_platform()


@pytest.mark.parametrize(**entries("grc"))
def test_a_block_keeps_its_parameters_and_ports(platform, release, key, pinned):
    assert key in platform.blocks
    block = interface.describe_grc_block(platform, key)
    for name, old in pinned["parameters"].items():
        new = block["parameters"][name]
        assert new["default"] == old["default"], name
        assert set(old["options"]) <= set(new["options"]), name
    for side in ("inputs", "outputs"):
        for port, old in pinned[side].items():
            assert block[side][port]["type"] == old["type"], (side, port)
        for port, new in block[side].items():
            assert not new["required"] or pinned[side][port]["required"], (side, port)


@pytest.mark.parametrize("path", FLOWGRAPHS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_an_example_flowgraph_still_compiles(platform, path, tmp_path):
    stored = platform.parse_flow_graph(str(path))
    graph = platform.make_flow_graph()
    graph.grc_file_path = str(path)
    graph.import_data(stored)
    graph.rewrite()
    graph.validate()
    assert [block.key for block in graph.blocks if block.is_dummy_block] == []
    assert len(graph.connections) == len(stored["connections"])
    assert graph.get_error_messages() == []
    platform.Generator(graph, str(tmp_path)).write()
    program = tmp_path / f"{path.stem}.py"
    assert path.stem in compile(program.read_text(), program, "exec").co_names
