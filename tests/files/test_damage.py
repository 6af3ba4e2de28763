"""Damaged files give samples or a clear error, and absurd claims are refused unread."""

import io
import json
import os
import random
import struct
import tarfile
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.rrmimo.files.recording import ReadOptions, open_recording

from support.recordings import FORMS, grid_samples, write_file_meta, write_sigmf

SAMPLES = grid_samples(3, 100)
ROUNDS = int(os.environ.get("RRMIMO_FUZZ_ROUNDS", "60"))
ODD_VALUES = [None, True, -1, 0, 0.5, 2**64, 1e300, float("nan"), "", "x\0/..", [], [[]], {}, [{}]]


def mutate(data, rng):
    data = bytearray(data)
    # Headers are mostly near the start, and a zip's directory is at the end.
    at = rng.choice([rng.randrange(len(data)), rng.randrange(min(len(data), 250))])
    at = len(data) - 1 - at if rng.random() < 0.2 else at
    match rng.randrange(5):
        case 0:
            del data[at:]
        case 1:
            data[at] ^= 1 << rng.randrange(8)
        case 2:
            data[at : at + 4] = rng.choice([b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4), b"9999"])
        case 3:
            data[at : at + 8] = rng.randbytes(8)
        case 4:
            data[at:at] = rng.randbytes(rng.randrange(1, 9))
    return data


def refusal(paths, folder, **options):
    """Reads everything, and checks that an error is one line that names a file."""
    try:
        recording = open_recording(paths, 3, ReadOptions(**options))
        assert recording.samples < 10_000
        assert recording.read(0, recording.samples).shape == (3, recording.samples)
    except ValueError as error:
        message = str(error)
    else:
        return None
    assert str(folder) in message
    assert "\n" not in message
    return message


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", [form for form in FORMS if "_be" not in form])
def test_damaged_bytes_give_clear_errors_only(form, tmp_path):
    write, options = FORMS[form]
    paths = write(tmp_path, SAMPLES)
    victims = sorted(path for path in tmp_path.iterdir() if path.is_file())
    rng = random.Random(form)
    for _ in range(ROUNDS):
        victim = rng.choice(paths if len(paths) == 1 and rng.random() < 0.7 else victims)
        intact = victim.read_bytes()
        victim.write_bytes(mutate(intact, rng))
        refusal(paths, tmp_path, **options)
        victim.write_bytes(intact)
    assert refusal(paths, tmp_path, **options) is None


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def test_any_value_in_any_sigmf_field_gives_clear_errors_only(tmp_path):
    header = {
        "core:sample_rate": 1e6,
        "core:offset": 0,
        "core:dataset": "a.sigmf-data",
        "core:trailing_bytes": 0,
        "core:extensions": [{"name": "rrmimo", "version": "1.0.0"}],
        "rrmimo:positions": [[0, 0], [1, 0], [2, 0]],
        "spatial:channel_index": 0,
    }
    capture = {
        "core:frequency": 1e9,
        "core:header_bytes": 0,
        "rrmimo:time": {"seconds": 1, "fraction": 0.5},
        "spatial:element_geometry": [{"point": [0, 0, 0]}],
        "spatial:phase_offset": 1,
    }
    later = {"core:sample_start": 9, "core:global_index": 20}
    meta = write_sigmf(tmp_path / "a", SAMPLES, "cf32_le", header, [capture, later])
    collection = tmp_path / "b.sigmf-collection"
    collection.write_text(json.dumps({"collection": {"core:streams": [{"name": "a"}]}}))
    refused = 0
    for path in (meta, collection):
        document = json.loads(path.read_text())
        for node, key in list(places(document)):
            intact = node[key]
            for node[key] in (*ODD_VALUES, intact):
                path.write_text(json.dumps(document))
                refused += refusal([collection], tmp_path) is not None
    assert refused > 300


def absurd_npy():
    file = io.BytesIO()
    header = {"descr": "<c8", "fortran_order": False, "shape": (3, 10**15)}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + bytes(800)


def npy(path):
    path.write_bytes(absurd_npy())


def npz(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.npy", absurd_npy())


def mat(path):
    scipy.io.savemat(path, {"x": SAMPLES})
    path.write_bytes(path.read_bytes().replace(struct.pack("<2i", 3, 100), b"\3\0\0\0\0\0\0\x7f"))


def packed_mat(path):
    scipy.io.savemat(path, {"x": SAMPLES})
    data = path.read_bytes()
    packed = zlib.compress(data[128:132] + b"\0\0\0\xf0" + data[136:])
    path.write_bytes(data[:128] + struct.pack("<2I", 15, len(packed)) + packed)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (3, 10**15), "c8", chunks=(3, 100))[:, :100] = SAMPLES


def archive(path):
    member = tarfile.TarInfo("a/a.sigmf-data")
    member.size = 10**17
    packer = zlib.compressobj(wbits=31)
    path.write_bytes(packer.compress(member.tobuf() + bytes(9000)) + packer.flush())


def channels(path):
    write_sigmf(path, SAMPLES, header={"core:num_channels": 10**12})


def file_meta(path):
    data = write_file_meta(path, SAMPLES[0]).read_bytes()
    path.write_bytes(data.replace(struct.pack(">Q", 70 * 8), struct.pack(">Q", 2**60), 1))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", npy),
        ("a.npz", npz),
        ("a.mat", mat),
        ("b.mat", packed_mat),
        ("a.h5", hdf5),
        ("a.sigmf.gz", archive),
        ("a.sigmf-meta", channels),
        ("a.dat", file_meta),
    ],
)
def test_an_absurd_size_is_refused_on_opening(name, write, tmp_path):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=r"claims (to unpack to )?\d{10}"):
        open_recording([tmp_path / name], 3)
