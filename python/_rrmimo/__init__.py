"""Starts the `rrmimo` command, and looks after the installation. Not for use by other programs.

It stands outside gnuradio.rrmimo and needs only the standard library, so that it still runs when
that package cannot be imported.
"""

import signal
import sys


def main() -> None:
    """The program's entry point."""
    if sys.argv[1:] == ["doctor"]:
        from .doctor import report

        sys.exit(report(sys.stdout))
    try:
        # During an import, Ctrl-C would give a traceback, or pass for a broken installation.
        usual = signal.signal(signal.SIGINT, signal.SIG_DFL)
        from gnuradio.rrmimo import cli

        signal.signal(signal.SIGINT, usual)
        cli.main()
    except ImportError as error:
        cause = " ".join(str(error).split())
        sys.exit(f"rrmimo: error: {cause}; `rrmimo doctor` says how to repair the installation")
