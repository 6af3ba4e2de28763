// Reduced-rank estimation in a fixed basis: the paper's Algorithms 1 and 2.
#include "core/algebra/orthonormal.h"
#include "estimation/bases.h"
#include "estimation/paper/alignment.h"
#include "estimation/paper/methods.h"

#include <algorithm>
#include <list>
#include <memory>
#include <mutex>
#include <numeric>
#include <random>

namespace gr::rrmimo::paper
{
namespace
{

/// Algorithm 1 nearly always ends within five iterations. These limits only bound the time.
constexpr int max_imod_iterations = 30, max_descent_iterations = 100;

// The paper leaves the parameters of Algorithm 2 open, so these are empirical. The table of RMS
// angle errors in docs/paper.md depends on them.
/// The step mu starts at the larger of the first two and ends at the last. A beam is a beamwidth.
constexpr double first_step_deg = 8, first_step_beams = 0.25, last_step_beams = 1.0 / 1024;
/// The window w covers at least the last quarter of the columns.
constexpr double max_order_share = 0.75;
/// The threshold t of the coarse search is the larger of a share of the typical eigenvalue, which
/// side lobes stay below, and a multiple of the mean power, which noise stays below.
constexpr double side_lobe_threshold = 0.6, noise_threshold = 2;
/// The coarse search gives up after this many random angles per beamwidth, plus `extra_draws`.
constexpr int draws_per_beam = 4, extra_draws = 32;
/// Over two angles that grows with the square of the aperture, so this bounds the time.
constexpr double max_upright_draws = 20000;

struct StoredBasis {
    std::string kind;
    std::vector<Geometry::Position> positions;
    std::vector<double> heights;
    std::vector<float> weights;
    std::vector<cf32> columns;
    std::vector<int> lowpass;
};

/// A least-recently-used cache, because making a basis costs far more than choosing a model.
std::shared_ptr<const StoredBasis> stored_basis(const std::string& kind, const Geometry& geometry,
                                                std::vector<float> weights)
{
    constexpr std::size_t cache_size = 4; // affects only the speed and the memory
    static std::mutex mutex;
    static std::list<std::shared_ptr<const StoredBasis>> recent;
    if (kind == "dft") {
        std::fill(weights.begin(), weights.end(), 1);
    }
    {
        const std::scoped_lock lock(mutex);
        const auto found = std::find_if(recent.begin(), recent.end(), [&](const auto& stored) {
            return stored->kind == kind && stored->weights == weights &&
                   stored->positions == geometry.positions() &&
                   stored->heights == geometry.heights();
        });
        if (found != recent.end()) {
            recent.splice(recent.begin(), recent, found);
            return recent.front();
        }
    }
    const Basis basis = make_basis(kind, geometry, weights);
    auto stored = std::make_shared<const StoredBasis>(
        StoredBasis{kind, geometry.positions(), geometry.heights(), std::move(weights),
                    std::vector<cf32>(basis.columns.begin(), basis.columns.end()), basis.lowpass});
    const std::scoped_lock lock(mutex);
    recent.push_front(stored);
    recent.resize(std::min(recent.size(), cache_size));
    return stored;
}

/// A direction, and the support that the rule gives there.
struct Choice {
    std::optional<Angles> direction; ///< nothing without LPM
    std::vector<int> support;        ///< indices into Fit's list of columns
    double kept = 0;                 ///< energy
    int iterations = 0;
};

/// The searches for the angle and the support, for one window in one basis.
class Fit
{
public:
    Fit(const Geometry& geometry, const Window& window, const EstimatorOptions& options)
        : geometry_(geometry), window_(window),
          basis_(stored_basis(options.method, geometry, window.weights)), numbers_(basis_->lowpass)
    {
        // Alignment makes the spectrum lowpass. The DFT also serves several clusters.
        SupportShape shape = options.lpm ? SupportShape::prefix : SupportShape::run;
        if (options.method == "dft" && !(options.lpm && options.rank)) {
            shape = SupportShape::runs;
            std::iota(numbers_.begin(), numbers_.end(), 0);
        }
        rule_ = window.rule(options, shape);
        for (const int number : numbers_) {
            columns_.push_back(&basis_->columns[number * window.antennas]);
        }
    }

    Choice at(std::optional<Angles> direction) const
    {
        const auto spectrum = window_.spectrum(columns_, steering(direction));
        Choice choice{direction, choose_support(spectrum, rule_)};
        for (const int index : choice.support) {
            choice.kept += spectrum[index];
        }
        return choice;
    }

