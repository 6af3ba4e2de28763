"""Runs `rrmimo` commands in the test's own process and folder."""

import json

import pytest
from gnuradio.rrmimo import cli


def _not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


class CommandLine:
    """Each method takes a command line as text, and then any arguments that hold spaces."""

    def __init__(self, capture):
        self._capture = capture

    def run(self, line, *more):
        """The exit status, standard output and standard error."""
        self._capture.readouterr()
        status = cli.run([*line.split(), *map(str, more)])
        return status, *self._capture.readouterr()

    def ok(self, line, *more):
        """Standard output of a command that must succeed."""
        status, out, err = self.run(line, *more)
        assert status == 0, err
        return out

    def json(self, line, *more):
        """The object that --json prints."""
        result = json.loads(self.ok(line, *more, "--json"), parse_constant=_not_json)
        assert len(result["warning_codes"]) == len(result["warnings"])
        return result

    def error(self, line, *more):
        """The one line with which a command must fail."""
        status, out, err = self.run(line, *more)
        assert (status != 0, out, len(err.splitlines())) == (True, "", 1), err
        return err


@pytest.fixture
def rrmimo(capsys, tmp_path, monkeypatch):
    """A CommandLine in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return CommandLine(capsys)
