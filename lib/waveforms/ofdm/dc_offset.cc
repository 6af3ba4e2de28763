#include "waveforms/ofdm/dc_offset.h"

#include <numeric>

namespace gr::rrmimo::ofdm
{
namespace
{

/// Each symbol is averaged in parts, whose scatter tells an offset from a slow interferer. The mean
/// of this many parts adds 3% to the noise of one subcarrier.
constexpr int parts_per_symbol = 4, memory = 128;
/// The offsets count at 5 standard deviations.
constexpr double least_ratio = 25;

} // namespace

DcOffset::DcOffset(const Format& format, std::size_t antennas)
    : format_(format), means_(antennas), variances_(antennas)
{
}

void DcOffset::update(Rows frame, const FrameItem& item)
{
    const int length = format_.fft_size / parts_per_symbol;
    for (int part = 0; part < parts_per_symbol; ++part) {
        parts_ = std::min(parts_ + 1, memory);
        for (std::size_t m = 0; m < frame.size(); ++m) {
            const cf32* first =
                frame[m] + format_.frame_samples() - format_.fft_size + part * length;
            const cf64 mean =
                cf64(std::reduce(first, first + length)) / static_cast<double>(length);
            // An antenna of zeros must stay one, and a NaN must not stay.
            if (!std::isnormal(energy(first, length))) {
                means_[m] = variances_[m] = 0;
                continue;
            }
            const cf64 change = mean - means_[m];
            means_[m] += change / static_cast<double>(parts_);
            variances_[m] +=
                (std::real(change * std::conj(mean - means_[m])) - variances_[m]) / parts_;
        }
    }
    double power = 0;
    for (const cf64 mean : means_) {
        power += std::norm(mean);
    }
    if (power * (parts_ - 1) > least_ratio * std::reduce(variances_.begin(), variances_.end())) {
        item.header().tone_count = 1;
        item.header().tone_hz[0] = 0;
        std::ranges::transform(means_, item.tone(0).begin(), [](cf64 x) { return cf32(x); });
    }
}

} // namespace gr::rrmimo::ofdm
