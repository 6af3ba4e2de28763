#include "listening/emitters/downconverter.h"
#include "core/simd/filters.h"
#include "core/sinc.h"

#include <algorithm>

namespace gr::rrmimo::emitters
{
namespace
{

double sinc_rate(double bandwidth)
{
    return std::min(1.0, Downconverter::noise_width * bandwidth);
}

} // namespace

Downconverter::Downconverter(std::size_t antennas, double bandwidth, std::size_t decimation,
                             std::size_t block)
    : decimation_(decimation), block_(block),
      half_(static_cast<std::size_t>(sinc_half_taps / sinc_rate(bandwidth))),
      taps_((2 * half_ / decimation + 1) * decimation), shifted_(antennas, block + 2 * taps_.size())
{
    const double rate = sinc_rate(bandwidth);
    for (std::size_t t = 0; t <= 2 * half_; ++t) {
        const double at = static_cast<double>(t) - static_cast<double>(half_);
        taps_[t] = static_cast<float>(rate * windowed_sinc(at * rate));
    }
    restart();
}

void Downconverter::restart()
{
    for (cf32* row : shifted_.rows()) {
        std::fill_n(row, half_, cf32{});
    }
    held_ = half_;
}

std::size_t Downconverter::run(Rows in, std::size_t count, bool last, MutableRows out)
{
    const std::size_t padding = last ? taps_.size() - half_ - 1 : 0,
                      known = held_ + count + padding;
    const std::size_t outputs = known < taps_.size() ? 0 : (known - taps_.size()) / decimation_ + 1;
    for (std::size_t m = 0; m < in.size(); ++m) {
        const auto row = shifted_[m];
        simd::rotate(in[m], phasor(phase_), -frequency_, row.subspan(held_, count));
        std::fill_n(&row[held_ + count], padding, cf32{});
        if (outputs > 0) {
            simd::decimate(taps_, decimation_, row.data(), {out[m], outputs});
            std::shift_left(row.data(), row.data() + known,
                            static_cast<std::ptrdiff_t>(outputs * decimation_));
        }
    }
    held_ = known - outputs * decimation_;
    phase_ = std::remainder(phase_ - frequency_ * static_cast<double>(count), 1);
    if (last) {
        restart();
    }
    return outputs;
}

} // namespace gr::rrmimo::emitters
