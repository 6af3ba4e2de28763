"""A file is known by its name in any case, and another format is not taken for raw samples."""

import bz2
import gzip
import json
import pickle
import shutil
import sqlite3
import struct
import tarfile
import wave
from contextlib import closing

import numpy as np
import pytest
import scipy.io
from gnuradio.rrmimo.files.foreign import foreign_format, is_text
from gnuradio.rrmimo.files.recording import ReadOptions, open_recording

from support.recordings import FORMS, encode, grid_samples, write_sigmf

SAMPLES = grid_samples(3, 2000)
RAW = SAMPLES.tobytes()


def read_all(*paths):
    recording = open_recording(paths, 3)
    assert recording.warnings == ()
    return recording.read(0, recording.samples)


@pytest.mark.parametrize(
    "form", ["sigmf ci8", "sigmf each", "sigmf collection", "sigmf gz", "meta detached", "mat"]
)
def test_names_in_upper_case_are_read(form, tmp_path):
    given = FORMS[form][0](tmp_path, SAMPLES)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    samples = read_all(*(path.with_name(path.name.upper()) for path in given))
    np.testing.assert_array_equal(samples, SAMPLES)


def test_a_recording_in_upper_case_is_told_from_its_neighbour(tmp_path):
    write_sigmf(tmp_path / "A", SAMPLES)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    np.testing.assert_array_equal(read_all(tmp_path / "A"), SAMPLES)
    write_sigmf(tmp_path / "A", -SAMPLES)
    for name in ("A.SIGMF-META", "A.SIGMF-DATA"):
        np.testing.assert_array_equal(read_all(tmp_path / name), SAMPLES)
    (tmp_path / "A.SIGMF-DATA").unlink()
    with pytest.raises(ValueError, match=r"A\.SIGMF-DATA, are missing"):
        read_all(tmp_path / "A.SIGMF-META")
    (tmp_path / "A.sigmf-meta").unlink()
    np.testing.assert_array_equal(read_all(tmp_path / "A.SIGMF-META"), -SAMPLES)


def netcdf(path):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("time", 2000)
        file.createVariable("i", "f", ("time",))[:] = SAMPLES[0].real


def wav(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, 48000, 0, "NONE", ""))
        file.writeframes(encode(SAMPLES, "ci16"))


def tar(path):
    path.with_name("inner").write_bytes(RAW)
    with tarfile.open(path, "w") as archive:
        archive.add(path.with_name("inner"), "inner")


def zipped(path):
    shutil.move(shutil.make_archive(path.with_name("b"), "zip", path.parent), path)


def database(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("create table samples (i, q)")


def writing(data):
    return lambda path: path.write_bytes(data)


TEXT = "I (µV),Q (µV)\n" + "0.25,-0.5\n" * 500
OTHERS = [
    ("NetCDF 3", netcdf),
    ("WAV", wav),
    ("an archive", tar),
    ("zip archive", zipped),
    ("SQLite", database),
    ("compressed", writing(gzip.compress(RAW))),
    ("compressed", writing(bz2.compress(RAW))),
    *(("pickle", writing(pickle.dumps(SAMPLES, protocol))) for protocol in (2, 4, 5)),
    ("pickle", writing(pickle.dumps({"rx": SAMPLES}, 3))),
    ("pcap", writing(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + RAW)),
    ("image", writing(b"\x89PNG\r\n\x1a\n" + RAW)),
    *(("text", writing(TEXT.encode(encoding))) for encoding in ("utf-8", "cp1252", "utf-16")),
]


@pytest.mark.parametrize("name", ["a.dat", "a.sc16"])
@pytest.mark.parametrize(("what", "write"), OTHERS, ids=[what for what, _ in OTHERS])
def test_another_format_is_named(what, write, name, tmp_path):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=f"{name} is .*{what}"):
        open_recording([tmp_path / name], 2, ReadOptions(layout="interleaved"))


def test_a_given_format_reads_any_file_with_a_warning(tmp_path):
    wav(tmp_path / "a")
    recording = open_recording([tmp_path / "a"], 1, ReadOptions(format="ci16"))
    np.testing.assert_array_equal(recording.read(11, 6000)[0], SAMPLES.ravel())
    assert [notice.code for notice in recording.warnings] == ["not_raw_samples"]


@pytest.mark.parametrize("datatype", ["cf32", "cf64", "ci16", "ci16_be", "ci8", "cu8"])
def test_raw_samples_are_not_taken_for_another_format(datatype):
    rng = np.random.default_rng(0)
    for _ in range(500):
        level, offset = 10 ** rng.uniform(-3.5, -1), rng.choice([0, rng.uniform(-0.5, 0.5)])
        data = encode((offset + level * rng.standard_normal((256, 2))) @ [1, 1j], datatype)
        assert foreign_format(data) is None
        assert not is_text(data, floats=datatype == "cf32")


def test_a_folder_is_read_without_its_notes_and_names_raw_files_that_it_leaves_out(tmp_path):
    for antenna, stream in enumerate(SAMPLES):
        stream.tofile(tmp_path / f"ch{antenna}.dat")
    (tmp_path / "notes.txt").write_text("On the roof, facing north.\n" * 40)
    np.testing.assert_array_equal(read_all(tmp_path), SAMPLES)

    np.save(tmp_path / "weights.npy", SAMPLES[:, :10])
    (warning,) = open_recording([tmp_path], 3).warnings
    assert warning.code == "files_unread"
    assert "ch0.dat and 2 more files" in warning


def test_a_dataset_and_a_script_beside_a_recording_get_no_warning(tmp_path):
    SAMPLES.T.tofile(tmp_path / "samples.dat")
    header = {"core:datatype": "cf32_le", "core:num_channels": 3, "core:dataset": "samples.dat"}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": header}))
    (tmp_path / "capture.sh").write_text("rrmimo record --link link.toml --out a\n" * 40)
    np.testing.assert_array_equal(read_all(tmp_path), SAMPLES)
