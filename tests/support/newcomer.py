"""Someone with an empty home, outside the checkout and its environment."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SYSTEM_PYTHON = Path(sys.base_prefix, "bin", "python3")
OUR_PACKAGES = Path(sysconfig.get_path("purelib"))


class Newcomer:
    def __init__(self, home):
        self.home = home
        home.mkdir(exist_ok=True)
        programs = Path(shutil.which("grcc")).parent
        self.environment = {
            "HOME": str(home),
            "PATH": os.pathsep.join([str(programs), os.defpath]),
            "LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH", ""),
            # Hides the blocks of a copy that the developer has installed in /usr/local.
            "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(programs.parent / "share/gnuradio/grc/blocks"),
            "OPENBLAS_NUM_THREADS": "1",
            "QT_QPA_PLATFORM": "offscreen",
            **{name: value for name, value in os.environ.items() if name.startswith("RRMIMO_")},
            "CMAKE_CXX_COMPILER_LAUNCHER": str(ROOT / "tests/install/reuse-object"),
        }

    def run(self, *command, **environment):
        """The exit status, and all that was printed."""
        done = subprocess.run(
            command,
            cwd=self.home,
            env=self.environment | {name: str(value) for name, value in environment.items()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        return done.returncode, done.stdout

    def ok(self, *command, **environment):
        """What a command that must succeed prints."""
        status, text = self.run(*command, **environment)
        assert status == 0, text
        return text

    def fails(self, *command, **environment):
        """What a command that must fail prints."""
        status, text = self.run(*command, **environment)
        assert status != 0, text
        assert "Traceback" not in text
        return text

    def venv(self, name, *options):
        """The site-packages of a new venv. In place of a registry it borrows our packages."""
        self.ok(SYSTEM_PYTHON, "-m", "venv", "--without-pip", *options, name)
        site = next((self.home / name).glob("lib/python3*/site-packages"))
        (site / "borrowed.pth").write_text(str(OUR_PACKAGES))
        return site

    def runs_the_demo(self, program):
        self.ok(program, "demo", "--frames", "50", "--plot", "demo.png")
        assert (self.home / "demo.png").read_bytes().startswith(b"\x89PNG")

    def runs_a_flowgraph(self, prefix):
        """Compiles an installed example, and runs it as GRC would: under the system's Python."""
        self.ok("grcc", prefix / "share/gnuradio/examples/rrmimo/usrp_receive.grc")
        runner = ROOT / "tests/radio/run_example.py"
        self.ok(SYSTEM_PYTHON, runner, "usrp_receive", '{"frames": 50}', PYTHONPATH=self.home)
        report = json.loads((self.home / "report.json").read_text())
        assert abs(report["users"][0]["aoa_deg"] - 20) < 5  # the simulated cluster
