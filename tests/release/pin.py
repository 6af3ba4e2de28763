"""Pins a release: writes what it does into a folder here, which the tests then go over.

With the release checked out in CHECKOUT, run this in the `tests` folder:

    CHECKOUT/scripts/shell python -m release.pin CHECKOUT

The folder is named after the commit. Commit it, and never edit it. A later release may add
names, optional parameters, fields at the end, flags and keys; the tests allow all of those.
"""

import contextlib
import itertools
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import rrmimo
from release import interface, outputs, scenes
from release.pinned import HERE, run_command

EXAMPLES = ("simulation.grc", "simulation_blocks.grc")
LINK = (
    "--array ula:4:60mm --frequency 2.4G --rate 2M --users 2 --pilot-length 48 "
    "--frame-length 192 --rolloff 0.3"
)
RADIO = "--gain 30 --antenna RX2 --channels 0,1,3,2 --clock-source external --lo-offset 3M"
FAULTS = "--fault 1:gain_db=-2,phase_deg=70 --fault 3:phase_deg=-40,delay_samples=0.3"
SCENE = "--aoa=-20,30 --spread 0 --snr 15 --cfo 900,-400 --delay 0,0.4 --start 100 --frames 18"


def save(folder, name, entries):
    """Writes a dict as JSON with one line per entry."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def in_empty_folder(function, *arguments):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return function(*arguments)


def pin_interface(folder, checkout):
    names = interface.public_names()
    save(folder, "python", {name: interface.describe(interface.find(name)) for name in names})
    sizes = ("2x1", "5x3", "8x2", "64x4")
    save(folder, "frame_dtype", {size: interface.frame_layout(size) for size in sizes})
    flags = {
        name: {flag: interface.describe_flag(p) for flag, p in interface.flags(command).items()}
        for name, command in interface.commands().items()
    }
    save(folder, "flags", flags)
    platform = interface.grc_platform()
    keys = sorted(key for key in platform.blocks if key.startswith("rrmimo_"))
    save(folder, "grc", {key: interface.describe_grc_block(platform, key) for key in keys})
    for name in EXAMPLES:
        shutil.copy(checkout / "examples" / name, folder)


def pin_files(folder):
    run_command(f"init {LINK} {RADIO}", folder / "link.toml")
    run_command(f"simulate {LINK} {FAULTS} {SCENE} --overflow 4000:384 --out", folder / "recording")
    reference = "--users 1 --aoa 0 --spread 0 --snr 30 --frames 100"
    run_command(f"simulate {LINK} {FAULTS} {reference} --out reference")
    run_command("calibrate reference.sigmf-meta --reference 0 --out", folder / "calibration.json")
    for user in range(len(scenes.USERS)):
        scenes.transmit(user).tofile(folder / f"frame_user{user}.cf32")
    run_command(outputs.TRANSMIT_PATTERN, folder / "test_pattern.cf32")

    correction = rrmimo.Calibration.load(folder / "calibration.json").correct(np.ones(4))
    read = {
        "link": outputs.read_link(folder),
        "tags": outputs.replay(folder)[1],
        "correction": [correction.real.tolist(), correction.imag.tolist()],
    }
    save(folder, "files", read)
    reports = {}
    for method in ("ls", "auto"):
        reports[method], symbols = outputs.receive_recording(folder, method, method)
        np.save(folder / f"symbols_{method}.npy", symbols)
    save(folder, "received", reports)


def pin_outputs(folder):
    keys = {k: in_empty_folder(outputs.command_keys, folder, k) for k in outputs.COMMAND_LINES}
    save(folder, "json_keys", keys)
    save(folder, "ports", {name: outputs.message_ports(name) for name in outputs.MESSAGE_BLOCKS})
    save(folder, "reports", {k: outputs.describe_reporter(folder, k) for k in outputs.REPORTERS})


def pin_results(folder):
    keys = map("-".join, itertools.product(scenes.ARRAYS, scenes.NOISES, scenes.METHODS))
    save(folder, "estimates", {key: scenes.estimate(key) for key in keys})
    keys = map("-".join, itertools.product(scenes.ARRAYS, scenes.CLOSED_FORMS))
    np.savez(folder / "closed_forms.npz", **{key: scenes.closed_form(key) for key in keys})
    save(folder, "receivers", {key: scenes.receive(folder, key) for key in scenes.RECEIVERS})


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    checkout = Path(sys.argv[1]).resolve()
    if not Path(rrmimo.__file__).resolve().is_relative_to(checkout):
        sys.exit(f"gnuradio.rrmimo comes from {rrmimo.__file__}, and not from {checkout}")
    commit = subprocess.check_output(["git", "-C", checkout, "rev-parse", "HEAD"], text=True)[:7]
    if (HERE / commit).exists():
        sys.exit(f"{commit} is pinned already")
    with tempfile.TemporaryDirectory() as name:  # so that a failure leaves no half of a folder
        folder = Path(name) / commit
        folder.mkdir()
        pin_interface(folder, checkout)
        in_empty_folder(pin_files, folder)
        pin_outputs(folder)
        pin_results(folder)
        shutil.move(folder, HERE)


if __name__ == "__main__":
    main()
