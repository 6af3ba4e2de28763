"""`rrmimo estimate --axes`."""

import re
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.rrmimo import Array, Calibration, Tuning
from gnuradio.rrmimo.calibration.record import Channel

from support.grids import SPACING_HZ, packets

ARRAY = Array.ula(8)
INDICES = np.arange(-32, 32)
UNUSED = (INDICES == 0) | (abs(INDICES) > 28)  # as in 802.11n at 20 MHz
INTEL = np.r_[-28:-1:2, -1, 1:28:2, 28]
BAND = "--subcarrier-spacing 312.5k"
FLAGS = f"--array ula:8:0.5 {BAND} --axes snapshot,subcarrier,antenna"


def assert_finds_the_paths(user, angles=(20, -35)):
    first, second = (path for path in user["paths"] if path["power"] > 0.05)
    assert (first["aoa_deg"], second["aoa_deg"]) == pytest.approx(angles, abs=1)
    assert (first["delay_s"], second["delay_s"]) == pytest.approx((30e-9, 260e-9), abs=6e-9)
    assert (first["power"], second["power"]) == pytest.approx((0.7, 0.3), abs=0.05)


def nmse_db(estimate, channel):
    return 10 * np.log10(np.mean(abs(estimate - channel) ** 2))


def save_hdf5(name, z):
    with h5py.File(name, "w") as file:
        file["run/csi"] = np.stack([z.real, z.imag], axis=-1)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("z.npy", np.save),
        ("z.npz", lambda name, z: np.savez_compressed(name, csi=z, rssi=np.ones(4))),
        ("z.mat", lambda name, z: scipy.io.savemat(name, {"csi": z})),
        ("z.h5", save_hdf5),
    ],
)
def test_each_kind_of_file_is_read_as_saved_and_written_in_that_shape(rrmimo, name, save):
    channel, z = packets(ARRAY, INDICES, 4)
    save(name, z.transpose(1, 2, 0))
    line = f"estimate {name} --array ula:8:0.5 {BAND} --axes subcarrier,antenna,snapshot"
    result = rrmimo.json(f"{line} --out h.npy")
    assert (result["frames"], result["dropped_frames"], result["warnings"]) == (4, 0, [])
    (user,) = result["users"]
    assert_finds_the_paths(user)
    assert (user["present"], user["elevation_deg"]) == (True, None)
    assert (user["aoa_deg"], user["snr_db"]) == pytest.approx((20, 20), abs=1)
    assert user["delay_spread_s"] == pytest.approx(230e-9 * np.sqrt(0.7 * 0.3), rel=0.05)
    assert nmse_db(np.load("h.npy"), channel.transpose(1, 2, 0)) < -30  # least squares: -20


def test_links_files_and_windows_each_get_a_row(rrmimo):
    for name, angles in (("a.npy", [-40, 0]), ("b.npy", [15, 50])):
        links = [packets(ARRAY, INDICES, 3, paths=[(aoa, 0, 0, 1)])[1] for aoa in angles]
        np.save(name, np.stack(links, axis=-1)[None])
    line = f"estimate a.npy b.npy --array ula:8 {BAND} --axes link,snapshot,subcarrier,antenna,link"
    users = rrmimo.json(f"{line} --snapshots 2 --method ls --noise-var 0.01 --out h.npy")["users"]
    assert [(u["file"], u["index"], u["first_snapshot"], u["snapshots"]) for u in users] == [
        (name, [0, link], *span)
        for name in ("a.npy", "b.npy")
        for link in (0, 1)
        for span in ((0, 2), (2, 1))
    ]
    assert [u["noise_var"] for u in users] == pytest.approx([0.01] * 8)
    assert np.load("h.npy") == pytest.approx(
        np.array([np.load("a.npy"), np.load("b.npy")]), abs=1e-5
    )
    angles = [user["aoa_deg"] for user in rrmimo.json(line)["users"]]
    assert angles == pytest.approx([-40, 0, 15, 50], abs=0.5)


