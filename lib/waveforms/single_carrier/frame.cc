#include "waveforms/single_carrier/frame.h"
#include "core/random.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo
{
namespace
{

// The seeds are arbitrary, but they define the transmitted frame and must never change.
constexpr std::uint64_t pilot_seed = 1, phase_pilot_seed = 1000;

/// Empirical: the pilot lengths, in symbols, that leave enough processing gain to detect frames.
constexpr int min_search_pilots = 32, min_search_pilots_per_user = 4;
/// The phase corrector fits a phase and a slope, and needs some pilots to spare.
constexpr int min_phase_pilots = 4;

} // namespace

FrameFormat::FrameFormat(int user_count, int sps, int pilot_symbols, int frame_symbols,
                         double excess_bandwidth, double rate, bool is_synchronized)
    : pilot_length(pilot_symbols), rolloff(excess_bandwidth), synchronized(is_synchronized)
{
    users = user_count;
    samples_per_symbol = sps;
    frame_length = frame_symbols;
    sample_rate = rate;
    using std::to_string;
    require(users >= 1 && users <= max_users && samples_per_symbol >= 1 && rolloff > 0 &&
                sample_rate > 0,
            "users, samples_per_symbol, rolloff or sample_rate is out of range");
    require(pilot_length >= users, "more users than pilots: " + to_string(users) +
                                       " users need a pilot_length of at least that, not " +
                                       to_string(pilot_length));
    const int to_search = std::max(min_search_pilots, min_search_pilots_per_user * users);
    require(synchronized || pilot_length >= to_search,
            "a pilot_length of " + to_string(pilot_length) + " is too short to detect frames: " +
                "use " + to_string(to_search) + " or more, or a synchronized link");
    const int shortest = body_start() + min_phase_pilots * group + edge;
    require(frame_length >= shortest, "with a pilot_length of " + to_string(pilot_length) +
                                          ", frame_length must be at least " + to_string(shortest) +
                                          ", not " + to_string(frame_length));
}

// Rows of the DFT matrix are orthogonal, but a carrier offset maps one row onto another, just as a
// delay does with cyclic shifts of one sequence. Permuting and scrambling the columns prevents both
// ambiguities.
std::vector<cf32> FrameFormat::pilots(int user) const
{
    check_user(user);
    Random random(pilot_seed);
    auto sequence = random.qpsk(pilot_length);
    std::vector<int> column(pilot_length);
    std::iota(column.begin(), column.end(), 0);
    for (int i = pilot_length - 1; i > 0; --i) {
        std::swap(column[i], column[random.next() % (i + 1)]);
    }
    for (int t = 0; t < pilot_length; ++t) {
        sequence[t] *= cf32(phasor(static_cast<double>(user * column[t]) / pilot_length));
    }
    return sequence;
}

std::vector<cf32> FrameFormat::phase_pilots(int user) const
{
    check_user(user);
    return Random(phase_pilot_seed + user).qpsk(phase_pilot_count());
}

} // namespace gr::rrmimo
