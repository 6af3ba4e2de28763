#include "waveforms/ofdm/frame.h"
#include "core/random.h"
#include "core/simd/filters.h"
#include "core/sinc.h"

namespace gr::rrmimo::ofdm
{
namespace
{

// These define the transmitted frame and must never change.
constexpr std::uint64_t pilot_seed = 3000, tracking_seed = 4000;
constexpr int subcarriers_per_tracking_pilot = 24, least_tracking_pilots = 4;

/// Fewer subcarriers, or fewer for each user, leave too little processing gain to detect a frame.
constexpr int least_subcarriers = 12, least_subcarriers_per_user = 2;
/// The phase tracker fits a line, and needs some symbols to spare.
constexpr int least_body_symbols = 4;
/// The simulator's fractional delays take at most this many samples on each side.
constexpr int longest_reach = 64;

} // namespace

Format::Format(int user_count, int transform_size, int prefix, int used, int pilot_count,
               int symbol_count, double rate)
    : fft_size(transform_size), cp_length(prefix), subcarriers(used), pilot_symbols(pilot_count),
      symbols(symbol_count)
{
    using std::to_string;
    users = user_count;
    sample_rate = rate;
    require(users >= 1 && users <= max_users && sample_rate > 0 && cp_length >= 0 &&
                cp_length <= fft_size && subcarriers < fft_size,
            "users, cp_length, subcarriers or sample_rate is out of range");
    const int fewest = std::max(least_subcarriers, least_subcarriers_per_user * users);
    require(subcarriers >= fewest, "with users = " + to_string(users) +
                                       ", subcarriers must be at least " + to_string(fewest) +
                                       ", not " + to_string(subcarriers));
    require(pilot_symbols >= users && pilot_symbols % users == 0,
            "on an OFDM link, pilot_length counts OFDM symbols and must be a multiple of the " +
                to_string(users) + " users, not " + to_string(pilot_symbols));
    require(body_symbols() >= least_body_symbols,
            "with a pilot_length of " + to_string(pilot_symbols) +
                ", frame_length must be at least " +
                to_string(symbols - body_symbols() + least_body_symbols) + " OFDM symbols, not " +
                to_string(symbols));
    constexpr std::int64_t most_samples = 1 << 24;
    require(std::int64_t{symbols} * symbol_samples() <= most_samples,
            "on an OFDM link, frame_length counts OFDM symbols and can be at most " +
                to_string(most_samples / symbol_samples()) + ", not " + to_string(symbols));
    frame_length = symbols * symbol_samples();

    const int count = std::max(least_tracking_pilots, subcarriers / subcarriers_per_tracking_pilot);
    for (int j = 0; j < count; ++j) {
        tracking_subcarriers.push_back((2 * j + 1) * subcarriers / (2 * count));
    }
    subcarriers_hz.clear();
    for (int s = 0; s < subcarriers; ++s) {
        subcarriers_hz.push_back(bin(s) * sample_rate / fft_size);
        if (!std::ranges::binary_search(tracking_subcarriers, s)) {
            payload_subcarriers.push_back(s);
        }
    }
}

int Format::pulse_reach() const
{
    // The share of the band that a filter of sinc_half_taps leaves at the edges.
    constexpr double edges = 0.2;
    const double wanted = sinc_half_taps * edges * fft_size / (fft_size - subcarriers);
    return std::clamp(static_cast<int>(std::ceil(wanted)), sinc_half_taps, longest_reach);
}

// A chirp has a flat spectrum and a nearly constant envelope, also on a comb of subcarriers. A
// carrier offset only shifts it in time, so one correlation finds it at any offset.
std::vector<cf32> Format::header() const
{
    std::vector<cf32> values(header_symbols() * subcarriers);
    std::vector<cf32> signs(users);
    Random random(pilot_seed);
    const double width = subcarriers + 1;
    for (int symbol = 0; symbol < header_symbols(); ++symbol) {
        if (symbol >= preamble) {
            std::ranges::generate(signs, [&] { return random.qpsk(); });
        }
        for (int s = 0; s < subcarriers; ++s) {
            const double b = bin(s);
            values[symbol * subcarriers + s] =
                symbol < preamble
                    ? cf32(phasor(b / 2 + (symbol == 0 ? -1 : 1) * b * b / (2 * width)))
                    : signs[owner(symbol, s)] *
                          cf32(std::sqrt(users) * phasor(b * b / (2 * width * users)));
        }
    }
    return values;
}

std::vector<cf32> Format::tracking_pilots(int user) const
{
    check_user(user);
    return Random(tracking_seed + user).qpsk(body_symbols() * tracking_subcarriers.size());
}

void Format::turn(const cf32* in, cf64 first, double cycles, cf32* out) const
{
    simd::rotate(in, first * phasor(-cycles * lower()), cycles, {out, out + lower()});
    simd::rotate(in + lower(), first * phasor(cycles), cycles, {out + lower(), out + subcarriers});
}

} // namespace gr::rrmimo::ofdm
