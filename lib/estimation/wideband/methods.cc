#include "estimation/wideband/methods.h"
#include "estimation/wideband/candidates.h"

namespace gr::rrmimo::wideband
{
namespace
{

/// The cells of delay that a part of a split band should span. It leaves room for the taps that a
/// band's edges need.
constexpr double cells_per_slice = 0.6 * max_taps;

/// How the error is spread over the members, relative to its mean over the pilots.
Reals error_shape(const Taps& taps, const Matrix& at_pilots, const Matrix& at_members)
{
    Matrix covariance = Matrix::Zero(taps.size(), taps.size());
    for (Index beam = 0; beam < taps.floors.levels.size(); ++beam) {
        const Matrix& root = taps.posterior.roots[beam];
        if (root.rows() > 0) {
            covariance += taps.floors.levels[beam] * algebra::gram(root);
        }
    }
    const auto variances = [&](const Matrix& responses) -> Reals {
        const Matrix weighted = algebra::product(responses, covariance);
        return (weighted.array() * responses.array().conjugate()).real().rowwise().sum().max(0);
    };
    const double mean = variances(at_pilots).mean();
    return mean > 0 ? Reals(variances(at_members) / mean) : Reals::Ones(at_members.rows());
}

/// Whether a floor that was only measured is surely noise, and not the tail of a channel that fills
/// all delays. The taps must take under a quarter of the dimensions. Under half will do if they lie
/// within 40% of the range of delays, or if the floor is 20 dB down and there are enough beams and
/// snapshots to show a tail's slope.
bool leaves_room(const Band& band, const Taps& taps)
{
    const double taken = taps.posterior.support.expected.sum() / band.size() / taps.powers.cols();
    if (taken < 0.25) {
        return true;
    }
    const auto clear = (taps.posterior.evidence() > clear_evidence / 2).eval();
    const double span = clear.select(taps.delays, -HUGE_VAL).maxCoeff() -
                        clear.select(taps.delays, HUGE_VAL).minCoeff();
    constexpr Index enough = 32;
    const bool deep = taps.residual.values.cols() >= enough &&
                      taps.energies().sum() > 100 * taps.residual.energies().sum();
    return taken < 0.5 && (span < 0.4 * band.size() || deep);
}

/// What the taps leave above the noise is channel too, and passes with its beam's Wiener gain.
struct Remainder {
    Reals powers;
    Reals gains;
    double noise_var;
    bool whole = false; ///< the noise is in doubt, so all passes
};

Remainder remainder_of(const Survey& survey, const Band& band, const Taps& taps)
{
    const Reals levels = taps.floors.levels.max(taps.leftover);
    const bool roomy = leaves_room(band, taps);
    const double noise_var = survey.noise(taps);
    if (std::isnan(survey.given_noise) && (!(noise_var >= 0) || !roomy || taps.floors.limited)) {
        return {levels, Reals::Ones(levels.size()), taps.floors.common, true};
    }
    const Reals powers = (levels - noise_var).max(0);
    const Reals passes = (levels > noise_tolerance * noise_var).cast<double>();
    // With no clear tap, even a floor within the tolerance is more likely the channel.
    return {taps.clear() ? Reals(powers * passes) : powers, passes * powers / levels, noise_var};
}

/// Adds the model of one slice.
void add_slice(const Layout& layout, const Survey& survey, const Slice& slice, const Taps& taps,
               const Rays& rays, bool hold, Design& design)
{
    const Floors& floors = taps.floors;
    const Index beams = floors.levels.size();
    Matrix to_beams = Matrix::Zero(beams, layout.antennas);
    Matrix from_beams = Matrix::Zero(layout.antennas, beams);
    const Eigen::VectorXd scales = floors.levels.sqrt();
    const Eigen::VectorXd weights = survey.weights;
    to_beams(Eigen::all, layout.used) =
        scales.cwiseInverse().asDiagonal() * survey.beams.basis.adjoint() * weights.asDiagonal();
    from_beams(layout.used, Eigen::all) =
        weights.cwiseInverse().asDiagonal() * survey.beams.basis * scales.asDiagonal();

    BandModel model = slice.model(Matrix(slice.band.size(), 0), Matrix(slice.members.size(), 0));
    // With no tap, the error is that of a path just too weak to be found.
    Reals errors = Reals::Constant(std::ssize(slice.members),
                                   clear_evidence / 2 / std::sqrt(taps.matched.snapshots) *
                                       floors.common / beams / slice.band.size());
    std::string name;
    if (taps.size() > 0) {
        const DelayBasis basis(taps);
        const Matrix at_pilots = slice.band.responses(taps.delays);
        const Matrix at_members =
            slice.band.responses(taps.delays, layout.subcarriers_hz(slice.members));
        model = slice.model(algebra::product(at_pilots, basis.from_taps),
                            algebra::product(at_members, basis.from_taps));
        Mixture mixture = choose_filters(slice.band, taps, survey.beams, basis, rays, hold);
        model.filters = std::move(mixture.filters);
        model.to_beams = (to_beams / layout.rms).cast<cf32>();
        model.from_beams = (from_beams * layout.rms).cast<cf32>();
        name = mixture.name;
        errors = mixture.error * floors.levels.mean() / beams / slice.band.size() *
                 error_shape(taps, at_pilots, at_members);
    }

    const Remainder rest = remainder_of(survey, slice.band, taps);
    if ((rest.gains > 0).any()) {
        model.remainder =
            algebra::product(from_beams * rest.gains.matrix().asDiagonal(), to_beams).cast<cf32>();
        name += name.empty() ? "white" : "+white";
        design.passes_noise = true;
        design.keeps_pilots = design.keeps_pilots || rest.whole;
    }
    const Reals kept = (1 - rest.gains).square();
    design.errors(slice.members) = errors;
    const Reals at_pilots =
        design.errors(slice.pilots) * (kept * floors.levels).sum() / floors.levels.sum() +
        (kept * rest.powers + rest.gains.square() * rest.noise_var).mean();
    design.errors(slice.members) += rest.powers.mean();
    design.errors(slice.pilots) = at_pilots;
    design.name = design.name.empty() ? name : design.name;
    design.model.add(std::move(model));
}

} // namespace

Design::Design(const Layout& layout)
    : model({layout.subcarriers_hz.data(), layout.rising.size()}, layout.antennas, layout.used),
      errors(layout.subcarriers_hz.size())
{
}

Series Slice::of(const Series& series) const
{
    return {series.channels, series.snapshots, series.values.middleRows(first, band.size())};
}

BandModel Slice::model(const Matrix& analysis, const Matrix& synthesis) const
{
    return {pilots,
            members,
            analysis.conjugate().cast<cf32>(),
            synthesis.transpose().cast<cf32>(),
            {},
            {},
            {},
            {}};
}

std::vector<Slice> split(const Layout& layout, Index count)
{
    const Reals& hz = layout.subcarriers_hz;
    std::vector<Slice> slices;
    auto member = layout.rising.begin();
    for (Index k = 0; k < count; ++k) {
        const auto first = layout.pilots.begin() + std::ssize(layout.pilots) * k / count;
        const auto end = layout.pilots.begin() + std::ssize(layout.pilots) * (k + 1) / count;
        const double edge = k + 1 < count ? (hz[end[-1]] + hz[*end]) / 2 : HUGE_VAL;
        const auto past =
            std::find_if(member, layout.rising.end(), [&](Index i) { return hz[i] > edge; });
        const std::vector pilots(first, end);
        slices.push_back({first - layout.pilots.begin(), pilots, {member, past}, Band(hz(pilots))});
        member = past;
    }
    return slices;
}

Design auto_design(const Layout& layout, const Survey& survey, bool hold)
{
    Design design(layout);
    const Taps& taps = survey.taps;
    // Fewer than max_taps are all that the pilots can carry, and splitting would not help.
    if (!taps.crowded || taps.size() < max_taps) {
        add_slice(layout, survey, split(layout, 1)[0], taps, survey.rays, hold, design);
    } else {
        const double cells =
            std::min<double>(taps.delays.maxCoeff() - taps.delays.minCoeff(), survey.band.size());
        const auto count = static_cast<Index>(std::ceil(cells / cells_per_slice));
        for (const Slice& slice : split(layout, std::max<Index>(2, count))) {
            Series series = slice.of(survey.series);
            DelayScan scan(slice.band);
            add_slice(
                layout, survey, slice,
                fit_taps(slice.band, scan, survey.beams.neighbours, survey.given_noise, {}, series),
                {}, hold, design);
        }
    }
    design.name = design.name.empty() ? "zero" : design.name;
    return design;
}

} // namespace gr::rrmimo::wideband
