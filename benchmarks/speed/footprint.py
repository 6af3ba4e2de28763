"""Peak memory of a process that runs the channel source into the receiver."""

import re
import subprocess
import sys
from pathlib import Path

from gnuradio import gr, rrmimo
from graphs import discard, wire
from signals import Case


def peak_megabytes(case: Case, frames: int) -> float:
    """The peak memory of a new process, including its interpreter and libraries."""
    command = [sys.executable, __file__, str(case.antennas), str(case.users), str(frames)]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _run(antennas: int, users: int, frames: int) -> None:
    case, top = Case(antennas, users), gr.top_block()
    receiver = rrmimo.receiver(case.link)
    wire(top, rrmimo.channel_source(case.link, case.scene, frames), receiver, antennas)
    discard(top, receiver, users)
    top.run()
    # getrusage would also count the process that this one was forked from.
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(int(kibibytes) * 1024 / 1e6)


if __name__ == "__main__":
    _run(*map(int, sys.argv[1:]))
