"""The command as a process of its own: streams, signals and exit statuses."""

import contextlib
import json
import os
import pty
import re
import shlex
import signal
import subprocess
import sys
import time

import pytest
from gnuradio.rrmimo import cli
from gnuradio.rrmimo.files.recording import open_recording

PROGRAM = [sys.executable, "-m", "gnuradio.rrmimo"]


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def complaints(result):
    """The lines of standard error, without the progress that a slow host would add."""
    return [line for line in result.stderr.splitlines() if not re.match(r"\S+ frames in ", line)]


def interrupt(line, watched, number=signal.SIGINT):
    """Runs a command until the file `watched` has grown, and then sends it a signal."""
    with subprocess.Popen(
        PROGRAM + line.split(), cwd=watched.parent, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not (watched.exists() and watched.stat().st_size > 9999):
            time.sleep(0.01)
        process.send_signal(number)
        out, err = process.communicate()
    assert b"Traceback" not in err
    return process.returncode, out


@pytest.mark.parametrize("command", ["", *cli.COMMANDS])
def test_help_fits_a_terminal(command, rrmimo):
    text = rrmimo.ok(f"{command} --help")
    assert text.startswith(f"Usage: rrmimo {command}")
    assert max(map(len, text.splitlines())) <= 90
    assert command or "...\n" not in text.partition("Commands:")[2]  # no summary is cut


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_no_two_options_share_a_name(command):
    names = [option.name for option in cli.rrmimo.get_command(None, command).params]
    assert len(set(names)) == len(names)


@pytest.mark.parametrize("line", ["recieve", "receive --usres", "receive --rate fast"])
def test_a_bad_command_line_costs_one_line(line, rrmimo):
    assert line.split()[-1] in rrmimo.error(line)


def test_only_json_reaches_standard_output_whatever_libraries_print(tmp_path):
    result = python(
        """
import os, sys
from gnuradio import gr
from gnuradio.rrmimo import cli
from gnuradio.rrmimo.cli import reception
run = reception.run_flowgraph
def noisy(*arguments):
    gr.logger("noisy").error("from the logger")
    os.write(1, b"from C")
    print("from Python")
    return run(*arguments)
reception.run_flowgraph = noisy
sys.argv[1:] = "receive --sim --frames 20 --json".split()
cli.main()
""",
        tmp_path,
    )
    assert json.loads(result.stdout)["frames"] == 20
    assert all(f"from {who}" in result.stderr for who in ("the logger", "C", "Python"))


def test_help_loads_no_slow_library(tmp_path):
    code = "import sys; from gnuradio.rrmimo import cli; cli.run(['--help']); print(*sys.modules)"
    loaded = set(python(code, tmp_path).stdout.splitlines()[-1].split())
    assert "click" in loaded
    assert not loaded & {"matplotlib", "h5py", "sigmf", "rich", "PyQt5", "gnuradio.uhd"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_an_endless_run_with_its_results(number, tmp_path):
    log = tmp_path / "log.jsonl"
    status, out = interrupt("receive --sim --forever --json --log log.jsonl", log, number)
    assert status == 0
    assert json.loads(out)["frames"] == len([json.loads(line) for line in log.open()]) > 10


def test_ctrl_c_during_the_imports_gives_no_traceback(tmp_path):
    code = """
import signal, sys, _rrmimo
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(
    lambda event, about: (event, about[:1]) == ("import", ("numpy",))
    and signal.raise_signal(signal.SIGINT)
)
_rrmimo.main()
"""
    result = python(code, tmp_path)
    assert (result.returncode, result.stderr) == (-signal.SIGINT, "")


def test_ctrl_c_cuts_a_long_job_short_and_keeps_its_recording(tmp_path):
    data = tmp_path / "a.sigmf-data"
    status, out = interrupt("simulate --frames 1e5 --array ula:2 --out a --json", data)
    assert status == 130
    assert json.loads(out)["samples"] == open_recording([data]).samples


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="there is no /dev/full")
def test_a_full_disk_costs_one_line():
    line = ["transmit", "--out", "/dev/full"]
    result = subprocess.run(PROGRAM + line, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "")
    assert complaints(result) == ["rrmimo: error: /dev/full: No space left on device"]


def test_a_terminal_gets_a_live_table():
    screen, terminal = pty.openpty()
    line = ["receive", "--sim", "--aoa", "33", "--spread", "0", "--snr", "40", "--forever"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    with subprocess.Popen(
        PROGRAM + line, stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Ctrl-C stops" not in shown.partition(b"SNR")[2].partition(b"Ctrl-C stops")[2]:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # a terminal that nobody reads would block the command
            while os.read(screen, 4096):
                pass
        process.communicate()
    os.close(screen)
    assert re.search(rb"0 +33\.0 +33\.0", shown)


def shell(line, folder):
    command = f"set -o pipefail; {shlex.join(PROGRAM)} {line}"
    return subprocess.run(["bash", "-c", command], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("transmit --out a.cf32 >&-", "standard output is closed"),
        ("transmit --out a.cf32 >/dev/full", "No space left on device"),
        ("transmit --out >(head -c 8 >/dev/null)", "its reader has closed it"),
        ("transmit --out /dev/stdout", "carries the results"),
        ("transmit --out -", "carries the results"),
    ],
)
def test_an_output_that_cannot_be_written_costs_one_line(line, cause, tmp_path):
    result = shell(line, tmp_path)
    assert result.returncode in (1, 2)
    assert [cause in text for text in complaints(result)] == [True]


def test_standard_error_may_be_closed(tmp_path):
    assert json.loads(shell("receive --sim --frames 9 --json 2>&-", tmp_path).stdout)["frames"] == 9
