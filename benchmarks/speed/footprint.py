"""Peak memory of a process that runs the channel source into the receiver."""

import re
import subprocess
import sys
from pathlib import Path

from gnuradio import gr, rrmimo
from gnuradio.rrmimo.blocks.base import raise_failure
from graphs import discard, wire
from signals import Case


def peak_megabytes(case: Case, frames: int) -> float:
    """The peak memory of a new process, including its interpreter and libraries."""
    return of_program(__file__, case.antennas, case.users, frames)


def of_program(path: str, *arguments: object) -> float:
    """The same for any Python program that ends with `run_and_print`."""
    command = [sys.executable, path, *map(str, arguments)]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def run_and_print(top: gr.top_block) -> None:
    """Runs `top` to its end, and prints this process's peak memory in megabytes."""
    top.run()
    raise_failure()
    # getrusage would also count the process that this one was forked from.
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(int(kibibytes) * 1024 / 1e6)


def _run(antennas: int, users: int, frames: int) -> None:
    case, top = Case(antennas, users), gr.top_block()
    receiver = rrmimo.receiver(case.link)
    wire(top, rrmimo.channel_source(case.link, case.scene, frames), receiver, antennas)
    discard(top, receiver, users)
    run_and_print(top)


if __name__ == "__main__":
    _run(*map(int, sys.argv[1:]))
