import json
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf
from gnuradio.rrmimo.files.arrays import open_arrays
from gnuradio.rrmimo.files.recording import ReadOptions, open_recording

from support.recordings import (
    FORMS,
    encode,
    grid_samples,
    number_tag,
    time_tag,
    write_file_meta,
    write_mat73,
    write_sigmf,
)

SAMPLES = grid_samples(12, 301)


def read_all(paths, antennas=None, **options):
    recording = open_recording(paths, antennas, ReadOptions(**options))
    return recording.read(0, recording.samples)


def write_raw(folder, streams, pattern="ch{}.cf32", datatype="cf32"):
    paths = [folder / pattern.format(index) for index in range(len(streams))]
    for path, stream in zip(paths, streams, strict=True):
        path.write_bytes(encode(stream, datatype))
    return paths


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(form, tmp_path):
    write, options = FORMS[form]
    recording = open_recording(write(tmp_path, SAMPLES), 12, ReadOptions(**options))
    assert (recording.samples, recording.warnings, recording.description.gaps) == (301, (), ())
    pieces = [recording.read(start, 97) for start in range(0, 400, 97)]
    np.testing.assert_array_equal(np.hstack(pieces), SAMPLES)


@pytest.mark.parametrize(
    "form", ["sigmf ci16_le", "raw cf32", "npy", "npz compressed", "mat compressed", "hdf5"]
)
def test_a_read_takes_memory_for_its_own_samples_only(form, tmp_path):
    samples = np.tile(grid_samples(2, 1000), 1000)  # 16 MB
    paths = FORMS[form][0](tmp_path, samples)
    tracemalloc.start()
    piece = open_recording(paths, 2).read(999_000, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(piece, samples[:, :1000])
    assert peak < 6e6


@pytest.mark.parametrize("name", ["", "ch*.cf32"])
def test_a_folder_or_a_pattern_stands_for_its_files(name, tmp_path):
    write_raw(tmp_path, SAMPLES)
    (tmp_path / "notes.txt").write_text("the roof array")
    np.testing.assert_array_equal(read_all([tmp_path / name]), SAMPLES)


@pytest.mark.parametrize("names", [["a"], ["a.sigmf-data"], ["a.sigmf-data", "a.sigmf-meta"]])
def test_a_sigmf_recording_goes_by_any_of_its_names(names, tmp_path):
    write_sigmf(tmp_path / "a", SAMPLES)
    np.testing.assert_array_equal(read_all([tmp_path / name for name in names]), SAMPLES)


def test_an_order_that_no_shell_gives_is_kept_with_a_warning(tmp_path):
    recording = open_recording(write_raw(tmp_path, SAMPLES)[::-1])
    np.testing.assert_array_equal(recording.read(0, 301), SAMPLES[::-1])
    assert "ch11.cf32 is antenna 0" in recording.warnings[0]


def test_the_order_of_a_locale_that_ignores_punctuation_is_repaired(tmp_path):
    paths = write_raw(tmp_path, SAMPLES)
    shell = [paths[index] for index in (0, 10, 11, 1, 2, 3, 4, 5, 6, 7, 8, 9)]
    np.testing.assert_array_equal(read_all(shell), SAMPLES)


def test_unequal_lengths_and_a_cut_sample_give_the_common_part_and_warnings(tmp_path):
    paths = write_raw(tmp_path, SAMPLES[:3])
    paths[1].write_bytes(paths[1].read_bytes()[: 8 * 200 + 5])
    recording = open_recording(paths)
    np.testing.assert_array_equal(recording.read(0, 999), SAMPLES[:3, :200])
    assert "200 samples of the shortest" in recording.warnings[0]
    assert "ch1.cf32 ends within a sample" in recording.warnings[1]


@pytest.mark.parametrize("datatype", ["ci16", "cf64", "cf32_be"])
@pytest.mark.parametrize("level", [0.001, 0.2])
def test_other_types_are_not_mistaken_for_float32(datatype, level, tmp_path):
    noise = level * np.random.default_rng(1).standard_normal((2, 2000, 2)) @ [1, 1j]
    with pytest.raises(ValueError, match="--format"):
        open_recording(write_raw(tmp_path, noise, "ch{}.dat", datatype))


@pytest.mark.parametrize("level", [0, 1e-9, 1e9, np.nan])
def test_float32_is_recognised_at_any_level(level, tmp_path):
    samples = SAMPLES[:2] * np.float32(level)
    for index, stream in enumerate(samples):
        stream.tofile(tmp_path / f"ch{index}.dat")
    np.testing.assert_array_equal(read_all([tmp_path]), samples)


def test_what_is_ambiguous_names_the_flag_that_settles_it(tmp_path):
    (raw,) = write_raw(tmp_path, [SAMPLES.ravel()[:-1]])
    np.save(tmp_path / "square.npy", SAMPLES[:, :12])
    np.savez(tmp_path / "two.npz", before=SAMPLES, after=2 * SAMPLES)
    rates = [
        write_sigmf(tmp_path / f"r{rate}", SAMPLES[:6], header={"core:sample_rate": rate})
        for rate in (1000, 2000)
    ]
    for paths, options, flag in [
        ([raw], {}, "--layout interleaved"),
        ([raw], {"layout": "sequential"}, "do not split into 12 channels"),
        ([raw, raw], {}, "12 antennas, but there are 2 channels.*--array"),
        ([tmp_path / "square.npy"], {}, "--antenna-axis 0 or --antenna-axis 1"),
        ([tmp_path / "two.npz"], {}, r"--variable: after \(12, 301\), before"),
        ([tmp_path / "two.npz"], {"variable": "z"}, "no --variable z"),
        (rates, {}, "1 kS/s.*2 kS/s.*--rate"),
    ]:
        with pytest.raises(ValueError, match=flag):
            read_all(paths, 12, **options)
    square = read_all([tmp_path / "square.npy"], 12, antenna_axis=-1)
    np.testing.assert_array_equal(square, SAMPLES[:, :12].T)
    np.testing.assert_array_equal(read_all([tmp_path / "two.npz"], variable="after"), 2 * SAMPLES)
    assert open_recording(rates, 12, sample_rate=3000).description.sample_rate == 3000


def test_matlab_files_of_both_versions_have_matlabs_axes(tmp_path):
    cube = SAMPLES[:, :20].reshape(12, 4, 5)
    scipy.io.savemat(tmp_path / "old.mat", {"z": cube})
    write_mat73(tmp_path / "new.mat", z=cube)
    for name in ("old.mat", "new.mat"):
        (array,) = open_arrays(tmp_path / name, None, 12)
        np.testing.assert_array_equal(array[(slice(2, 9), 3)], cube[2:9, 3])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_pickles_are_never_loaded(name, save, tmp_path):
    save(tmp_path / name, np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(ValueError, match="pickle"):
        open_recording([tmp_path / name])
    assert not (tmp_path / "sprung").exists()


def test_hdf5_that_points_at_other_files_is_refused(tmp_path):
    (other,) = write_raw(tmp_path, [SAMPLES.ravel()])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", SAMPLES.shape, "c8", external=[(str(other), 0, SAMPLES.nbytes)])
    with pytest.raises(ValueError, match="other files"):
        open_recording([tmp_path / "a.h5"])


def test_sigmf_gaps_come_from_the_global_index(tmp_path):
    captures = [
        {"core:global_index": 1000},
        {"core:sample_start": 50, "core:global_index": 1050},
        {"core:sample_start": 100, "core:global_index": 1600},
        {"core:sample_start": 150},
        {"core:sample_start": 200, "core:global_index": 1707},
        {"core:sample_start": 900, "core:global_index": 9000},
    ]
    meta = write_sigmf(tmp_path / "a", SAMPLES, captures=captures)
    assert open_recording([meta]).description.gaps == ((100, 500), (200, 7))


def test_sigmf_headers_and_trailers_within_a_dataset_are_skipped(tmp_path):
    header = {"core:dataset": "a.bin", "core:trailing_bytes": 99}
    captures = [{"core:header_bytes": 4}, {"core:sample_start": 100, "core:header_bytes": 7}]
    meta = write_sigmf(tmp_path / "a", SAMPLES, "ci8", header, captures)
    first, second = encode(SAMPLES.T[:100], "ci8"), encode(SAMPLES.T[100:], "ci8")
    (tmp_path / "a.bin").write_bytes(b"HEAD" + first + b"HEADER2" + second + b"T" * 99)
    np.testing.assert_array_equal(read_all([meta]), SAMPLES)


def test_the_spatial_extension_gives_order_geometry_and_phase(tmp_path):
    # Its y axis points left of boresight, which is our -x.
    for name, index, phase_deg in (("a", 1, 90), ("b", 0, 0)):
        capture = {
            "core:frequency": 299_792_458,
            "spatial:element_geometry": [{"point": [0.1, -0.5 * index, 2]}],
            "spatial:phase_offset": phase_deg,
        }
        stream = SAMPLES[index : index + 1] * 1j**index
        write_sigmf(tmp_path / name, stream, "cf32_le", {"spatial:channel_index": index}, [capture])
    recording = open_recording([tmp_path])
    np.testing.assert_allclose(recording.read(0, 301), SAMPLES[:2], atol=1e-6)
    array = recording.description.array(recording.description.frequency_hz)
    np.testing.assert_allclose(array.positions, [[0, 0.1], [0.5, 0.1]])


@pytest.mark.parametrize(
    "header",
    [
        {"core:version": "2.0.0"},
        {"core:extensions": [{"name": "rrmimo", "version": "3.0.0", "optional": True}]},
    ],
)
def test_a_newer_version_is_refused(header, tmp_path):
    with pytest.raises(ValueError, match=r"version [23]\.0\.0"):
        open_recording([write_sigmf(tmp_path / "a", SAMPLES, header=header)])


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_gaps_come_from_rx_time_and_not_from_other_tags(detached, tmp_path):
    tags = [
        time_tag(0, 1_700_000_000, 0.9999),
        number_tag(0, "rx_freq", 2.4e9),
        number_tag(30, "marker", 1.0),
        time_tag(120, 1_700_000_001, 20e-6),  # on time, as after a retune
        time_tag(250, 1_700_000_001, 650e-6),
    ]
    recording = open_recording([write_file_meta(tmp_path / "a", SAMPLES[0], detached, tags)])
    np.testing.assert_array_equal(recording.read(0, 999), SAMPLES[:1])
    found = recording.description
    assert (found.gaps, found.sample_rate, found.frequency_hz) == (((250, 500),), 1e6, 2.4e9)
    assert found.start == (1_700_000_000, 0.9999)


@pytest.mark.parametrize("detached", [False, True])
def test_the_last_segment_of_a_killed_file_meta_sink_is_read(detached, tmp_path):
    # After four whole segments the last header says 0 bytes, as it does while recording.
    path = write_file_meta(tmp_path / "a", SAMPLES[0, :280], detached)
    with path.open("ab") as file:
        file.write(SAMPLES[0, 280:].tobytes())
    np.testing.assert_array_equal(read_all([path]), SAMPLES[:1])


def test_a_real_capture_reads_as_the_sigmf_library_reads_it(shared_data):
    meta = shared_data / "sigmf" / "V16-beacon-NB-IoT-uplink.sigmf-meta"
    recording = open_recording([meta])
    expected = sigmf.sigmffile.fromfile(str(meta)).read_samples()
    np.testing.assert_array_equal(recording.read(0, recording.samples), [expected])
    stated = json.loads(meta.read_text())
    assert recording.description.sample_rate == stated["global"]["core:sample_rate"]
    assert recording.description.frequency_hz == stated["captures"][0]["core:frequency"]


def test_a_real_valued_recording_is_refused_unless_its_channels_are_called_i_and_q(shared_data):
    meta = shared_data / "sigmf" / "sigmf_logo.sigmf-meta"
    with pytest.raises(ValueError, match=r"real numbers \(ri16_le\).*--format ci16_le"):
        open_recording([meta])
    pairs = np.fromfile(meta.with_suffix(".sigmf-data"), "<i2").reshape(-1, 2)
    np.testing.assert_array_equal(read_all([meta], format="ci16")[0], pairs @ [1, 1j] / 32768)


def test_a_rounding_error_in_one_part_does_not_hide_float32(tmp_path):
    bpsk = (1e-6 * np.exp(1j * np.pi * (np.arange(500) % 2))).astype(np.complex64)
    bpsk.tofile(tmp_path / "bpsk")
    np.testing.assert_array_equal(open_recording([tmp_path / "bpsk"]).read(0, 500), [bpsk])


def test_a_pattern_works_in_a_folder_whose_name_holds_brackets(tmp_path):
    (folder := tmp_path / "run [1]").mkdir()
    for antenna, stream in enumerate(SAMPLES):
        stream.tofile(folder / f"ch{antenna}.cf32")
    np.testing.assert_array_equal(open_recording([folder / "ch*.cf32"]).read(0, 999), SAMPLES)


def test_an_array_file_among_raw_files_is_named(tmp_path):
    SAMPLES[0].tofile(tmp_path / "ch0.cf32")
    np.save(tmp_path / "result.npy", SAMPLES)
    with pytest.raises(
        ValueError, match=r"result\.npy is a \.npy, .* file, and .*ch0\.cf32 is not"
    ):
        open_recording([tmp_path], 12)


@pytest.mark.parametrize("container", ["npy", "hdf5"])
def test_each_antenna_may_be_a_table_of_i_and_q(container, tmp_path):
    pairs = np.random.default_rng(0).integers(-32768, 32768, (3, 1500, 2), np.int16)
    if container == "npy":
        for antenna, table in enumerate(pairs):
            np.save(tmp_path / f"ch{antenna}.npy", table)
    else:
        with h5py.File(tmp_path / "all.h5", "w") as file:
            file["positions"] = np.ones((3, 2))
            for antenna, table in enumerate(pairs):
                file[f"antenna{antenna}/iq"] = table
    np.testing.assert_array_equal(read_all([tmp_path], 3), pairs @ [1, 1j] / 32768)


def test_samples_in_a_struct_are_not_mistaken_for_the_number_beside_it(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"capture": {"rx": SAMPLES}, "rate": 1e6})
    np.testing.assert_array_equal(read_all([tmp_path / "a.mat"], 12), SAMPLES)


def test_two_whole_recordings_are_refused_for_their_sum_of_channels(tmp_path):
    for name in ("a.npy", "b.npy"):
        np.save(tmp_path / name, SAMPLES)
    with pytest.raises(ValueError, match="has 12 antennas, but there are 24 channels"):
        read_all([tmp_path], 12)
