#include "waveforms/single_carrier/pilot_interference.h"
#include "core/statistics.h"

namespace gr::rrmimo
{
namespace
{

/// Independent noise passes the first test once in 700 times, which costs only time.
constexpr double correlation_sigmas = 3;
/// The noise is at least this share of the residual, as the fit does not resolve less.
constexpr float least_noise_share = 1e-7F;

} // namespace

PilotInterference::PilotInterference(const FrameFormat& format, std::size_t antennas)
    : window_samples_(format.window_samples()),
      padding_((FrameFormat::edge + 1) * format.samples_per_symbol), pulse_(format),
      fit_(antennas, format.window_symbols(), format.users + format.max_echoes()),
      padded_(1, window_samples_ + 2 * padding_), filtered_(antennas, format.window_symbols()),
      guess_(antennas),
      rows_(std::max<std::size_t>(std::min(antennas - 1, max_interference_rows), 1) * antennas)
{
}

// Each antenna is compared with one. The loudest has the most interference, unless it is faulty,
// so the second loudest serves.
bool PilotInterference::are_correlated(Rows residual, std::size_t freedom,
                                       std::span<const float> noise)
{
    const std::size_t loudest = std::ranges::max_element(noise) - noise.begin();
    std::size_t reference = loudest == 0 ? 1 : 0;
    for (std::size_t m = 0; m < noise.size(); ++m) {
        reference = m != loudest && noise[m] > noise[reference] ? m : reference;
    }
    if (!(noise[reference] > 0)) {
        return false;
    }
    simd::correlate(residual, residual.subspan(reference, 1), window_samples_, rows_.data());
    const float scale = 1 / noise[reference];
    float sum = 0;
    int pairs = 0;
    for (std::size_t m = 0; m < noise.size(); ++m) {
        if (m != reference && noise[m] > 0) {
            sum += std::norm(rows_[m] * scale) * (noise[reference] / noise[m]);
            ++pairs;
        }
    }
    return sum > static_cast<double>(freedom) * pairs * power_limit(pairs, correlation_sigmas);
}

void PilotInterference::measure(Rows residual, std::size_t fitted, Rows channels,
                                std::span<float> noise)
{
    rank_ = 0;
    if (!are_correlated(residual, window_samples_ - fitted, noise)) {
        return;
    }
    for (std::size_t m = 0; m < residual.size(); ++m) {
        std::copy_n(residual[m], window_samples_, &padded_[0][padding_]);
        pulse_.match(padded_[0].data(), static_cast<double>(padding_), filtered_[m]);
    }
    const std::size_t symbols = filtered_.length();
    const auto freedom = static_cast<double>(symbols - fitted);
    std::ranges::copy(noise, guess_.begin());
    fit_.guess_noise(filtered_.rows(), symbols, freedom, guess_);
    rank_ = fit_.fit(filtered_.rows(), symbols, freedom, guess_, rows_, channels);
    for (std::size_t m = 0; rank_ > 0 && m < noise.size(); ++m) {
        noise[m] = std::max(fit_.noise_left()[m], least_noise_share * noise[m]);
    }
}

} // namespace gr::rrmimo