@pytest.mark.parametrize("empty", [0, np.nan])
def test_unused_subcarriers_are_filled_in_and_lost_packets_stay_lost(rrmimo, empty):
    channel, z = packets(ARRAY, INDICES, 5)
    z[:, UNUSED] = z[3] = empty
    np.save("z.npy", z)
    result = rrmimo.json(f"estimate z.npy {FLAGS} --out h.npy")
    assert (result["dropped_frames"], result["warning_codes"]) == (1, ["snapshots_lost"])
    assert_finds_the_paths(result["users"][0])
    written, kept = np.load("h.npy"), [0, 1, 2, 4]
    assert np.isnan(written[3]).all()
    assert nmse_db(written[kept][:, UNUSED], channel[kept][:, UNUSED]) < -25


def test_an_empty_link_gets_a_warning_and_an_empty_file_an_error(rrmimo):
    z = packets(ARRAY, INDICES, 2)[1]
    np.save("z.npy", np.stack([0 * z, z], axis=-1))
    absent, present = rrmimo.json(f"estimate z.npy {FLAGS},link")["users"]
    assert (absent["warning_codes"], absent["aoa_deg"]) == (["no_pilots"], None)
    assert absent.keys() == present.keys()
    rrmimo.ok(f"estimate z.npy {FLAGS},link --plot one.png")
    np.save("z.npy", 0 * z)
    assert "only zeros, NaN" in rrmimo.error(f"estimate z.npy {FLAGS} --out h.npy --plot h.png")
    assert not list(Path().glob("h*"))


@pytest.mark.parametrize("floor", [0, 1e-2])
@pytest.mark.parametrize("saved", ["centred", "fft"])
def test_the_unused_subcarriers_show_a_wrong_order(rrmimo, saved, floor):
    z = packets(ARRAY, INDICES, 2)[1]
    z[:, UNUSED] *= floor
    np.save("z.npy", np.fft.ifftshift(z, axes=1) if saved == "fft" else z)
    wrong = "centered" if saved == "fft" else "fft"
    warnings = rrmimo.json(f"estimate z.npy {FLAGS} --subcarrier-order {wrong}")["warnings"]
    assert warnings[0].endswith(f"try --subcarrier-order {saved}")
    line = f"estimate z.npy {FLAGS} --subcarrier-order {saved}"
    if floor:
        skip = "--skip-subcarriers -32..-29,0,29..31"
        assert rrmimo.json(line)["warnings"][0].endswith(skip)
        line += f" {skip}"
    result = rrmimo.json(line)
    assert result["warnings"] == []
    assert_finds_the_paths(result["users"][0])


@pytest.mark.parametrize(
    "pilots",
    [np.r_[0:122, 125:247], np.r_[0:245, 256:501], np.arange(4, 61, 8), np.r_[6:251, 262:507]],
    ids=["80 MHz without guards", "160 MHz without guards", "comb", "160 MHz"],
)
def test_other_gaps_are_not_taken_for_a_wrong_order(rrmimo, pilots):
    z = np.zeros((pilots[0] + pilots[-1] + 1, 2), complex)
    z[pilots] = 1
    np.save("z.npy", z)
    line = f"estimate z.npy --array ula:2 {BAND} --axes subcarrier,antenna --method ls"
    assert "subcarrier_order" not in rrmimo.json(line)["warning_codes"]


@pytest.mark.parametrize("given", ["28,27..1/2,-1,-2..-28/2", "k.npy", "k.txt"])
def test_uneven_subcarriers_come_from_a_list_or_a_file(rrmimo, given):
    np.save("z.npy", packets(ARRAY, INTEL[::-1], 4)[1])
    np.save("k.npy", INTEL[::-1])
    np.savetxt("k.txt", INTEL[::-1], header="indices")
    (user,) = rrmimo.json(f"estimate z.npy {FLAGS} --subcarrier-indices {given}")["users"]
    assert_finds_the_paths(user)


def test_one_antenna_needs_no_array_and_gives_delays(rrmimo):
    channel, z = packets(ARRAY, INDICES, 6)
    np.save("z.npy", z[..., 0])
    line = f"estimate z.npy {BAND} --axes snapshot,subcarrier"
    result = rrmimo.json(f"{line} --out h.npy --plot h.svg")
    assert result["warnings"] == []
    assert_finds_the_paths(result["users"][0], (None, None))
    assert nmse_db(np.load("h.npy"), channel[..., 0]) < -26
    assert "angle" not in rrmimo.ok(line)


