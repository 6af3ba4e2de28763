#include "waveforms/wifi/preamble.h"
#include "core/statistics.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::wifi
{
namespace
{

constexpr std::size_t used = 2 * legacy_edge;
/// The powers of the subcarriers in noise are so uneven that they seem fewer by this factor.
constexpr double unevenness = 1.5;
/// A trigger tries some thousand lags, frequencies and widths, so noise passes once in 10^8.
constexpr double least_sigmas = 6.7;
/// The two symbols must share this much of their power. The single training symbols further on in
/// an HT or VHT frame share none.
constexpr double least_repeat = 0.75;
/// A path counts towards the position of the FFT's window if it has this share of the strongest's
/// power, and stands this far out of the noise.
constexpr double least_path = 0.01, path_sigmas = 4;
/// An antenna keeps its own measured noise only if that is this far from the mean of all.
constexpr double unequal_sigmas = 3;
/// The noise counts as at least this share of the signal, which single precision can resolve.
constexpr double least_noise = 1e-7;

} // namespace

PreambleFinder::PreambleFinder(std::size_t antennas, double step, std::size_t period, bool tuned)
    : symbols_(antennas, step),
      correlator_(long_training_field(step), antennas,
                  Fft::fast_size(std::lrint((training_length + 2 * reach) * step))),
      period_(period), tuned_(tuned), inverse_(fft_size, Fft::Direction::inverse),
      taps_(2 * antennas, fft_size)
{
    halves_.fill(std::vector<cf32>(used * antennas));
}

Position PreambleFinder::locate(Rows view, const Trigger& trigger)
{
    const double step = symbols_.step();
    const auto first = std::lrint(trigger.at + (training_length - reach) * step);
    const auto lags = std::min<Eigen::Index>(correlator_.lags(), std::lrint(2 * reach * step));
    correlator_.load(view, first, trigger.cycles);
    const double furthest = 0.5 - static_cast<double>(legacy_edge) / fft_size / step;
    const int most = tuned_ ? 0 : static_cast<int>(period_ / 2);
    Position best;
    float highest = -1;
    for (int k = -most; k <= most; ++k) {
        const double shift = static_cast<double>(k) / period_;
        if (k == 0 || std::abs(trigger.cycles + shift) <= furthest) {
            Eigen::Index lag = 0;
            const auto bins = static_cast<int>(std::lrint(shift * correlator_.size()));
            if (const float top = correlator_.power(bins).head(lags).maxCoeff(&lag);
                top > highest) {
                highest = top;
                best = {first + lag - training_length * step, trigger.cycles + shift};
            }
        }
    }
    return best;
}

void PreambleFinder::train(Rows view, const Position& position)
{
    symbols_.train(view, position, long_training_at, legacy_edge, halves_[0]);
    symbols_.train(view, position, long_training_at + fft_size, legacy_edge, halves_[1]);
}

PreambleFinder::Profile PreambleFinder::profile()
{
    const std::size_t antennas = taps_.rows().size() / 2;
    Profile sums;
    for (std::size_t m = 0; m < antennas; ++m) {
        for (std::size_t half = 0; half < 2; ++half) {
            for (std::size_t i = 0; i < used; ++i) {
                inverse_.input()[bin_of(subcarriers(legacy_edge)[i])] =
                    halves_[half][i * antennas + m];
            }
            inverse_.run(taps_[half * antennas + m]);
        }
        const auto first = taps_[m], second = taps_[antennas + m];
        const double total = energy(first.data(), fft_size) + energy(second.data(), fft_size);
        for (std::size_t t = 0; total > 0 && t < fft_size; ++t) {
            sums.power[t] += std::norm(first[t] + second[t]) / (4 * total);
            sums.product[t] += cf64(second[t] * std::conj(first[t])) / total;
        }
    }
    return sums;
}

double PreambleFinder::filled() const
{
    const std::size_t antennas = halves_[0].size() / used;
    const auto half = [&](std::size_t index) -> Eigen::MatrixXcd {
        return Eigen::MatrixXcf::Map(halves_[index].data(), antennas, used).cast<cf64>();
    };
    const Eigen::MatrixXcd first = half(0), second = half(1);
    const Eigen::ArrayXd totals = first.rowwise().squaredNorm() + second.rowwise().squaredNorm();
    // A weak signal shows its width only in the beam of its strongest path.
    const Eigen::RowVectorXcd beam =
        ((first + second).rowwise().sum().array() / totals.max(std::numeric_limits<double>::min()))
            .matrix()
            .adjoint();
    const Eigen::RowVectorXd shares =
        beam.lazyProduct(first).cwiseAbs2() + beam.lazyProduct(second).cwiseAbs2();
    const double count = shares.sum() * shares.sum() / shares.squaredNorm();
    return std::min<double>(unevenness * count, used) / fft_size;
}

PreambleFinder::Span PreambleFinder::clearest(const Profile& profile, double antennas,
                                              double filled)
{
    const double total = std::reduce(profile.power.begin(), profile.power.end());
    Span best{0, 1, 0, 0};
    for (int count = 1; count <= long_guard; count *= 2) {
        Span span{0, count, 0, 0};
        double inside = 0;
        for (int first = 1 - count; first <= 0; ++first) { // each holds the strongest path
            double sum = 0;
            for (int t = first; t < first + count; ++t) {
                sum += profile.power[bin_of(t)];
            }
            span.first = sum > inside ? first : span.first;
            inside = std::max(inside, sum);
        }
        span.floor = (total - inside) / (fft_size - count);
        span.sigmas =
            ratio_sigmas(inside / count / span.floor, antennas * std::max(filled * count, 1.0),
                         antennas * filled * (fft_size - count));
        best = span.sigmas > best.sigmas ? span : best;
    }
    return best;
}

int PreambleFinder::middle(const Profile& profile, double floor, double antennas)
{
    const double least =
        std::max(least_path * profile.power[0], floor * power_limit(antennas, path_sigmas));
    int earliest = 0, latest = 0;
    for (int t = -long_guard; t <= long_guard; ++t) {
        if (profile.power[bin_of(t)] > least) {
            earliest = std::min(earliest, t);
            latest = std::max(latest, t);
        }
    }
    // The strongest path stays within the guard interval, whatever the others do.
    return std::clamp((earliest + latest) / 2, 1 - long_guard / 2, long_guard / 2 - 1);
}

void PreambleFinder::measure(Preamble& preamble) const
{
    const std::size_t antennas = taps_.rows().size() / 2;
    std::vector<double> power(antennas), noise(antennas);
    preamble.z.resize(used * antennas);
    for (std::size_t i = 0; i < preamble.z.size(); ++i) {
        preamble.z[i] = (halves_[0][i] + halves_[1][i]) / 2.0F;
        power[i % antennas] += std::norm(preamble.z[i]) / used;
        noise[i % antennas] += std::norm(halves_[0][i] - halves_[1][i]) / (4 * used);
    }
    const auto heard = std::ranges::count_if(power, [](double value) { return value > 0; });
    const double mean_noise = std::reduce(noise.begin(), noise.end()) / heard;
    const double mean_power = std::reduce(power.begin(), power.end()) / heard;
    preamble.noise_var.assign(antennas, 0);
    for (std::size_t m = 0; m < antennas; ++m) {
        const bool usual = noise[m] < mean_noise * power_limit(used, unequal_sigmas) &&
                           noise[m] > mean_noise * power_limit(used, -unequal_sigmas);
        const double variance = std::max(usual ? mean_noise : noise[m], least_noise * mean_power);
        preamble.noise_var[m] = power[m] > 0 ? static_cast<float>(variance) : 0;
    }
    const double ratio = mean_power / std::max(mean_noise, least_noise * mean_power);
    preamble.snr_db = 10 * std::log10((ratio - 1) * used / fft_size / 2);
}

std::optional<Preamble> PreambleFinder::find(Rows view, const Trigger& trigger)
{
    Preamble preamble;
    Position& position = preamble.position = locate(view, trigger);
    train(view, position);
    const Profile found = profile();
    const std::size_t count = view.size();
    const double antennas = independent_antennas(taps_.first(count), 0, fft_size, used);
    const Span span = clearest(found, antennas, filled());

    cf64 product = 0;
    double power = 0;
    for (int t = span.first; t < span.first + span.count; ++t) {
        product += found.product[bin_of(t)];
        power += found.each(bin_of(t)) - 2 * span.floor;
    }
    if (!(span.sigmas > least_sigmas && std::abs(product) > least_repeat * power)) {
        return std::nullopt;
    }
    position.cycles += std::arg(product) / (two_pi * fft_size * symbols_.step());
    position.middle = middle(found, span.floor, antennas);
    train(view, position);
    measure(preamble);
    // Each symbol has twice the noise of their mean.
    preamble.turn_var = 2 * span.floor / count / power / (fft_size * fft_size);
    return preamble;
}

} // namespace gr::rrmimo::wifi
