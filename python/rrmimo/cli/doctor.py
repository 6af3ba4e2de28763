"""`rrmimo doctor`. The launcher bypasses this module, so that it works if the package does not."""

import click
from _rrmimo.doctor import report

from .command import RESULTS, Command


@click.command(cls=Command)
@click.pass_context
def doctor(context: click.Context) -> None:
    """Check the installation, and say how to fix any fault.

    It checks Python, NumPy, GNU Radio, this module, the packages that it uses, GRC and shared
    memory, and exits with 1 if it finds a fault.
    """
    context.exit(report(context.meta[RESULTS]))
