#include "estimation/wideband/wideband.h"
#include "estimation/estimator.h"
#include "estimation/wideband/methods.h"
#include "estimation/wideband/paths.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

using namespace wideband;

void check_method(const std::string& method)
{
    require(std::ranges::count(wideband_methods, method) > 0,
            "the wideband methods are auto, dct and ls, not " + method);
}

/// Surveys the snapshots, and again without any pilots that stand far out of the first fit.
Survey robust_survey(const Geometry& geometry, const WidebandObservation& observation,
                     const std::string& method, bool pool, Layout& layout)
{
    // More than this share of the pilots are no outliers, but a channel of their own.
    constexpr double most_share = 0.1;
    Survey survey(geometry, observation, layout, pool);
    const std::vector<Index>& rows = survey.outliers;
    if (method == "ls" || rows.empty() || rows.size() > most_share * layout.pilots.size()) {
        return survey;
    }
    for (auto row = rows.rbegin(); row != rows.rend(); ++row) {
        layout.pilots.erase(layout.pilots.begin() + *row);
    }
    layout.outliers = std::ssize(rows);
    return {geometry, observation, layout, pool};
}

WidebandChoice choose(const Geometry& geometry, const Layout& layout, const Survey& survey,
                      const std::string& method, bool hold)
{
    const bool no_noise = std::isnan(survey.noise(survey.taps));
    Design design = method == "ls" || no_noise ? least_squares_design(layout, survey)
                    : method == "dct"          ? dct_design(geometry, layout, survey)
                                               : auto_design(layout, survey, hold);
    WidebandFindings findings;
    if ((no_noise && method != "ls") || design.keeps_pilots) {
        findings.warnings.push_back(unknown_noise_warning());
    }
    if (!layout.silent.empty()) {
        findings.warnings.push_back(silence_warning(layout.silent));
    }
    if (layout.outliers > 0) {
        findings.warnings.push_back(Warning{
            "pilots_discounted", std::to_string(layout.outliers) +
                                     " subcarriers fit the others so badly, as under a spur, that "
                                     "they were filled in as if they had no pilot"});
    }
    const Floors& floors = survey.taps.floors;
    if (survey.taps.clear() && !floors.limited && !survey.taps.crowded &&
        floors.common > noise_tolerance * survey.given_noise && survey.components.cols() == 0) {
        findings.warnings.push_back(Warning{
            "noise_too_low",
            "what the paths leave is " +
                std::to_string(std::lrint(10 * std::log10(floors.common / survey.given_noise))) +
                " dB above the given noise variance, and is kept as channel; if it "
                "is noise, leave the variance out"});
    }
    describe(geometry, layout, survey, findings);
    findings.model = design.name;

    // Each snapshot's share in each component, and its timing, are fitted to its noise too.
    const auto count = static_cast<double>(survey.components.cols());
    const double fitted = (count > 0 ? count * (1 - count / layout.snapshots) : 0) +
                          ((survey.timing != 0).any() && design.name != "ls" ? 0.5 : 0);
    const double per_freedom = survey.taps.floors.common / survey.band.size() / layout.used.size();
    Reals errors =
        (design.errors * survey.series.snapshots / layout.snapshots + fitted * per_freedom) *
        (design.passes_noise ? survey.noise_scale : survey.error_scale);
    if (survey.band.size() == 1) {
        // One pilot says nothing of how the channel changes over the band.
        errors = (layout.subcarriers_hz == survey.band.pilots_hz()[0]).select(errors, unknown);
    }
    findings.subcarrier_error_var.assign(errors.begin(), errors.end());
    findings.error_var = errors.mean();
    return {std::move(design.model), std::move(findings)};
}

/// Applies the model to the components of the aligned snapshots, and mixes those back.
void apply_pooled(const Layout& layout, const Survey& survey, WidebandChoice& choice,
                  std::span<cf32> channel)
{
    const Index subcarriers = layout.subcarriers_hz.size();
    const Index size = subcarriers * layout.antennas;
    const Eigen::VectorXd unweighted = layout.rms / survey.weights;
    const Series antennas =
        survey.series.mix_channels(survey.beams.basis.transpose() * unweighted.asDiagonal());
    Singles grid = Singles::Zero(layout.antennas, subcarriers);
    Singles estimates(size, antennas.snapshots);
    for (Index k = 0; k < antennas.snapshots; ++k) {
        grid(layout.used, layout.pilots) = antennas.snapshot(k).transpose();
        choice.model.apply({grid.data(), channel.size() / layout.snapshots},
                           {estimates.col(k).data(), channel.size() / layout.snapshots});
    }
    const Singles back = survey.components.adjoint().cast<cf32>();
    Eigen::Map<Singles> out(channel.data(), size, layout.snapshots);
    algebra::multiply(estimates, back.data(), out);
    for (Index t = 0; t < layout.snapshots; ++t) {
        const Vector ramp =
            survey.band.responses(survey.timing.segment(t, 1), layout.subcarriers_hz);
        const Eigen::VectorXcf turns =
            (ramp * std::sqrt(survey.band.size()) / survey.snapshot_weights[t]).cast<cf32>();
        auto snapshot = Singles::Map(out.col(t).data(), layout.antennas, subcarriers);
        snapshot = snapshot * turns.asDiagonal();
    }
}

} // namespace

WidebandChoice choose_wideband_model(const Geometry& geometry,
                                     const WidebandObservation& observation,
                                     const std::string& method)
{
    check_method(method);
    Layout layout(geometry, observation);
    const Survey survey = robust_survey(geometry, observation, method, false, layout);
    return choose(geometry, layout, survey, method, true);
}

WidebandFindings estimate_wideband(const Geometry& geometry, const WidebandObservation& observation,
                                   const std::string& method, std::span<cf32> channel)
{
    check_method(method);
    require(channel.size() == observation.z.size(), "the output must be as long as the input");
    Layout layout(geometry, observation);
    const Survey survey = robust_survey(geometry, observation, method, method == "auto", layout);
    WidebandChoice choice = choose(geometry, layout, survey, method, false);
    if (survey.components.cols() > 0) {
        apply_pooled(layout, survey, choice, channel);
        choice.findings.model += "+pooled";
        return std::move(choice.findings);
    }
    const std::size_t size = channel.size() / layout.snapshots;
    for (Index t = 0; t < layout.snapshots; ++t) {
        choice.model.apply(observation.z.subspan(t * size, size), channel.subspan(t * size, size),
                           choice.findings.timing_s[t]);
    }
    return std::move(choice.findings);
}

} // namespace gr::rrmimo
