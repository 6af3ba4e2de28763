"""The OFDM waveform of a Link."""

from dataclasses import dataclass

from .._native import waveforms as native
from ..core.checks import check_count

MIN_FFT_SIZE, MAX_FFT_SIZE = 64, 4096
_USUAL_PILOT_SYMBOLS = 4  # their processing gain makes the channel estimate's error negligible
_UNPAID_SYMBOLS = 3  # beside the pilots: two of the preamble, and one of silence
_FRAME_PER_OVERHEAD = 8


@dataclass(frozen=True)
class Ofdm:
    """Orthogonal frequency-division multiplexing with a cyclic prefix.

    fft_size: samples per symbol, without the prefix; 64 to 4096. The subcarriers are
        `sample_rate / fft_size` apart.
    cp_length: samples of the cyclic prefix, which must span all users' delays and echoes. By
        default an eighth of `fft_size`.
    subcarriers: how many are used; by default three quarters of `fft_size`. They lie evenly about
        the centre, which stays empty. Of an odd number, the last lies below it.
    """

    fft_size: int = 256
    cp_length: int | None = None
    subcarriers: int | None = None

    def __post_init__(self) -> None:
        check_count("fft_size", self.fft_size, MIN_FFT_SIZE, MAX_FFT_SIZE)
        if self.cp_length is None:
            object.__setattr__(self, "cp_length", self.fft_size // 8)
        if self.subcarriers is None:
            object.__setattr__(self, "subcarriers", self.fft_size * 3 // 8 * 2)
        context = f"with an fft_size of {self.fft_size},"
        check_count(f"{context} cp_length", self.cp_length, 0, self.fft_size)
        check_count(f"{context} subcarriers", self.subcarriers, 12, self.fft_size - 1)

    def _kernel(
        self, users: int, pilot_length: int | None, frame_length: int | None, sample_rate: float
    ) -> native.Ofdm:
        pilots = pilot_length or users * max(1, _USUAL_PILOT_SYMBOLS // users)
        symbols = frame_length or _FRAME_PER_OVERHEAD * (pilots + _UNPAID_SYMBOLS)
        prefix, used = self.cp_length or 0, self.subcarriers or 0
        return native.Ofdm(users, self.fft_size, prefix, used, pilots, symbols, sample_rate)
