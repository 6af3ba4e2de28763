"""Writes samples in each format that the readers take, with other people's writers."""

import json
import tarfile
import zipfile

import h5py
import numpy as np
import pmt
import scipy.io
import sigmf
from gnuradio import blocks, gr


def grid_samples(antennas, count, seed=0):
    """(antennas, count) multiples of 1/128, which every sample type holds exactly."""
    pairs = np.random.default_rng(seed).integers(-128, 128, (antennas, count, 2)) / 128
    return (pairs @ [1, 1j]).astype(np.complex64)


def encode(samples, datatype):
    """The bytes of `samples`, in C order, as a SigMF datatype."""
    pairs = np.stack([samples.real, samples.imag], axis=-1).astype(float)
    half = {
        "cf32": pairs.astype("f4"),
        "cf64": pairs,
        "ci16": (pairs * 32768).astype("i2"),
        "ci8": (pairs * 128).astype("i1"),
        "cu8": (pairs * 128 + 128).astype("u1"),
    }[datatype.partition("_")[0]]
    return half.astype(half.dtype.newbyteorder(">" if datatype.endswith("_be") else "<")).tobytes()


def write_sigmf(stem, samples, datatype="cf32_le", header=(), captures=({},)):
    """One interleaved recording; returns its metadata file."""
    stem.with_suffix(".sigmf-data").write_bytes(encode(samples.T, datatype))
    header = {
        "core:datatype": datatype,
        "core:num_channels": len(samples),
        "core:version": "1.2.0",
        **dict(header),
    }
    captures = [{"core:sample_start": 0, **capture} for capture in captures]
    meta = stem.with_suffix(".sigmf-meta")
    meta.write_text(json.dumps({"global": header, "captures": captures, "annotations": []}))
    return meta


def time_tag(offset, seconds, fraction):
    """An rx_time tag as a USRP gives it."""
    value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return gr.python_to_tag({"offset": offset, "key": pmt.intern("rx_time"), "value": value})


def number_tag(offset, key, value):
    """A tag such as rx_rate."""
    value = pmt.from_double(value)
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def write_file_meta(path, stream, detached=False, tags=(), segment=70, rate=1e6):
    """One stream through GNU Radio's File Meta Sink."""
    sink = blocks.file_meta_sink(
        8, str(path), rate, 1, blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(), detached
    )
    sink.set_unbuffered(True)
    top = gr.top_block()
    top.connect(blocks.vector_source_c(stream, False, 1, list(tags)), sink)
    top.run()
    sink.close()
    return path


def as_cell(items):
    """What scipy.io.savemat and write_mat73 store as a cell."""
    cell = np.empty(len(items), object)
    for index, item in enumerate(items):
        cell[index] = item
    return cell


