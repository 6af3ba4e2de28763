"""--gui on an X server of the test's own, worked through its keyboard."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

RRMIMO = [sys.executable, "-m", "gnuradio.rrmimo"]
HEADLESS = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "QT_QPA_PLATFORM"}


@pytest.fixture(scope="module")
def screen():
    """An environment with a display."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", "-nolisten", "tcp"]
    with subprocess.Popen([*command, "-noreset"], stdout=subprocess.PIPE, text=True) as server:
        yield HEADLESS | {"DISPLAY": f":{int(server.stdout.readline())}"}
        server.terminate()


class Session:
    def __init__(self, line, environment, folder):
        self.environment, self.log = environment, folder / "log.jsonl"
        self.process = subprocess.Popen(
            [*RRMIMO, *line.split(), "--gui", "--json"],
            env=environment,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def press(self, *keys):
        find = ["search", "--sync", "--onlyvisible", "--name", "^rrmimo: "]
        for command in ([*find, "windowfocus", "--sync"], ["key", *keys]):
            subprocess.run(["xdotool", *command], env=self.environment, check=True)

    def until(self, condition):
        """Waits for a logged frame that meets `condition`."""
        while True:
            assert self.process.poll() is None, self.process.stderr.read()
            lines = self.log.read_text().split("\n")[:-1] if self.log.exists() else []
            if lines and condition(json.loads(lines[-1])):
                return
            time.sleep(0.1)

    def result(self):
        out, err = self.process.communicate()
        assert (self.process.returncode, "Traceback" in err) == (0, False), err
        return json.loads(out)


@pytest.fixture
def gui(screen, tmp_path):
    sessions = []

    def start(line):
        sessions.append(Session(line, screen, tmp_path))
        return sessions[-1]

    yield start
    for session in sessions:
        session.process.kill()
        session.process.communicate()


def test_sliders_and_choosers_act_while_it_runs(gui):
    session = gui("receive --sim --array ula:8:0.5 --aoa 20 --spread 0 --rate 200k --log log.jsonl")
    session.until(lambda frame: frame["users"][0]["rank"] == 1)
    session.press("End", "Tab", "Tab", "Prior", "Prior", "Tab", "Tab", "Prior")  # Prior adds 10

    def changed(frame):
        user = frame["users"][0]
        return user["rank"] == 8 and abs(user["aoa_deg"] - 40) < 1 and user["snr_db"] > 19.5

    session.until(changed)
    session.press("ctrl+q")
    user = session.result()["users"][0]
    assert (user["model"], user["true_aoa_deg"]) == ("ls", 40)


def test_ctrl_c_ends_a_replay_and_its_window(gui, tmp_path):
    subprocess.run([*RRMIMO, "simulate", "--frames", "50", "--out", "x"], cwd=tmp_path, check=True)
    session = gui("receive x --forever --log log.jsonl")
    session.until(lambda frame: frame["frame"] > 100)
    os.killpg(session.process.pid, signal.SIGINT)
    assert session.result()["frames"] > 100


def test_the_demo_ends_with_its_window_and_writes_no_figure(gui, tmp_path):
    session = gui("demo --array ula:4:0.5 --users 1 --snr 20")
    session.press("ctrl+q")
    assert len(session.result()["users"]) == 1
    assert list(tmp_path.iterdir()) == []


def test_without_a_display_it_is_one_line():
    done = subprocess.run(
        [*RRMIMO, "demo", "--gui"], env=HEADLESS, capture_output=True, text=True, check=False
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
    assert "there is no display" in done.stderr


@pytest.mark.parametrize(
    ("mode", "key"), [("", "emitters"), ("--wifi", "senders"), ("--pilot srs", "senders")]
)
def test_each_mode_of_listen_runs_until_its_window_is_closed(gui, mode, key):
    session = gui(f"listen --sim {mode} --log log.jsonl")
    session.until(lambda row: row["time_s"] > (0.05 if mode else 0.5))
    session.press("ctrl+q")
    assert session.result()[key]
