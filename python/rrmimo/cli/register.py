"""`rrmimo register`."""

import click
from _rrmimo import registration

from . import output
from .command import Command


@click.command(cls=Command)
@click.option("--remove", is_flag=True, help="Undo the registration.")
def register(remove: bool) -> None:
    """Make the blocks appear in GNU Radio Companion.

    GRC and the programs that it generates run under the system's Python, which looks neither in
    a venv nor in a prefix of your own. This points both at this installation, for you alone.
    """
    if remove:
        output.show(*registration.unregister() or ["Nothing was registered."])
    elif changes := registration.register():
        output.show(*changes, "Start GRC again to see the blocks.")
    else:
        output.show("GRC finds this installation by itself.")
