#include "estimation/tracker/residual.h"
#include "core/statistics.h"

namespace gr::rrmimo
{
namespace
{

constexpr double recent_weight = 0.25;

} // namespace

void ResidualTest::start(const Model& model, int usable_antennas, double fitted)
{
    *this = {};
    const double antennas = usable_antennas;
    double kept = antennas;
    double variance = 0;
    if (!model.basis.empty()) {
        kept = 0;
        variance = std::max(0.0, antennas - static_cast<double>(model.gains.size()));
        for (const double gain : model.gains) {
            kept += gain;
            variance += (1 - gain) * (1 - gain);
        }
    } else if (!model.gains.empty()) {
        kept = antennas * model.gains.front();
        variance = (antennas - kept) * (antennas - kept) / antennas;
    }
    // With Wiener weights the residual has this mean and variance.
    const double mean = std::max(antennas - kept, 1e-3);
    variance = std::max(variance, 1e-6);
    const double count = std::max(1.0, mean * mean / variance);

    break_even_ = 2 * mean + 0.02 * antennas;
    frame_limit_ = std::max(break_even_ + 0.1 * antennas, mean * power_limit(count, 3.4));
    recent_ = mean;
    recent_limit_ = std::max(break_even_, mean * power_limit(count * (2 / recent_weight - 1), 4));
    useful_ = fitted < recent_limit_;

    // The noise variance is itself an estimate, and a little more error is not worth a choice.
    const double expected = std::max(mean, fitted);
    const double deviation = std::sqrt(variance) * expected / mean;
    allowed_ = expected + std::max(0.08 * expected + 0.1 * kept, 0.5 * deviation);
    excess_limit_ = 20 * deviation + kept;
}

bool ResidualTest::push(double residual)
{
    if (!useful_) {
        return false;
    }
    const bool failed = !(residual <= frame_limit_);
    const double bounded = failed ? frame_limit_ : residual;
    excess_ = std::clamp(excess_ + bounded - allowed_, 0.0, 2 * excess_limit_);
    recent_ += recent_weight * (bounded - recent_);
    since_first_strike_ = strikes_ < 0.4 ? 1 : std::min(since_first_strike_ + 1, 1 << 20);
    strikes_ = (strikes_ < 0.4 ? 0.0 : 0.8 * strikes_) + (failed ? 1 : 0);
    return !failed && recent_ <= recent_limit_;
}

} // namespace gr::rrmimo
