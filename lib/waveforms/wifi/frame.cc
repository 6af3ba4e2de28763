#include "waveforms/wifi/frame.h"

#include <cmath>
#include <string_view>

namespace gr::rrmimo::wifi
{
namespace
{

/// From subcarrier -28 to 28. A legacy frame leaves out two at each end.
constexpr std::string_view training_signs =
    "++++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++--";
static_assert(training_signs.size() == 2 * ht_edge + 1);

constexpr auto all_subcarriers = [] {
    std::array<int, 2 * ht_edge> list{};
    for (int i = 0; i < std::ssize(list); ++i) {
        list[i] = i - ht_edge + (i < ht_edge ? 0 : 1);
    }
    return list;
}();

/// The pilots' polarity is the output of the scrambler x^7 + x^4 + 1, started with all ones.
constexpr auto polarities = [] {
    std::array<float, 127> list{};
    unsigned state = 0x7F;
    for (float& polarity : list) {
        const unsigned bit = (state >> 6U ^ state >> 3U) & 1U;
        state = state << 1U | bit;
        polarity = bit == 0 ? 1 : -1;
    }
    return list;
}();

constexpr std::size_t symbols_before_ht_data = 3; // of those that have pilots

} // namespace

std::span<const int> subcarriers(int edge)
{
    return std::span(all_subcarriers).subspan(ht_edge - edge, 2 * edge);
}

std::vector<double> subcarriers_hz(int edge)
{
    std::vector<double> hz(subcarriers(edge).begin(), subcarriers(edge).end());
    for (double& value : hz) {
        value *= spacing_hz;
    }
    return hz;
}

float long_training(int subcarrier)
{
    return training_signs[subcarrier + ht_edge] == '+' ? 1 : -1;
}

std::vector<cf32> long_training_field(double step)
{
    std::vector<cf32> field(std::lrint(training_length * step));
    for (std::size_t t = 0; t < field.size(); ++t) {
        const double time = t / step - (long_training_at - training_length);
        for (const int k : subcarriers(legacy_edge)) {
            field[t] += long_training(k) * cf32(phasor(k * time / fft_size));
        }
    }
    return field;
}

float pilot_value(std::size_t pilot, std::size_t index, bool ht_data)
{
    const std::size_t count = pilot_subcarriers.size();
    const std::size_t place = (pilot + (ht_data ? index - symbols_before_ht_data : 0)) % count;
    return polarities[index % polarities.size()] * (place + 1 == count ? -1.0F : 1.0F);
}

} // namespace gr::rrmimo::wifi
