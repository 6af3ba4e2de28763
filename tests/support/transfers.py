"""Files through the simulator and the receiver, for the tests and the benchmark of packets."""

from gnuradio import gr, rrmimo
from gnuradio.rrmimo.packets.file_frames import FileFrames
from gnuradio.rrmimo.simulation import cdl

from support.graphs import run

OFDM = {"sample_rate": 20e6, "waveform": rrmimo.Ofdm(256, 32, 192)}


def encoded(link, folder, contents, modulation):
    """Each user's symbols, and the number of frames in them."""
    files = []
    for user, data in enumerate(contents):
        (folder / f"{user}.dat").write_bytes(data)
        files.append(FileFrames(link, user, folder / f"{user}.dat", modulation))
    frames = max(file.frames for file in files)
    return [file.read(frames) for file in files], frames


def delivered(link, source, folder):
    """Each user's data and report."""
    top, receiver = gr.top_block(), rrmimo.receiver(link)
    paths = [folder / f"{user}.bin" for user in range(link.users)]
    sinks = [rrmimo.packet_file_sink(link, path, user) for user, path in enumerate(paths)]
    for antenna in range(link.antennas):
        top.connect((source, antenna), (receiver, antenna))
    for user, sink in enumerate(sinks):
        top.connect((receiver, user), sink)
    run(top)
    return [path.read_bytes() for path in paths], [sink.report() for sink in sinks]


def four_over_ofdm(profile, contents, folder):
    """Four files in 16-QAM, at 15 dB on 16 antennas through CDL at 100 ns."""
    link = rrmimo.Link(rrmimo.Array.ula(16), users=4, **OFDM)
    symbols, frames = encoded(link, folder, contents, "16qam")
    users = [
        rrmimo.User(cdl(profile, aoa_deg, 100e-9), snr_db=15, symbols=own)
        for aoa_deg, own in zip((-45, -15, 15, 45), symbols, strict=True)
    ]
    source = rrmimo.channel_source(link, rrmimo.Scene(users, cfo_hz=20e3), frames)
    return delivered(link, source, folder)
