"""The `rrmimo` command. Each subcommand is a module here with a function of the same name."""

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

import click

from ..core.checks import INPUT_ERRORS, error_text
from ..core.inputs import collecting_inputs
from ..core.text import printable
from ..core.version import __version__
from ..core.warnings import LOG

# In the order of the help text. A module is imported only when its command is wanted.
COMMANDS = (
    "demo",
    "listen",
    "receive",
    "transmit",
    "estimate",
    "simulate",
    "record",
    "calibrate",
    "init",
    "register",
    "doctor",
)
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            raise click.UsageError(f"{cmd_name!r} is not one of the commands {', '.join(COMMANDS)}")
        command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="gr-rrmimo %(version)s")
def rrmimo() -> None:
    """A multi-user array receiver: channels, angles of arrival and symbols from an antenna array.

    Start with `rrmimo demo`. `rrmimo COMMAND --help` describes a command.
    """


def run(arguments: Sequence[str]) -> int:
    """Runs a command line and returns its exit status. Bad input prints a one-line error."""
    try:
        with collecting_inputs() as inputs:  # for `options.check_outputs`
            line = list(arguments) or ["--help"]
            status = rrmimo.main(line, "rrmimo", standalone_mode=False, obj=inputs)
    except click.Abort:
        return INTERRUPTED
    except click.ClickException as error:
        return _fail(printable(error.format_message()), error.exit_code)
    except INPUT_ERRORS as error:
        return _fail(error_text(error))
    except MemoryError:
        return _fail("out of memory, or of shared-memory segments, which `rrmimo doctor` counts")
    return status if isinstance(status, int) else 0


def main() -> None:
    """The program's entry point."""
    if sys.stdout is None:
        sys.exit(_fail("standard output is closed"))
    if sys.stderr is None:  # else the next file to be opened would get the log
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        sys.stderr = os.fdopen(2, "w")
    # GNU Radio's and UHD's loggers write to descriptor 1. Point that at standard error, and
    # keep the real standard output for results.
    results = os.dup(1)
    os.dup2(2, 1)
    sys.stdout = os.fdopen(results, "w", 1, sys.stdout.encoding, errors="backslashreplace")
    # The blocks log their warnings for GRC's console; a command collects and prints them itself.
    LOG.addHandler(logging.NullHandler())
    try:
        sys.exit(run(sys.argv[1:]))
    finally:
        # What could not be written has been dealt with; Python would try it again as it exits.
        with suppress(OSError):
            sys.stdout.flush()
        os.dup2(os.open(os.devnull, os.O_WRONLY), results)


def _fail(message: str, status: int = 1) -> int:
    with suppress(OSError):  # the terminal may have gone
        click.echo(f"rrmimo: error: {message}", err=True)
    return status
