"""Every call that a release accepted is still accepted, and means the same."""

import pytest
from release import interface
from release.pinned import entries

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def parse(parameters):
    """From each name to its kind and a list that holds its default, if it has one."""
    return {name: (kind, rest) for name, kind, *rest in (p.split(" ", 2) for p in parameters)}


def check_accepts_every_call(what, function, pinned):
    assert callable(function), what
    present = interface.parameters(function)
    if pinned is None:  # it was written in C++, and so had no signature to read
        return
    assert present is not None, f"{what} has no signature to compare"
    old, new = parse(pinned), parse(present)
    for position, (name, (kind, default)) in enumerate(old.items()):
        if kind.startswith("VAR_"):
            assert kind in [k for k, _ in new.values()], f"{what} no longer takes *{name}"
            continue
        assert name in new, f"{what} has lost {name}"
        assert new[name][0] in (kind, "POSITIONAL_OR_KEYWORD"), f"{what}: {name} changed its kind"
        if kind in POSITIONAL:
            assert list(new).index(name) == position, f"{what}: {name} has moved"
        if default:
            assert new[name][1] == default, f"{what}: {name} has another default"
    for name, (kind, default) in new.items():
        assert name in old or default or kind.startswith("VAR_"), f"{what} now requires {name}"


@pytest.mark.parametrize(**entries("python"))
def test_a_public_name_accepts_every_call_that_it_did(release, key, pinned):
    assert key in interface.public_names()
    value = interface.find(key)
    if "items" in pinned:
        assert set(pinned["items"]) <= set(value)
    if "parameters" in pinned:
        check_accepts_every_call(key, value, pinned["parameters"])
    if "fields" in pinned:
        assert interface.fields(value)[: len(pinned["fields"])] == pinned["fields"]
        for name in pinned["properties"]:
            assert name in interface.fields(value) or not callable(getattr(value, name))
        for name, parameters in pinned["methods"].items():
            check_accepts_every_call(f"{key}.{name}", getattr(value, name), parameters)


@pytest.mark.parametrize(**entries("frame_dtype"))
def test_the_frame_item_is_the_same_byte_for_byte(release, key, pinned):
    assert interface.frame_layout(key) == pinned
