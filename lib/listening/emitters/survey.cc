#include "listening/emitters/survey.h"
#include "listening/emitters/outlines.h"

#include <algorithm>

namespace gr::rrmimo::emitters
{
namespace
{

/// A piece may hold two emitters from nearly one direction. This is the direction in `bins` alone.
Bearing bearing_within(const Piece& piece, Span bins, const Band& band, const Bearings& bearings)
{
    const Span cells{std::max(piece.bins.first, bins.first) / Band::cell_bins,
                     (std::min(piece.bins.end, bins.end) - 1) / Band::cell_bins + 1};
    const Subspace signals = band.subspace(cells, band.powers());
    if (signals.rank() > 0) {
        const std::vector<Signature> found = separate(signals, bearings).signatures;
        const auto nearest = std::ranges::min_element(found, {}, [&](const Signature& one) {
            return mismatch(one.values, piece.signature.values);
        });
        if (nearest != found.end()) {
            return nearest->bearing;
        }
    }
    return piece.signature.bearing;
}

/// The direction and the noise come from the pieces that lie in the emitter's band.
std::optional<Sighting> sight(const Outline& outline, const Source& source, const Band& band,
                              const Bearings& bearings, double sample_rate)
{
    constexpr double own_share = 0.9; // the rest then moves the angle by a hundredth of a beamwidth

    const auto power_within = [&](const Piece& piece) {
        const Index first = std::max(piece.bins.first, outline.bins.first);
        const Index end = std::min(piece.bins.end, outline.bins.end);
        return first < end ? piece.powers.segment(first - piece.bins.first, end - first).sum() : 0;
    };
    const Piece& main = *std::ranges::max_element(source, {}, power_within);
    if (!(power_within(main) > 0)) {
        return std::nullopt;
    }
    AnglePool aoa, elevation;
    // Beside a strong carrier, rounding adds to the noise, so wide pieces weigh most.
    double log_noise = 0, bins = 0, precision = 0;
    for (const Piece& piece : source) {
        const double within = power_within(piece);
        const bool whole = !piece.borrowed && within > 0 && within > own_share * piece.powers.sum();
        if (whole || &piece == &main) {
            const Bearing bearing = whole ? piece.signature.bearing
                                          : bearing_within(piece, outline.bins, band, bearings);
            aoa.add(bearing.aoa);
            elevation.add(bearing.elevation);
            precision += 1 / bearing.error;
            log_noise += static_cast<double>(piece.bins.size()) * std::log(piece.noise);
            bins += static_cast<double>(piece.bins.size());
        }
    }
    const auto size = static_cast<double>(band.bins());
    return Sighting{(outline.centre / size - 0.5) * sample_rate,
                    outline.width / size * sample_rate,
                    outline.power / size,
                    std::exp(log_noise / bins) / sample_rate,
                    aoa.mean(),
                    elevation.mean(),
                    1 / precision};
}

} // namespace

double line_gap_hz(double sample_rate)
{
    return std::min(32e3, sample_rate / 8);
}

std::vector<Sighting> survey(const CrossSpectra& spectra, const std::vector<int>& used,
                             const Bearings& bearings, double sample_rate)
{
    const Band band(spectra, used);
    const std::vector<Patch> patches = find_patches(band);
    const auto line_gap =
        std::lround(line_gap_hz(sample_rate) / sample_rate * static_cast<double>(band.bins()));
    std::vector<Sighting> sightings;
    for (const Source& source : find_sources(band, patches, bearings)) {
        Profile profile(band, patches, source);
        for (const Outline& outline : find_outlines(band, profile, line_gap)) {
            if (const auto sighting = sight(outline, source, band, bearings, sample_rate)) {
                sightings.push_back(*sighting);
            }
        }
    }
    return sightings;
}

void AnglePool::add(const Angle& angle)
{
    constexpr double least_var = 1e-8; // the fit settles to about 1e-4 degrees

    if (std::isnan(angle.value)) {
        return;
    }
    first_ = std::isnan(first_) ? angle.value : first_;
    const double weight = 1 / (angle.noise_var + angle.misfit_var + least_var);
    weights_ += weight;
    offsets_ += weight * std::remainder(angle.value - first_, 360);
    noise_ += weight * weight * angle.noise_var;
    misfit_ += weight * angle.misfit_var;
}

Angle AnglePool::mean() const
{
    if (!(weights_ > 0)) {
        return {};
    }
    return {std::remainder(first_ + offsets_ / weights_, 360), noise_ / (weights_ * weights_),
            misfit_ / weights_};
}

} // namespace gr::rrmimo::emitters