    /// Algorithm 1, IMOD: it alternates between the best order and the best angle. Neither step can
    /// raise the order (with `eta`) or the estimated error (without), so it converges. From 0° it
    /// often reaches a wrong angle, so it starts from the better of two coarse estimates.
    Choice iterate() const
    {
        const AlignmentSearch search(geometry_, window_);
        Choice choice = at(search.best(Rows(columns_).first(1)));
        if (const auto angle_deg = search.lag_one_deg()) {
            if (Choice other = at(Angles{*angle_deg, 0}); better(other, choice)) {
                choice = std::move(other);
            }
        }
        for (bool settled = false; !settled;) {
            Choice next = at(search.best(columns(choice), choice.direction));
            next.iterations = choice.iterations + 1;
            settled = next.support == choice.support || next.iterations == max_imod_iterations;
            choice = std::move(next);
        }
        return choice;
    }

    /// Algorithm 2. Its window follows the order at the present angle, and its step halves
    /// whenever no neighbour is better.
    Choice descend(std::uint32_t seed) const
    {
        const double beamwidth_deg = std::min(1 / aperture(geometry_), 1.0) / rad_per_deg;
        Choice choice = at(draw_angle(seed, beamwidth_deg));
        double step_deg = std::max(first_step_deg, first_step_beams * beamwidth_deg);
        const double last_step_deg = last_step_beams * beamwidth_deg;
        const auto max_order = static_cast<std::size_t>(max_order_share * columns_.size());
        int iterations = 0;
        for (; step_deg > last_step_deg && iterations < max_descent_iterations; ++iterations) {
            // The total is fixed, so the least energy in the window is the most outside it.
            // The window takes in the last kept column: beyond it there may be only noise.
            const auto order = std::clamp<std::size_t>(choice.support.size() - 1, 1, max_order);
            const Angles from = choice.direction.value_or(Angles{});
            double most = energy(order, from);
            std::optional<Angles> best;
            for (const Angles& neighbour : neighbours(from, step_deg)) {
                if (const double kept = energy(order, neighbour); kept > most) {
                    most = kept;
                    best = neighbour;
                }
            }
            if (best) {
                choice = at(best);
            } else {
                step_deg /= 2;
            }
        }
        choice.iterations = iterations;
        return choice;
    }

    /// The least-squares fit of the chosen columns, with each antenna weighted by `weights`.
    Model model(const Choice& choice, const std::vector<float>& weights) const
    {
        const std::size_t antennas = window_.antennas;
        Model model = aligning_model(steering(choice.direction), weights);
        if (weights == basis_->weights) {
            for (const cf32* column : columns(choice)) {
                model.basis.insert(model.basis.end(), column, column + antennas);
            }
        } else {
            model.basis = reweighted(columns(choice), weights);
        }
        model.gains.assign(model.basis.size() / antennas, 1);
        for (const int index : choice.support) {
            model.findings.support.push_back(numbers_[index]);
        }
        std::sort(model.findings.support.begin(), model.findings.support.end());
        const Angles aligned = choice.direction.value_or(Angles{unknown, unknown});
        model.findings.alignment_deg = aligned.aoa_deg;
        model.findings.alignment_elevation_deg =
            geometry_.upright() ? aligned.elevation_deg : unknown;
        model.findings.iterations = choice.iterations;
        return model;
    }

private:
    std::vector<cf32> steering(std::optional<Angles> direction) const
    {
        std::vector<cf32> response(window_.antennas, 1);
        if (direction) {
            geometry_.steering(direction->aoa_deg, response, direction->elevation_deg);
        }
        return response;
    }

    std::vector<const cf32*> columns(const Choice& choice) const
    {
        std::vector<const cf32*> chosen(choice.support.size());
        std::transform(choice.support.begin(), choice.support.end(), chosen.begin(),
                       [&](int index) { return columns_[index]; });
        return chosen;
    }

    bool better(const Choice& a, const Choice& b) const
    {
        const auto more = static_cast<double>(std::ssize(a.support) - std::ssize(b.support));
        return rule_.eta && more != 0 ? more < 0 : a.kept - b.kept > more * rule_.noise_var;
    }

    /// The energy in the first `order` columns.
    double energy(std::size_t order, Angles direction) const
    {
        const auto spectrum = window_.spectrum(Rows(columns_).first(order), steering(direction));
        return std::accumulate(spectrum.begin(), spectrum.end(), 0.0);
    }

    std::vector<Angles> neighbours(Angles from, double step_deg) const
    {
        std::vector<Angles> found;
        for (const double step : {-step_deg, step_deg}) {
            found.push_back({step_from(from.aoa_deg, step), from.elevation_deg});
            if (geometry_.upright()) {
                found.push_back({from.aoa_deg, std::clamp(from.elevation_deg + step, -90.0, 90.0)});
            }
        }
        return found;
    }