def test_only_an_upright_array_shows_elevations(rrmimo):
    paths = [(20, 25, 30e-9, 0.7), (-35, -10, 260e-9, 0.3)]
    z = packets(Array.panel(3, 4), INDICES, 4, paths=paths)[1]
    np.save("z.npy", z.reshape(4, 64, 3, 4))
    line = f"estimate z.npy {BAND} --axes snapshot,subcarrier,antenna,antenna --array"
    (user,) = rrmimo.json(f"{line} panel:3x4:0.5")["users"]
    assert_finds_the_paths(user)
    strong = [path["elevation_deg"] for path in user["paths"] if path["power"] > 0.05]
    assert [user["elevation_deg"], *strong] == pytest.approx([25, 25, -10], abs=1)
    assert re.search(
        r"^  path +-35\.\d +-(9|10)\.\d +2[56]\d\.\d +30%", rrmimo.ok(f"{line} panel:3x4"), re.M
    )
    assert "elevation" not in rrmimo.ok(f"{line} ura:3x4")


@pytest.mark.parametrize(("saved_rate", "flag"), [(20e6, ""), (None, "--rate 20M"), (None, "")])
def test_a_calibration_undoes_gain_phase_and_where_the_rate_is_known_delay(
    rrmimo, saved_rate, flag
):
    gains_db, phases_deg, delays = np.random.default_rng(1).uniform(-1, 1, (3, 8)) * [
        [4],
        [180],
        [2],
    ]
    channels = [Channel("good", *error) for error in zip(gains_db, phases_deg, delays, strict=True)]
    Calibration((*channels[:7], Channel("dead")), Tuning(sample_rate=saved_rate)).save("c.json")
    channel, z = packets(ARRAY, INDICES, 4)
    late = np.outer(INDICES * SPACING_HZ, delays / 20e6)
    np.save("z.npy", z * 10 ** (gains_db / 20) * np.exp(2j * np.pi * (phases_deg / 360 - late)))
    result = rrmimo.json(f"estimate z.npy {FLAGS} --calibration c.json --out h.npy {flag}")
    if saved_rate or flag:
        assert result["warning_codes"] == ["channel_dead"]
        assert_finds_the_paths(result["users"][0])
        assert nmse_db(np.load("h.npy")[..., :7], channel[..., :7]) < -30
    else:
        assert result["warning_codes"][:2] == ["channel_dead", "delays_uncorrected"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"--array ula:8 {BAND}", "(2, 64, 8), and --axes must name its axes; --axes snapshot,sub"),
        ("--array ula:8 --plot a.png", "--axes snapshot,subcarrier,antenna would fit"),
        ("--array ula:8 --axes snapshot,subcarrier,antenna", "needs --subcarrier-spacing"),
        (f"{FLAGS},link", "has shape (2, 64, 8), but --axes names 4 axes"),
        (f"{FLAGS} --subcarrier-spacing 0", "not above zero"),
        (f"{FLAGS} --rank 3", "--rank is for flat channels, and does not go with --axes"),
        (f"{FLAGS} --dc auto", "--dc is for flat channels"),
        (f"{FLAGS} --antenna-axis 2", "--antenna-axis is for flat channels"),
        (f"{FLAGS} --method klt", "--method is one of auto, dct, ls"),
        (f"{FLAGS} --noise-var -1", "--noise-var must be at least 0"),
        (f"{FLAGS} --subcarrier-indices 1..64 --subcarrier-order fft", "drop --subcarrier-order"),
        (f"{FLAGS} --subcarrier-indices 1..63,7", "repeats 7"),
        (f"{FLAGS} --subcarrier-indices 1..30", "--subcarrier-indices has 30"),
        (f"{FLAGS} --subcarrier-indices 1..999999999", "from 1 to 32768 subcarriers"),
        (f"{FLAGS} --subcarrier-indices none.txt", "'none.txt' is neither a file, an index"),
        (f"{FLAGS} --subcarrier-indices z.npy", "expected a vector of real numbers"),
        (f"{FLAGS} --skip-subcarriers 60..63", "counted from the centre, -32 to 31"),
        (f"{FLAGS} --skip-subcarriers -32..31", "leaves no subcarrier"),
        (f"{FLAGS} --plot a.txt", "must end in .png"),
        (f"{FLAGS} --out a.mat", "--out writes a .npy file"),
        (f"{FLAGS} --out z.npy --overwrite", "z.npy is an input"),
        (f"{FLAGS} --subcarrier-indices k.npy --out k.npy --overwrite", "k.npy is an input"),
        (f"{FLAGS} log.dat", "log.dat is not a .npy, .npz, .mat or HDF5 file"),
    ],
)
def test_flags_that_do_not_fit_are_refused(rrmimo, flags, cause):
    np.save("z.npy", np.ones((2, 64, 8), complex))
    np.save("k.npy", INDICES)
    Path("log.dat").write_bytes(bytes(1000))
    assert cause in rrmimo.error(f"estimate z.npy {flags}")


