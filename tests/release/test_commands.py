"""Each command still takes a release's flags, and prints its JSON keys."""

import click
import pytest
from release import interface, outputs
from release.pinned import entries


@pytest.mark.parametrize(**entries("flags"))
def test_a_command_still_takes_its_flags(release, key, pinned):
    command = interface.commands()[key]
    flags = interface.flags(command)
    assert set(pinned) - set(flags) == set()
    for flag, parameter in flags.items():
        assert not parameter.required or pinned[flag]["required"], flag
    for flag, old in pinned.items():
        new = interface.describe_flag(flags[flag])
        assert new["takes_value"] == old["takes_value"], flag
        assert new["repeats"] >= old["repeats"], flag
        for choice in old["choices"]:
            with click.Context(command) as context:
                flags[flag].process_value(context, choice)  # raises if it is refused


@pytest.mark.parametrize(**entries("json_keys"))
def test_a_command_still_prints_its_keys(release, key, pinned, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(pinned) - set(outputs.command_keys(release, key)) == set()