    /// At half a wavelength or more of spacing, the phase step wraps round from one endfire
    /// direction to the other, and so does the search.
    double step_from(double angle_deg, double step_deg) const
    {
        const Line* line = geometry_.straight_line();
        if (!line || line->spacing < 0.5 || geometry_.upright()) {
            return geometry_.in_view(angle_deg + step_deg);
        }
        const double sine = std::sin((angle_deg - line->broadside_deg) * rad_per_deg);
        return lattice_deg(*line, line->spacing * (sine + step_deg * rad_per_deg));
    }

    /// The first random angle whose beam passes the threshold; failing that, the best.
    Angles draw_angle(std::uint32_t seed, double beamwidth_deg) const
    {
        const Line* line = geometry_.straight_line();
        const double view_deg = line ? 180 : 360;
        const double centre_deg = line ? line->broadside_deg : 0;
        // Elevations are drawn evenly in their sine, whose range of 2 is so many beamwidths.
        const double tiers = geometry_.upright() ? 2 / (beamwidth_deg * rad_per_deg) : 1;
        const double max_draws =
            std::min(extra_draws + draws_per_beam * tiers * view_deg / beamwidth_deg,
                     geometry_.upright() ? max_upright_draws : HUGE_VAL);
        const double threshold =
            std::max(side_lobe_threshold * window_.typical_eigenvalue(), noise_threshold) -
            window_.noise_floor;
        std::mt19937 generator(seed);
        // The standard distributions differ from one library to the next.
        const auto uniform = [&] { return std::ldexp(static_cast<double>(generator()), -32); };
        std::pair best(-std::numeric_limits<double>::infinity(), Angles{centre_deg, 0});
        for (int draws = 0; draws < max_draws && best.first < threshold; ++draws) {
            const Angles drawn{centre_deg + view_deg * (uniform() - 0.5),
                               geometry_.upright() ? std::asin(2 * uniform() - 1) / rad_per_deg
                                                   : 0};
            const double kept = energy(1, drawn);
            if (std::pair(kept, drawn.aoa_deg) > std::pair(best.first, best.second.aoa_deg)) {
                best = {kept, drawn};
            }
        }
        return best.second;
    }

    std::vector<cf32> reweighted(Rows chosen, const std::vector<float>& weights) const
    {
        const auto antennas = std::ssize(weights);
        algebra::Orthonormal<cf64> fitted(antennas, std::ssize(chosen));
        for (const cf32* column : chosen) {
            fitted.add(Eigen::VectorXcd::NullaryExpr(antennas, [&](Eigen::Index i) {
                return weights[i] > 0 ? cf64(column[i] * (weights[i] / basis_->weights[i])) : 0;
            }));
        }
        const cf64* first = fitted.columns().data();
        return {first, first + antennas * fitted.size()};
    }

    const Geometry& geometry_;
    const Window& window_;
    std::shared_ptr<const StoredBasis> basis_;
    std::vector<int> numbers_; ///< in the basis, of each of columns_
    std::vector<const cf32*> columns_;
    SupportRule rule_;
};

Choice search(const Geometry& geometry, const Window& window, const Fit& fit,
              const EstimatorOptions& options)
{
    if (options.search == "imod") {
        return fit.iterate();
    }
    EstimatorOptions in_dct;
    in_dct.method = "dct";
    in_dct.rank = options.rank;
    in_dct.eta = options.eta;
    const Choice found = Fit(geometry, window, in_dct).descend(options.seed);
    Choice choice = fit.at(found.direction);
    choice.iterations = found.iterations;
    return choice;
}

/// Searches for the angles that `options` does not give.
Choice choose(const Geometry& geometry, const Window& window, const Fit& fit,
              const EstimatorOptions& options)
{
    if (!options.lpm) {
        return fit.at(std::nullopt);
    }
    if (options.aoa_deg && (options.elevation_deg || !geometry.upright())) {
        return fit.at(Angles{*options.aoa_deg, options.elevation_deg.value_or(0)});
    }
    Choice found = search(geometry, window, fit, options);
    if (!options.aoa_deg && !options.elevation_deg) {
        return found;
    }
    const Angles free = found.direction.value_or(Angles{});
    Choice choice = fit.at(Angles{options.aoa_deg.value_or(free.aoa_deg),
                                  options.elevation_deg.value_or(free.elevation_deg)});
    choice.iterations = found.iterations;
    return choice;
}

} // namespace

Model fixed_basis_model(const Geometry& geometry, const Observation& observation,
                        const EstimatorOptions& options)
{
    // Empirical: noise variances within 3 dB hardly change the order, so the search ignores the
    // difference and can use a cached basis.
    constexpr double ignored_ratio = 2;
    const std::size_t antennas = geometry.antennas();
    const Window window(observation, options, whitening(observation, antennas, ignored_ratio));
    const Fit fit(geometry, window, options);
    return fit.model(choose(geometry, window, fit, options), whitening(observation, antennas));
}

} // namespace gr::rrmimo::paper
