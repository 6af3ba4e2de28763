#include "pipeline/interferers.h"
#include "angles/plane_waves.h"

#include <utility>

namespace gr::rrmimo
{
namespace
{

using algebra::Matrix;
using algebra::Vector;

// These are empirical. tests/link/test_interferer_reports.py depends on them.

constexpr int frames_per_sum = 32;
/// Interference in fewer frames may be a user's first, or a cut.
constexpr int least_frames = 3;
/// A source is listed from 5 dB below the noise and 55 dB below the strongest, and only if a beam
/// receives it over the noise.
constexpr double least_inr = 0.3, least_share = 3e-6, least_beam_inr = 1.5;
/// An angle is refined until a step moves it by less than this, or this many times.
constexpr double settled_deg = 0.005;
constexpr int most_steps = 30;
/// Sources that overlap by more than this, within half a beamwidth, are one cluster.
constexpr double same_cluster = 0.5;
/// What lies in a user's main lobe, and is 6 dB weaker than that user is in its direction, is the
/// user's Doppler or distortion.
constexpr double leakage_db = 6;

/// The nearest peak of the MUSIC spectrum, by alternating projections: on the signal `subspace`,
/// and on the plane waves.
angles::PlaneWave refined(const angles::PlaneWaves& waves, const Matrix& subspace,
                          angles::PlaneWave wave)
{
    for (int step = 0; step < most_steps; ++step) {
        const Matrix projected =
            algebra::product(subspace, algebra::inner(subspace, wave.response));
        const angles::PlaneWave before = std::exchange(wave, waves.strongest(projected));
        if (std::hypot(or_zero(wave.aoa_deg - before.aoa_deg),
                       or_zero(wave.elevation_deg - before.elevation_deg)) < settled_deg) {
            break;
        }
    }
    return wave;
}

} // namespace

InterfererFinder::InterfererFinder(const Geometry& geometry, const FrameLayout& layout)
    : geometry_(geometry), antennas_(layout.antennas),
      earlier_{std::vector<cf32>(antennas_ * antennas_)}, current_(earlier_), users_(layout.users),
      states_(antennas_), conjugate_(antennas_), sum_rows_(antennas_)
{
}

void InterfererFinder::add_rows(std::span<const cf32> rows, float weight)
{
    for (std::size_t m = 0; m < antennas_; ++m) {
        sum_rows_[m] = &current_.covariance[m * antennas_];
    }
    for (std::size_t at = 0; at < rows.size(); at += antennas_) {
        const cf32* const row = &rows[at];
        std::transform(row, row + antennas_, conjugate_.begin(),
                       [=](cf32 x) { return weight * std::conj(x); });
        simd::combine_add(conjugate_.data(), {&row, 1}, sum_rows_, antennas_);
    }
}

void InterfererFinder::add(const FrameItem& item)
{
    if (current_.frames == frames_per_sum) {
        std::swap(earlier_, current_);
        if (current_.interfered > 0) {
            std::ranges::fill(current_.covariance, cf32{});
        }
        current_.frames = current_.interfered = 0;
    }
    ++current_.frames;
    const Noise noise = item.estimated().noise;
    if (noise.interference.values.empty() || !noise.known()) {
        return;
    }
    float variance = 0;
    int used = 0;
    for (std::size_t m = 0; m < antennas_; ++m) {
        variance += noise.uses(m) ? (noise.variance[m] - variance) / static_cast<float>(++used) : 0;
    }
    bool any = false;
    const auto take = [&](std::span<const cf32> rows, std::size_t subcarriers) {
        const float weight = static_cast<float>(subcarriers) /
                             (static_cast<float>(item.layout().subcarriers()) * variance);
        if (std::isnormal(weight * energy(rows.data(), rows.size()))) {
            add_rows(rows, weight);
            any = true;
        }
    };
    if (const Annex* annex = item.annex()) {
        const auto rows = noise.interference.values;
        take(rows.first(annex->in_pilots * antennas_), 1);
        take(rows.subspan((annex->in_pilots + annex->echoes) * antennas_), 1);
    } else {
        const std::size_t all = item.layout().subcarriers(), width = noise.interference.band_width;
        for (std::size_t first = 0; first < all; first += width) {
            take(noise.interference.at(first), std::min(width, all - first));
        }
    }
    if (any) {
        ++current_.interfered;
        std::ranges::copy(noise.states, states_.begin());
        std::ranges::transform(item.users(), users_, users_.begin(),
                               [](auto& now, auto& last) { return now.present ? now : last; });
    }
}

bool InterfererFinder::is_leakage(const InterfererReport& source) const
{
    return std::ranges::any_of(users_, [&](const UserState& user) {
        const double elevation_deg =
            user.elevation > 0 ? (user.elevation - 1) / elevation_steps_per_deg - 90 : 0;
        const double share = angles::overlap(geometry_, source, {user.aoa_deg, elevation_deg, 0});
        return user.present && share > angles::main_lobe &&
               user.snr_db + 10 * std::log10(share) > source.inr_db + leakage_db;
    });
}

// The covariance is held as a factor F. A beam towards the strongest wave gives that source's
// signal, and all that is correlated with it is taken out of F. So a strong source goes whole, with
// its echoes and the array's errors, and does not hide a weak one.
std::vector<InterfererReport> InterfererFinder::find() const
{
    const int frames = earlier_.frames + current_.frames;
    std::vector<int> used;
    for (std::size_t m = 0; m < antennas_; ++m) {
        if (states_[m] == AntennaState::usable) {
            used.push_back(static_cast<int>(m));
        }
    }
    if (earlier_.interfered + current_.interfered < std::clamp(frames, 1, least_frames) ||
        used.size() < 2) {
        return {};
    }
    const auto size = std::ssize(used);
    Matrix covariance(size, size);
    for (algebra::Index i = 0; i < size * size; ++i) {
        const std::size_t at = used[i / size] * antennas_ + used[i % size];
        covariance(i) = cf64(earlier_.covariance[at] + current_.covariance[at]) / (1.0 * frames);
    }
    const double total = covariance.trace().real();
    const double least = std::max({least_inr * size, least_beam_inr, least_share * total});
    if (!(total > least && std::isfinite(total))) {
        return {};
    }
    const auto [values, subspace] = algebra::leading_eigenpairs(covariance / total, least / total);
    Matrix factor = subspace * (values * total).sqrt().matrix().asDiagonal();

    const angles::PlaneWaves waves(geometry_, used);
    std::vector<InterfererReport> found;
    const auto most = std::min<algebra::Index>(values.size(), max_interference_rows);
    for (algebra::Index i = 0; i < most && factor.squaredNorm() > least; ++i) {
        const angles::PlaneWave wave = refined(waves, subspace, waves.strongest(factor));
        const Matrix signal = algebra::inner(factor, wave.response).normalized();
        const Matrix signature = algebra::product(factor, signal);
        factor -= algebra::product(signature, signal.adjoint());
        const double inr = signature.squaredNorm() / static_cast<double>(size);
        const InterfererReport source{wave.aoa_deg, wave.elevation_deg, 10 * std::log10(inr)};
        const auto same = std::ranges::find_if(found, [&](const auto& other) {
            return angles::overlap(geometry_, source, other) > same_cluster;
        });
        if (same != found.end()) {
            same->inr_db = 10 * std::log10(std::pow(10, same->inr_db / 10) + inr);
        } else if (inr > least_inr && !is_leakage(source)) {
            found.push_back(source);
        }
    }
    std::ranges::sort(found, std::greater(), &InterfererReport::inr_db);
    return found;
}

} // namespace gr::rrmimo
