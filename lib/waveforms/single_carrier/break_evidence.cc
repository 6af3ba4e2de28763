#include "waveforms/single_carrier/break_evidence.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

/// The most that one pilot adds to the evidence, so that a step in the gain is not a break.
constexpr double max_pilot_evidence = 8;

} // namespace

double evidence_of_break(std::span<const cf32> pilots, double error)
{
    const auto similarity = [&](std::size_t i) {
        const double power = std::norm(cf64(pilots[i])) + std::norm(cf64(pilots[i - 1]));
        return power > 0 ? 2.0 * cf64(pilots[i]) * std::conj(cf64(pilots[i - 1])) / power : 0;
    };
    cf64 turn = 0; // of the residual carrier offset
    for (std::size_t i = 1; i < pilots.size(); ++i) {
        turn += similarity(i);
    }
    const cf64 back = std::polar(1.0, -std::arg(turn));
    double sum = 0;
    double most = 0;
    for (std::size_t i = pilots.size(); i-- > 1;) {
        const double distance = 1 - (similarity(i) * back).real();
        sum += std::min(distance / error + std::log(error / 2), max_pilot_evidence);
        most = std::max(most, sum);
    }
    return most;
}

double evidence_of_pilots(std::span<const cf32> symbols, std::span<const cf32> pilots)
{
    cf64 sum = 0;
    double power = 1e-300;
    double most = 0;
    for (std::size_t count = 1; count <= std::min(symbols.size(), pilots.size()); ++count) {
        const cf32 symbol = symbols[symbols.size() - count];
        sum += symbol * std::conj(pilots[pilots.size() - count]);
        power += std::norm(symbol);
        // A symbol adds at most log 4, as a QPSK payload matches one time in four.
        const double misfit = std::max(1 - std::norm(sum) / (power * count), 0.25);
        const double evidence = -std::log(misfit) * (count - 1.0);
        most = std::max(most, evidence);
    }
    return most;
}

} // namespace gr::rrmimo
