// The methods to compare with: least squares, and the paper's DCT on both axes.
#include "estimation/wideband/methods.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::wideband
{
namespace
{

/// The DCT's basis costs the cube of the pilots, so wider bands are split.
constexpr Index max_dct_pilots = 400;
/// Where pilots are missing, the DCT's columns nearly depend on each other. This ridge limits the
/// noise that is then filled in to 40 dB above the pilots'.
constexpr double dct_ridge = 1e-4;

double mean_delay_s(const Survey& survey)
{
    const Taps& taps = survey.taps;
    const Reals energies = taps.energies();
    const double total = energies.sum();
    return total > 0 ? (energies * taps.delays).sum() / total / survey.band.width_hz() : 0;
}

/// The first `count` columns of the DCT-2 over the band's span, aligned to `delay_s`, at `hz`.
Matrix aligned_cosines(const Band& band, double delay_s, const Reals& hz, Index count)
{
    const Reals& pilots = band.pilots_hz();
    const double span = pilots.maxCoeff() - pilots.minCoeff();
    const double gap = band.size() > 1 ? span / (band.size() - 1) : 1;
    const Reals places = (hz - pilots.minCoeff() + gap / 2) / (span + gap);
    const Vector ramp = band.responses(Reals::Constant(1, delay_s * band.width_hz()), hz);
    Matrix columns(hz.size(), count);
    for (Index k = 0; k < count; ++k) {
        columns.col(k) = ramp.array() * (std::numbers::pi * k * places).cos();
    }
    return columns;
}

void add_dct_slice(const Geometry& geometry, const Layout& layout, const Survey& survey,
                   const Slice& slice, Design& design)
{
    const Band& band = slice.band;
    const double delay_s = mean_delay_s(survey);
    const Matrix cosines = aligned_cosines(band, delay_s, band.pilots_hz(), band.size());
    Matrix gram = algebra::gram(cosines);
    gram.diagonal().array() += dct_ridge;
    // A triangular factor makes each leading set of columns orthonormal.
    const Matrix turn = algebra::inverse_factor(gram).matrix.adjoint();
    const Matrix basis = algebra::product(cosines, turn);
    const Series series = slice.of(survey.series).mix_channels(survey.beams.basis.transpose());
    Singles coefficients(band.size(), series.values.cols());
    algebra::multiply_adjoint(basis.cast<cf32>(), series.values, coefficients.data());

    // The rank of least estimated error: a column takes its energy off that, and adds twice the
    // noise.
    const double noise_var = survey.noise(survey.taps);
    Reals saved = coefficients.cwiseAbs2().rowwise().mean().array().cast<double>() - 2 * noise_var;
    std::partial_sum(saved.begin(), saved.end(), saved.begin());
    Index last = 0;
    saved.maxCoeff(&last);
    const Index rank = last + 1;

    const Singles kept_rows = coefficients.topRows(rank);
    const Singles z = survey.unweighted(
        layout, kept_rows.reshaped(rank * series.snapshots, series.channels).transpose());
    EstimatorOptions options;
    options.method = "dct";
    options.angles = false;
    const Model flat = survey.flat_model(geometry, layout, z, noise_var, options);

    const Matrix members =
        aligned_cosines(band, delay_s, layout.subcarriers_hz(slice.members), rank);
    const Matrix synthesis = algebra::product(members, turn.topLeftCorner(rank, rank));
    BandModel model = slice.model(basis.leftCols(rank), synthesis);
    model.filters.emplace_back(1, std::make_unique<FlatFilter>(flat));

    // Stein's estimate of the bias, and the noise that passes.
    Singles kept(z.rows(), z.cols());
    model.filters[0].second->apply(z, kept);
    const double values = series.values.size();
    const double passing = static_cast<double>(rank) * flat.findings.rank * series.snapshots;
    const Eigen::VectorXf weights = survey.weights.cast<float>();
    const double dropped = series.energies().sum() -
                           (weights.asDiagonal() * kept(layout.used, Eigen::all)).squaredNorm();
    const double bias = std::max(0.0, dropped - noise_var * (values - passing)) / values;
    design.errors(slice.members) = bias + noise_var * flat.findings.rank / series.channels *
                                              synthesis.rowwise().squaredNorm().array();
    design.model.add(std::move(model));
}

} // namespace

Design dct_design(const Geometry& geometry, const Layout& layout, const Survey& survey)
{
    Design design(layout);
    design.name = "dct";
    for (const Slice& slice : split(layout, (survey.band.size() - 1) / max_dct_pilots + 1)) {
        add_dct_slice(geometry, layout, survey, slice, design);
    }
    return design;
}

Design least_squares_design(const Layout& layout, const Survey& survey)
{
    Design design(layout);
    design.name = "ls";
    design.passes_noise = true;
    const Reals& hz = layout.subcarriers_hz;
    const Taps& taps = survey.taps;
    const double delay_s = mean_delay_s(survey);
    const Reals delays_s = taps.delays / survey.band.width_hz();
    const Reals powers = (taps.powers.rowwise() * taps.floors.levels.transpose()).rowwise().mean() /
                         survey.band.size();
    const double noise_var = survey.noise(taps);
    const double white = std::max(0.0, taps.floors.levels.mean() - noise_var);

    auto above = layout.pilots.begin();
    for (const Index k : layout.rising) {
        above =
            std::find_if(above, layout.pilots.end() - 1, [&](Index i) { return hz[i] >= hz[k]; });
        const Index upper = *above;
        const Index lower =
            hz[upper] <= hz[k] || above == layout.pilots.begin() ? upper : above[-1];
        const double share = upper == lower ? 0 : (hz[k] - hz[lower]) / (hz[upper] - hz[lower]);
        const auto turn = [&](Index pilot, double delay) {
            return phasor((hz[pilot] - hz[k]) * delay);
        };
        design.model.add(Interpolation{
            k,
            {lower, upper},
            {cf32((1 - share) * turn(lower, delay_s)), cf32(share * turn(upper, delay_s))}});
        const double passed = std::pow(1 - share, 2) + share * share;
        design.errors[k] = passed * noise_var + (k == lower ? 0 : (1 + passed) * white);
        for (Index tap = 0; k != lower && tap < taps.size(); ++tap) {
            const double off = delay_s - delays_s[tap];
            design.errors[k] += powers[tap] * std::norm((1 - share) * turn(lower, off) +
                                                        share * turn(upper, off) - 1.0);
        }
    }
    return design;
}

} // namespace gr::rrmimo::wideband
