#include "estimation/paper/alignment.h"
#include "core/fft.h"
#include "estimation/near_line.h"
#include "estimation/paper/covariance.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

// With R the covariance and P = Q Q^H, the kept energy at steering vector a is a^H G a, where
// G = R .* conj(P). That costs the same whatever the order and the number of snapshots.
namespace gr::rrmimo::paper
{
namespace
{

/// The coarse search on a lattice zero-pads its FFT by this factor, to at least this size. That
/// is about four samples per beamwidth. Empirical, as are the next two.
constexpr std::size_t oversampling = 4, least_fft_size = 64;
/// On any other array it has this many steps per beamwidth, and `extra_steps` for small arrays.
constexpr int steps_per_beam = 3, extra_steps = 32;
/// Angles per matrix product. It affects only the speed and the memory.
constexpr std::size_t batch_angles = 64;
/// The fine search shrinks its bracket to 0.618^24 = 1e-5 of two coarse steps.
constexpr int golden_section_steps = 24;
/// A relative gain in energy below this, about two float epsilons, is taken for rounding.
constexpr double least_improvement = 2e-7;

using Function = std::function<double(double)>;

/// The kept energy as a function of a variable that maps to the angle, and samples of it.
struct Profile {
    Function energy;
    Function to_deg;
    Function from_deg;
    double limit = 0; ///< of the variable's magnitude
    double first = 0;
    double step = 0;
    std::vector<double> samples;
};

/// The sum of each diagonal below the main one, counted in slots; and half of the main one.
std::vector<cf64> lag_sums(const Line& line, const std::vector<cf32>& matrix)
{
    const auto& slots = line.slots;
    std::vector<cf64> sums(*std::max_element(slots.begin(), slots.end()) + 1);
    for (std::size_t i = 0; i < slots.size(); ++i) {
        for (std::size_t l = 0; l < slots.size(); ++l) {
            if (slots[i] >= slots[l]) {
                sums[slots[i] - slots[l]] += cf64(matrix[i * slots.size() + l]);
            }
        }
    }
    sums[0] /= 2;
    return sums;
}

/// Gives a line that is not quite even the slots of its median gap, if the antennas lie near them.
bool round_to_lattice(Line& line)
{
    // In slots. This error is 18 degrees of phase at endfire, at half a wavelength of spacing.
    constexpr double max_error = 0.1;
    constexpr double max_slots_per_antenna = 8; // bounds the memory

    auto sorted = line.offsets;
    std::ranges::sort(sorted);
    std::vector<double> gaps(sorted.size() - 1);
    std::transform(sorted.begin() + 1, sorted.end(), sorted.begin(), gaps.begin(), std::minus{});
    std::ranges::sort(gaps);
    const double gap = gaps[gaps.size() / 2];
    if (!(sorted.back() < max_slots_per_antenna * gap * static_cast<double>(sorted.size()))) {
        return false;
    }
    double slots = 0;
    for (const double each : gaps) {
        slots += std::rint(each / gap);
    }
    line.spacing = sorted.back() / slots;
    for (const double offset : line.offsets) {
        line.slots.push_back(static_cast<int>(std::lrint(offset / line.spacing)));
        if (std::abs(offset / line.spacing - line.slots.back()) > max_error) {
            return false;
        }
    }
    return true;
}

/// On a lattice the energy is a Fourier series in the cycles from one slot to the next.
Profile lattice_profile(const Line& line, const std::vector<cf32>& form)
{
    const auto sums = lag_sums(line, form);
    Fft fft(Fft::fast_size(std::max(oversampling * sums.size(), least_fft_size)),
            Fft::Direction::inverse);
    std::copy(sums.begin(), sums.end(), fft.input().begin());
    const auto values = fft.run();
    const int size = static_cast<int>(fft.size());
    const int visible = static_cast<int>(std::min(line.spacing, 0.5) * size);

    Profile profile;
    profile.energy = [sums](double cycles) {
        const cf64 rotation = phasor(cycles);
        cf64 sum = 0;
        for (auto lag = sums.rbegin(); lag != sums.rend(); ++lag) {
            sum = sum * rotation + *lag;
        }
        return sum.real();
    };
    profile.to_deg = [&line](double cycles) { return lattice_deg(line, cycles); };
    profile.from_deg = [&line](double angle_deg) {
        return line.spacing * std::sin((angle_deg - line.broadside_deg) * rad_per_deg);
    };
    profile.limit = line.spacing < 0.5 ? line.spacing : 1;
    profile.step = 1.0 / size;
    profile.first = -visible * profile.step;
    for (int n = -visible; n <= visible; ++n) {
        profile.samples.push_back(values[(n + size) % size].real());
    }
    return profile;
}

std::vector<double> energies(const Geometry& geometry, const std::vector<cf32>& form,
                             std::span<const double> angles_deg)
{
    const std::size_t antennas = geometry.antennas();
    std::vector<cf32> weights(angles_deg.size() * antennas);
    for (std::size_t n = 0; n < angles_deg.size(); ++n) {
        geometry.steering(angles_deg[n], std::span(weights).subspan(n * antennas, antennas));
    }
    for (cf32& weight : weights) {
        weight = std::conj(weight);
    }
    std::vector<cf32> products(weights.size());
    simd::combine(weights.data(), split_rows(form.data(), antennas, antennas),
                  split_rows(products.data(), angles_deg.size(), antennas), antennas);
    std::vector<double> sums(angles_deg.size());
    for (std::size_t n = 0; n < products.size(); ++n) {
        sums[n / antennas] += (products[n] * std::conj(weights[n])).real();
    }
    return sums;
}

Profile any_profile(const Geometry& geometry, const std::vector<cf32>& form)
{
    const Line* line = geometry.straight_line();
    const double centre = line ? line->broadside_deg : 0;
    const double reach = line ? 90 : 180;
    const double beams = 2 * reach * rad_per_deg * aperture(geometry);
    const int steps = extra_steps + static_cast<int>(steps_per_beam * beams);

    Profile profile;
    profile.energy = [&geometry, &form, centre](double offset) {
        return energies(geometry, form, std::vector{centre + offset})[0];
    };
    profile.to_deg = [centre](double offset) { return centre + offset; };
    profile.from_deg = [centre](double angle_deg) { return angle_deg - centre; };
    profile.limit = line ? 90 : 360;
    profile.first = -reach;
    profile.step = 2 * reach / steps;
    std::vector<double> batch;
    for (int n = 0; n <= steps; ++n) {
        batch.push_back(centre - reach + n * profile.step);
        if (batch.size() == batch_angles || n == steps) {
            const auto values = energies(geometry, form, batch);
            profile.samples.insert(profile.samples.end(), values.begin(), values.end());
            batch.clear();
        }
    }
    return profile;
}

/// The sample nearest to the highest peak. Peaks are compared after parabolic interpolation,
/// because the highest may lie between two samples.
std::size_t highest_sample(const std::vector<double>& samples)
{
    std::pair<double, std::size_t> best(samples[0], 0);
    for (std::size_t n = 1; n < samples.size(); ++n) {
        const double rise = samples[n] - samples[n - 1];
        const double fall = n + 1 < samples.size() ? samples[n] - samples[n + 1] : 0;
        const bool between = rise > 0 && fall > 0;
        const double top =
            samples[n] + (between ? std::pow(rise - fall, 2) / (8 * (rise + fall)) : 0);
        best = std::max(best, {top, n});
    }
    return best.second;
}

double golden_section(const Function& function, double low, double high)
{
    constexpr double share = std::numbers::phi - 1;
    double near = low + share * (high - low);
    double best = function(near);
    for (int n = 0; n < golden_section_steps; ++n) {
        const double far = high + share * (low - high);
        if (const double value = function(far); value > best) {
            high = near;
            near = far;
            best = value;
        } else {
            low = high;
            high = far;
        }
    }
    return near;
}

} // namespace

double lattice_deg(const Line& line, double cycles)
{
    const double sine = std::clamp(std::remainder(cycles, 1.0) / line.spacing, -1.0, 1.0);
    return line.broadside_deg + std::asin(sine) / rad_per_deg;
}

double aperture(const Geometry& geometry)
{
    const auto [lowest, highest] = std::ranges::minmax(geometry.heights());
    double widest = geometry.upright() ? highest - lowest : 0;
    for (const int axis : {0, 1}) {
        const auto [low, high] =
            std::minmax_element(geometry.positions().begin(), geometry.positions().end(),
                                [&](const auto& a, const auto& b) { return a[axis] < b[axis]; });
        widest = std::max(widest, (*high)[axis] - (*low)[axis]);
    }
    return widest;
}

AlignmentSearch::AlignmentSearch(const Geometry& geometry, const Window& window)
    : geometry_(geometry), covariance_(sum_of_outer_products(window.vectors(), window.antennas))
{
    if (geometry.upright()) {
        std::vector<int> all(geometry.antennas());
        std::iota(all.begin(), all.end(), 0);
        upright_.emplace(geometry, all);
    }
}

Angles AlignmentSearch::best(Rows columns, std::optional<Angles> start) const
{
    auto form = sum_of_outer_products(columns, geometry_.antennas());
    for (std::size_t n = 0; n < form.size(); ++n) {
        form[n] = covariance_[n] * std::conj(form[n]);
    }
    if (upright_) {
        return best_upright(*upright_, form);
    }
    return {best_deg(form, start ? std::optional(start->aoa_deg) : std::nullopt), 0};
}

// With G = F F^H, the kept energy is the power of a beam on the snapshots F.
Angles AlignmentSearch::best_upright(const angles::PlaneWaves& waves,
                                     const std::vector<cf32>& form) const
{
    constexpr double tolerance = 1e-5; // of the factor, relative; above the rounding of floats
    const int antennas = geometry_.antennas();
    const algebra::Matrix matrix =
        Eigen::MatrixXcf::Map(form.data(), antennas, antennas).transpose().cast<cf64>();
    const auto wave = waves.strongest(algebra::low_rank_factor(
        matrix, tolerance * matrix.diagonal().real().maxCoeff(), antennas));
    return {or_zero(wave.aoa_deg), wave.elevation_deg};
}

double AlignmentSearch::best_deg(const std::vector<cf32>& form,
                                 std::optional<double> start_deg) const
{
    const Line* line = geometry_.straight_line();
    const Profile profile =
        line && line->spacing > 0 ? lattice_profile(*line, form) : any_profile(geometry_, form);

    const double coarse =
        profile.first + static_cast<double>(highest_sample(profile.samples)) * profile.step;
    const double best =
        golden_section(profile.energy, std::max(coarse - profile.step, -profile.limit),
                       std::min(coarse + profile.step, profile.limit));
    if (start_deg && profile.energy(best) <=
                         (1 + least_improvement) * profile.energy(profile.from_deg(*start_deg))) {
        return *start_deg;
    }
    return geometry_.in_view(profile.to_deg(best));
}

std::optional<double> AlignmentSearch::lag_one_deg() const
{
    auto line = near_line(geometry_);
    if (!line || upright_) {
        return std::nullopt;
    }
    if (line->spacing == 0 && !round_to_lattice(*line)) {
        return std::nullopt;
    }
    return lattice_deg(*line, -std::arg(lag_sums(*line, covariance_)[1]) / two_pi);
}

} // namespace gr::rrmimo::paper