def test_a_spacing_without_its_prefix_gets_a_warning(rrmimo):
    np.save("z.npy", packets(ARRAY, INDICES, 1)[1])
    result = rrmimo.json(f"estimate z.npy {FLAGS} --subcarrier-spacing 312.5")
    assert result["warnings"] == ["the subcarriers are 312.5 Hz apart; did you mean 312.5k?"]


def peak_memory(run):
    tracemalloc.start()
    try:
        return run(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("shape", "flags", "cause"),
    [
        ((1, 10**7, 8), "", "32768"),
        ((10**6, 64, 8), "--snapshots 1M", "--snapshots 1000000 is too many"),
        ((10**6, 64, 8), "--snapshots 1", "1000000 estimates, and the limit is 100000"),
    ],
)
def test_sizes_past_the_limits_are_refused_before_they_are_read(rrmimo, shape, flags, cause):
    np.lib.format.open_memmap("z.npy", "w+", np.complex64, shape)  # sparse, so it takes no room
    rrmimo.error("estimate")  # so that the imports are not counted
    line, peak = peak_memory(lambda: rrmimo.error(f"estimate z.npy {FLAGS} {flags}"))
    assert cause in line
    assert peak < 5e6


def test_a_long_file_takes_the_memory_of_one_window(rrmimo, monkeypatch):
    monkeypatch.setattr("gnuradio.rrmimo.cli.wideband.WINDOW_VALUES", 2**15)
    np.save("z.npy", np.tile(packets(ARRAY, INDICES, 64)[1].astype(np.complex64), (40, 1, 1)))
    rrmimo.error("estimate")
    result, peak = peak_memory(
        lambda: rrmimo.json(f"estimate z.npy {FLAGS} --method ls --out h.npy")
    )
    assert [user["snapshots"] for user in result["users"]] == [64] * 40
    assert peak < Path("z.npy").stat().st_size / 3


def test_measured_wifi_channels_need_one_command(rrmimo, shared_data):
    line = f"estimate --array ula:4:0.5 {BAND} --axes snapshot,subcarrier,antenna,link"
    result = rrmimo.json(f"{line} --out h.npy --plot h.png", shared_data / "wifi-csi/csi_data.mat")
    assert len(result["users"]) == 4
    assert result["users"][0]["aoa_deg"] == pytest.approx(-14.6, abs=3)  # a beam scan's angle
    measured = scipy.io.loadmat(shared_data / "wifi-csi/csi_data.mat")["csi_data"]
    written, used = np.load("h.npy"), np.isfinite(measured)
    assert np.isfinite(written).all()
    assert np.linalg.norm((written - measured)[used]) < 0.15 * np.linalg.norm(measured[used])


def test_measured_channels_of_64_antennas_need_one_command(rrmimo, shared_data):
    folder = shared_data / "kuleuven-ula64"
    paths = sorted(folder.glob("channel_*.npy"))
    line = "estimate --axes antenna,subcarrier --subcarrier-spacing 200k --frequency 2.61G"
    rrmimo.ok(f"{line} --out h.npy --array", f"{folder}/antenna_positions.npy:mm", folder)
    measured = np.array([np.load(path) for path in paths])
    # Their own noise is near -36 dB, so little should be taken away.
    assert np.linalg.norm(np.load("h.npy") - measured) < 0.1 * np.linalg.norm(measured)
