"""The folders of pinned releases, and what the tests and the pinning script share."""

import contextlib
import io
import json
from pathlib import Path

from gnuradio.rrmimo import cli

HERE = Path(__file__).resolve().parent
RELEASES = sorted(path.parent for path in HERE.glob("*/python.json"))


def load(release, name):
    return json.loads((release / f"{name}.json").read_text())


def entries(name):
    """Arguments for `parametrize`: (release, key, pinned) for each entry of each NAME.json."""
    cases = [(release, *entry) for release in RELEASES for entry in load(release, name).items()]
    return {
        "argnames": ("release", "key", "pinned"),
        "argvalues": cases,
        "ids": [f"{release.name}-{key}" for release, key, _ in cases],
    }


def run_command(line, *more):
    """Standard output of an `rrmimo` command that must succeed."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = cli.run([*line.split(), *map(str, more)])
    assert status == 0, f"rrmimo {line} failed"
    return output.getvalue()


def run_json(line, *more):
    return json.loads(run_command(line, *more, "--json"))


def leaves(value, path=""):
    """Nested dicts and lists as one dict, with keys such as "users.0.aoa_deg"."""
    if not isinstance(value, dict | list | tuple) or not value:
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        inner: leaf
        for key, part in parts
        for inner, leaf in leaves(part, f"{path}.{key}" if path else key).items()
    }


def key_paths(value):
    """Every nested key, sorted, as in "users" and "users.[].aoa_deg"."""
    found = set()
    for path in leaves(value):
        parts = ["[]" if part.isdigit() else part for part in path.split(".")]
        found |= {".".join(parts[: end + 1]) for end, part in enumerate(parts) if part != "[]"}
    return sorted(found)