def _store_mat73(group, name, value):
    def refer(group, name, items):
        refs = group.file.require_group("#refs#")
        stored = [[_store_mat73(refs, str(len(refs)), item).ref] for item in items]
        return group.create_dataset(name, data=stored, dtype=h5py.ref_dtype)

    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for key, member in value.items():
            _store_mat73(item, key, member)
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
    elif np.asarray(value).dtype.names:
        item, kind = group.create_group(name), "struct"
        for key in value.dtype.names:
            refer(item, key, value[key])
    elif np.asarray(value).dtype == object:
        item, kind = refer(group, name, value), "cell"
    else:
        stored = value = np.atleast_2d(value).T
        if np.iscomplexobj(value):
            stored = np.empty(value.shape, [("real", "f8"), ("imag", "f8")])
            stored["real"], stored["imag"] = value.real, value.imag
        item, kind = group.create_dataset(name, data=stored, compression="gzip"), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def write_mat73(path, **variables):
    """As MATLAB saves with -v7.3: a text block first, axes reversed, complex as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store_mat73(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _each(folder, samples, pattern, write):
    paths = [folder / pattern.format(index) for index in range(len(samples))]
    for path, stream in zip(paths, samples, strict=True):
        write(path, stream)
    return sorted(folder.iterdir())  # as a shell would: ch10 before ch2


def _raw(pattern, datatype):
    return lambda d, x: _each(d, x, pattern, lambda p, s: p.write_bytes(encode(s, datatype)))


def _one(name, write):
    def writer(folder, samples):
        write(folder / name, samples)
        return [folder / name]

    return writer


def _sigmf_each(folder, samples):
    return _each(folder, samples, "ch{}", lambda path, stream: write_sigmf(path, stream[None]))


def _collection(folder, samples):
    # Named against the alphabet, so that only core:streams gives the order.
    metas = [write_sigmf(folder / f"s{99 - i}", stream[None]) for i, stream in enumerate(samples)]
    collection = sigmf.SigMFCollection([meta.name for meta in metas], base_path=folder)
    collection.tofile(folder / "all")
    return [folder / "all.sigmf-collection"]


def _library_archive(folder, samples):
    sigmf.sigmffile.fromfile(str(write_sigmf(folder / "a", samples))).archive(str(folder / "b"))
    return [folder / "b.sigmf"]


def _packed(name, mode):
    def writer(folder, samples):
        inner = folder / "inner"
        inner.mkdir()
        _collection(inner, samples)
        if mode == "zip":
            with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
                for path in sorted(inner.iterdir()):
                    archive.write(path, f"x/{path.name}")
        else:
            with tarfile.open(folder / name, mode) as archive:
                archive.add(inner, "x")
        return [folder / name]

    return writer


def _hdf5(path, samples, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/iq", data=samples, **options)
        file["run/time"] = np.arange(5.0)


def _int16_pairs(samples):
    return np.frombuffer(encode(samples, "ci16"), "<i2").reshape(*samples.shape, 2)


def _sigmf(datatype):
    return lambda folder, samples: [write_sigmf(folder / "a", samples, datatype)]


SIGMF_TYPES = ("cf32_le", "cf32_be", "cf64_le", "cf64_be", "ci16_le", "ci16_be", "ci8", "cu8")

# By name: a function of a folder and (antennas, samples) that returns the files to give the
# reader, and the options that the reader needs.
FORMS = {
    **{f"sigmf {datatype}": (_sigmf(datatype), {}) for datatype in SIGMF_TYPES},
    "sigmf each": (_sigmf_each, {}),
    "sigmf collection": (_collection, {}),
    "sigmf archive": (_library_archive, {}),
    "sigmf tar": (_packed("a.sigmf", "w"), {}),
    "sigmf gz": (_packed("a.sigmf.gz", "w:gz"), {}),
    "sigmf xz": (_packed("a.sigmf.xz", "w:xz"), {}),
    "sigmf zip": (_packed("a.sigmf.zip", "zip"), {}),
    "raw cf32": (_raw("ch{}.cf32", "cf32"), {}),
    "raw dat": (_raw("usrp.{}.dat", "cf32"), {}),
    "raw sc16": (_raw("ch{}.sc16", "ci16"), {}),
    "raw int16 dat": (_raw("usrp_ch{}.dat", "ci16"), {"format": "ci16"}),
    "raw interleaved": (
        _one("a.cf32", lambda p, x: p.write_bytes(encode(x.T, "cf32"))),
        {"layout": "interleaved"},
    ),
    "raw sequential": (
        _one("a.bin", lambda p, x: p.write_bytes(encode(x, "ci16_be"))),
        {"layout": "sequential", "format": "ci16_be"},
    ),
    "meta inline": (lambda d, x: _each(d, x, "ch{}.cf32", write_file_meta), {}),
    "meta detached": (
        lambda d, x: _each(d, x, "ch{}.dat", lambda p, s: write_file_meta(p, s, detached=True)),
        {},
    ),
    "npy": (_one("a.npy", np.save), {}),
    "npy samples first": (_one("a.npy", lambda p, x: np.save(p, x.T.copy())), {}),
    "npy fortran": (_one("a.npy", lambda p, x: np.save(p, x.T.astype(">c16"))), {}),
    "npy int16 pairs": (_one("a.npy", lambda p, x: np.save(p, _int16_pairs(x))), {}),
    "npy each": (lambda d, x: _each(d, x, "ch{}.npy", np.save), {}),
    "npz": (_one("a.npz", lambda p, x: np.savez(p, iq=x, fs=1e6, note=np.array([{}]))), {}),
    "npz compressed": (_one("a.npz", lambda p, x: np.savez_compressed(p, x.T)), {}),
    "npz each": (
        _one("a.npz", lambda p, x: np.savez(p, **{f"ch{i}": s for i, s in enumerate(x)})),
        {},
    ),
    "mat": (_one("a.mat", lambda p, x: scipy.io.savemat(p, {"fs": 1, "s": "hi", "x": x})), {}),
    "mat compressed": (
        _one("a.mat", lambda p, x: scipy.io.savemat(p, {"samples": x.T}, do_compression=True)),
        {},
    ),
    "mat struct": (_one("a.mat", lambda p, x: scipy.io.savemat(p, {"s": {"c": as_cell(x)}})), {}),
    "mat 7.3 cell": (_one("a.mat", lambda p, x: write_mat73(p, s={"c": as_cell(x)})), {}),
    "mat 7.3": (_one("a.mat", lambda p, x: write_mat73(p, x=x)), {}),
    "hdf5": (_one("a.h5", _hdf5), {}),
    "hdf5 chunked": (_one("a.hdf5", lambda p, x: _hdf5(p, x.T, compression="gzip")), {}),
}
