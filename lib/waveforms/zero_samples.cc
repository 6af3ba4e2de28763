#include "waveforms/zero_samples.h"

#include <cstring>

namespace gr::rrmimo
{
namespace
{

/// True for either sign of zero, in one integer test.
bool is_exact_zero(const cf32& sample)
{
    constexpr std::uint64_t magnitudes = 0x7FFFFFFF7FFFFFFF;
    std::uint64_t bits = 0;
    std::memcpy(&bits, &sample, sizeof(bits));
    return (bits & magnitudes) == 0;
}

} // namespace

bool UsableRows::is_zero(int at) const
{
    for (std::size_t m = 0; m < rows.size(); ++m) {
        if (states[m] == AntennaState::usable && !is_exact_zero(rows[m][at])) {
            return false;
        }
    }
    return true;
}

bool UsableRows::may_be_zero(int first, int end, int stride) const
{
    const auto antenna = std::ranges::find(states, AntennaState::usable);
    const cf32* probe = rows[(antenna - states.begin()) % rows.size()];
#pragma GCC unroll 8
    for (std::ptrdiff_t at = first; at < end; at += stride) {
        if (is_exact_zero(probe[at])) {
            return true;
        }
    }
    return false;
}

double UsableRows::mean_power(int first, int count) const
{
    double sum = 0;
    for (std::size_t m = 0; m < rows.size(); ++m) {
        sum += states[m] == AntennaState::usable ? energy(rows[m] + first, count) : 0;
    }
    return sum / count;
}

} // namespace gr::rrmimo
