"""Blocks keep a release's message ports, and the keys of its reports."""

import pytest
from release import outputs
from release.pinned import entries


@pytest.mark.parametrize(**entries("ports"))
def test_a_block_keeps_its_message_ports(release, key, pinned):
    assert set(pinned) <= set(outputs.message_ports(key))


@pytest.mark.parametrize(**entries("reports"))
def test_a_block_keeps_the_keys_of_its_reports(release, key, pinned):
    found = outputs.describe_reporter(release, key)
    for part, names in pinned.items():
        assert set(names) - set(found[part]) == set(), part
