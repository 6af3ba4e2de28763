#include "waveforms/wifi/demodulator.h"
#include "core/simd/bins.h"
#include "core/simd/filters.h"
#include "core/statistics.h"

#include <algorithm>
#include <utility>

namespace gr::rrmimo::wifi
{
namespace
{

/// Phase noise adds this variance per sample: 1.7 degrees RMS from one symbol to the next.
constexpr double phase_noise = 0.03 * 0.03 / symbol_length;
/// A transmitter's frequency still settles after its preamble, by about 1.5 kHz.
constexpr double settling = two_pi * 1.5e3 / sample_rate;
/// The standard allows each end a clock error of 20 to 25 ppm.
constexpr double clock_error = 30e-6;
/// The window follows a drift this far, in samples, which is twice what the standard allows.
constexpr double most_drift = 12;
/// Two trainings show one channel unless they differ by this much more than their noise.
constexpr double same_channel_sigmas = 2.5;

bool is_pilot(int subcarrier)
{
    return std::ranges::count(pilot_subcarriers, subcarrier) > 0;
}

} // namespace

Demodulator::Demodulator(std::size_t antennas, double step)
    : symbols_(antennas, step), legacy_solver_(antennas, 1, 2 * legacy_edge),
      ht_solver_(antennas, 1, 2 * ht_edge), weights_(antennas, fft_size)
{
}

void Demodulator::start(const Preamble& preamble, std::span<const cf32> channel)
{
    position_ = preamble.position;
    noise_var_ = preamble.noise_var;
    carrier_.setZero();
    carrier_var_ = Eigen::Vector2d(0, preamble.turn_var + settling * settling).asDiagonal();
    drift_ = 0;
    drift_precision_ = 1 / (clock_error * clock_error);
    set_channel(legacy_solver_, legacy_edge, channel, long_training_at + fft_size / 2.0);
}

Demodulator::Training Demodulator::train_ht(Rows view, std::span<const cf32> legacy)
{
    const std::size_t antennas = view.size();
    Training found{std::vector<cf32>(2 * ht_edge * antennas), noise_var_};
    symbols_.train(view, position_, ht_training_at + long_guard, ht_edge, found.z);
    const auto shared =
        std::span(found.z).subspan((ht_edge - legacy_edge) * antennas, legacy.size());
    // A data symbol spreads the same power over more subcarriers.
    const cf32 turn = std::polar(std::sqrt(static_cast<float>(legacy_edge) / ht_edge),
                                 std::arg(inner(shared.data(), legacy.data(), legacy.size())));
    double difference = 0, count = 0;
    for (std::size_t i = 0; i < shared.size(); ++i) {
        if (const float noise = noise_var_[i % antennas]; noise > 0) {
            difference += std::norm(shared[i] - turn * legacy[i]) / (3 * noise);
            ++count;
        }
    }
    // One symbol has twice the noise of the preamble's two.
    const bool same = ratio_sigmas(difference / count, count, count) < same_channel_sigmas;
    for (std::size_t i = 0; same && i < shared.size(); ++i) {
        shared[i] = (shared[i] + 2.0F * turn * legacy[i]) / 3.0F;
    }
    for (float& noise : found.noise_var) {
        noise *= same ? 2.0F / 3 : 2;
    }
    return found;
}

void Demodulator::start_ht(std::span<const cf32> channel)
{
    carrier_[0] = 0;
    carrier_var_ = Eigen::Vector2d(0, carrier_var_(1, 1)).asDiagonal();
    set_channel(ht_solver_, ht_edge, channel, ht_training_at + long_guard);
}

void Demodulator::set_channel(WeightSolver& solver, int edge, std::span<const cf32> channel,
                              double at)
{
    edge_ = edge;
    tracked_ = trained_ = at;
    const std::size_t antennas = noise_var_.size();
    const std::vector<double> hz = subcarriers_hz(edge);
    const ChannelGrid grid{channel, antennas, {.variance = noise_var_, .pilot_gain = 2}, hz};
    const cf32* weights = solver.solve(Combiner::mrc, grid, std::array{0})[0];
    sinr_.clear();
    auto pilot = pilot_sinr_.begin();
    for (std::size_t i = 0; i < hz.size(); ++i) {
        const int k = subcarriers(edge)[i];
        for (std::size_t m = 0; m < antennas; ++m) {
            weights_[m][bin_of(k)] = weights[i * antennas + m];
        }
        if (is_pilot(k)) {
            *pilot++ = solver.sinr(0)[i];
        } else {
            sinr_.push_back(solver.sinr(0)[i]);
        }
    }
}

void Demodulator::track(const std::array<cf32, pilot_subcarriers.size()>& pilots, double time)
{
    const double elapsed = time - std::exchange(tracked_, time);
    const Eigen::Matrix2d motion{{1, elapsed}, {0, 1}};
    carrier_ = motion * carrier_;
    carrier_var_ = motion * carrier_var_ * motion.transpose();
    carrier_var_(0, 0) += phase_noise * elapsed;

    // The phase that a drift of 1 gives subcarrier 1.
    const double lever = -two_pi * (time - trained_) / fft_size;
    std::array<cf64, pilot_subcarriers.size()> left{};
    cf64 sum = 0;
    double weight = 0, centre = 0;
    for (std::size_t j = 0; j < left.size(); ++j) {
        const int k = pilot_subcarriers[j];
        left[j] = cf64(pilots[j]) * std::polar(1.0, -carrier_[0] - drift_ * lever * k);
        sum += left[j];
        weight += pilot_sinr_[j];
        centre += pilot_sinr_[j] * k;
    }
    if (!(weight > 0 && std::isnormal(std::norm(sum)))) {
        return;
    }
    const Eigen::Vector2d gain = carrier_var_.col(0) / (carrier_var_(0, 0) + 1 / (2 * weight));
    carrier_ += gain * std::arg(sum);
    carrier_var_ -= gain * carrier_var_.row(0).eval();

    double evidence = 0;
    for (std::size_t j = 0; j < left.size(); ++j) {
        const double slope = lever * (pilot_subcarriers[j] - centre / weight);
        evidence += 2 * slope * (left[j] * std::conj(sum)).imag() / std::abs(sum);
        drift_precision_ += 2 * slope * slope * pilot_sinr_[j];
    }
    drift_ += evidence / drift_precision_;
}

void Demodulator::demodulate(Rows view, int at, int guard, std::size_t index,
                             std::vector<cf32>& out)
{
    const int time = at + guard;
    const auto slip = static_cast<int>(
        std::lrint(std::clamp(drift_ * (time - trained_), -most_drift, most_drift)));
    std::array<cf32, fft_size> bins{};
    simd::combine_bins(weights_.rows(), symbols_.transform(view, position_, time + slip, guard),
                       bins);
    std::ranges::rotate(bins, bins.begin() + fft_size / 2); // subcarrier -32 comes first

    const double early = Symbols::lead(position_, guard) - slip;
    std::array<cf32, pilot_subcarriers.size()> pilots{};
    for (std::size_t j = 0; j < pilots.size(); ++j) {
        const int k = pilot_subcarriers[j];
        pilots[j] = bins[k + fft_size / 2] * cf32(phasor(k * early / fft_size)) *
                    (pilot_value(j, index, edge_ == ht_edge) * pilot_sinr_[j]);
    }
    track(pilots, time);

    const double late = early + drift_ * (time - trained_);
    simd::rotate(bins.data(), phasor(-late / 2 - carrier_[0] / two_pi), late / fft_size, bins);
    for (const int k : subcarriers(edge_)) {
        if (!is_pilot(k)) {
            out.push_back(bins[k + fft_size / 2]);
        }
    }
}

double Demodulator::cycles() const
{
    return position_.cycles + carrier_[1] / (two_pi * symbols_.step());
}

} // namespace gr::rrmimo::wifi
