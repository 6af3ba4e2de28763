"""The timed flowgraphs of OFDM. Each returns samples per second, summed over antennas."""

import os
import subprocess
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, digital, fft, gr, rrmimo
from gnuradio.rrmimo.simulation import cdl
from graphs import in_place, items_a_second, reserve
from numpy.typing import NDArray
from signals import SNR_DB, Case, gather

FFT_SIZE, CP_LENGTH, SUBCARRIERS = 256, 32, 192
PACKETS = 32
PACKET_BYTES = 2250  # in QPSK, as many symbols as our frame's payload
STOCK_BUFFER_BYTES = 2**18  # the default cannot hold such a packet


@dataclass(frozen=True)
class OfdmCase(Case):
    """Users in CDL-C at 100 ns, each with a delay and a carrier offset."""

    @property
    def link(self) -> rrmimo.Link:
        waveform = rrmimo.Ofdm(FFT_SIZE, CP_LENGTH, SUBCARRIERS)
        array = rrmimo.Array.ula(self.antennas)
        return rrmimo.Link(array, self.users, sample_rate=20e6, waveform=waveform)

    @property
    def scene(self) -> rrmimo.Scene:
        users = [
            rrmimo.User(
                cdl("C", 45 * share, 100e-9),
                snr_db=SNR_DB,
                delay_symbols=4 + 4 * share,
                cfo_hz=300 * share,
            )
            for share in np.linspace(-1, 1, self.users)
        ]
        return rrmimo.Scene(users, cfo_hz=50e3)


def stock_ffts(
    rows: NDArray[np.complex64],
    seconds: float,
    buffer: int,
    size: int = FFT_SIZE,
    cp_length: int = CP_LENGTH,
) -> float:
    """On each antenna, stock blocks drop any prefix and transform. Nothing is combined."""
    top, source = gr.top_block(), in_place(rows)
    for antenna in range(len(rows)):
        chain = [blocks.stream_to_vector(gr.sizeof_gr_complex, size), fft.fft_vcc(size, True, [])]
        for block in chain:
            reserve(block, 1, buffer // size)
        if cp_length:
            prefix = blocks.keep_m_in_n(gr.sizeof_gr_complex, size, size + cp_length, cp_length)
            reserve(prefix, 1, buffer)
            chain.insert(0, prefix)
        top.connect((source, antenna), *chain, blocks.null_sink(gr.sizeof_gr_complex * size))
    return items_a_second(top, source.nitems_written, seconds) * len(rows)


def _stock_settings() -> dict[str, Any]:
    link = OfdmCase(2, 1).link
    bins = np.rint(link.subcarriers_hz * FFT_SIZE / link.sample_rate).astype(int)
    data = bins[link._waveform().payload_subcarriers].tolist()
    pilots = np.setdiff1d(bins, data).tolist()
    return {
        "fft_len": FFT_SIZE,
        "cp_len": CP_LENGTH,
        "packet_length_tag_key": "length",
        "occupied_carriers": (data,),
        "pilot_carriers": (pilots,),
        "pilot_symbols": ([1] * len(pilots),),
        "bps_payload": 2,
    }


def _stock_signal() -> NDArray[np.complex64]:
    """What `ofdm_tx` sends, with noise 30 dB below it."""
    top, random = gr.top_block(), np.random.default_rng(0)
    data = blocks.vector_source_b(random.integers(256, size=PACKETS * PACKET_BYTES).tolist())
    sender = digital.ofdm_tx(**_stock_settings())
    top.connect(data, blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, "length"), sender)
    sent = gather(top, sender, [gr.sizeof_gr_complex])[0].view(np.complex64).reshape(PACKETS, -1)
    spaced = np.pad(sent / sent.std(), ((0, 0), (FFT_SIZE + CP_LENGTH, 0))).reshape(1, -1)
    noise = random.standard_normal((*spaced.shape, 2)) @ [1, 1j] * np.sqrt(1e-3 / 2)
    return np.asarray(spaced + noise, np.complex64)


def stock_receiver(seconds: float) -> float:
    """`ofdm_rx` on one antenna and one user, in its own frame of the same dimensions."""
    # GNU Radio reads its buffer size once per process.
    environment = os.environ | {"GR_CONF_DEFAULT_BUFFER_SIZE": str(STOCK_BUFFER_BYTES)}
    command = [sys.executable, __file__, str(seconds)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment, timeout=600)
    return float(done.stdout.split()[-1])


def _time_stock_receiver(seconds: float) -> float:
    top, rows = gr.top_block(), _stock_signal()
    source, sink = in_place(rows), blocks.null_sink(1)
    top.connect(source, digital.ofdm_rx(**_stock_settings()), sink)
    # Counting the decoded bytes shows that it has done the work.
    decoded = items_a_second(top, sink.nitems_read, seconds)
    return decoded / (PACKETS * PACKET_BYTES) * rows.size


if __name__ == "__main__":
    print(_time_stock_receiver(float(sys.argv[1])))
