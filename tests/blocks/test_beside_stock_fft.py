"""The kernels share FFTW with GNU Radio's own blocks."""

import os
import subprocess
import sys

STOCK = "from gnuradio import fft; fft.fft_vcc(64, True, [])"
OURS = "from gnuradio import rrmimo; rrmimo.receiver(rrmimo.Link(rrmimo.Array.ula(2)))"


def test_a_receiver_leaves_the_saved_wisdom_readable(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path)}
    for program in (STOCK, f"{OURS}; {STOCK}"):
        done = subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, check=True
        )
        assert b"wisdom" not in done.stdout + done.stderr
