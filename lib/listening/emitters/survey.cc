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

struct Candidate {
    Sighting sighting;
    const Signature* signature;
};

/// A random signature misses the nearest plane wave by a third or more.
constexpr double least_misfit = 0.05;

double misfit(const Signature& one)
{
    return mismatch(one.values, one.bearing.response);
}

/// An impulse, such as a splice in a recording, is coherent too, but has a random signature.
bool is_impulse(const Candidate& one)
{
    constexpr double max_snr = 0.5; // stronger signals count even on an uncalibrated array
    const Sighting& seen = one.sighting;
    return seen.power < max_snr * seen.noise_density * seen.bandwidth_hz &&
           misfit(*one.signature) > least_misfit + one.signature->error;
}

/// A receiver's flaws leave weak copies of a strong emitter. Phases that wander put one under it,
/// and I/Q imbalance one at the mirror frequency; neither is a plane wave. Motion puts one right
/// beside it.
bool is_copy(const Candidate& weak, const Candidate& strong)
{
    constexpr double max_level = 0.01;       // 20 dB down
    constexpr double calibration_margin = 3; // a real emitter shares the errors of calibration
    constexpr double reach = 0.65; // of the width, from the centre: the band and its near skirts
    constexpr double beside = 4 * same_direction;

    const Sighting &copy = weak.sighting, &original = strong.sighting;
    const auto within = [&](double frequency_hz) {
        return std::abs(frequency_hz - original.frequency_hz) < reach * original.bandwidth_hz;
    };
    if (copy.power > max_level * original.power) {
        return false;
    }
    const Signature &own = *weak.signature, &other = *strong.signature;
    if (within(copy.frequency_hz) &&
        mismatch(own.bearing.response, other.bearing.response) < beside) {
        return true;
    }
    return (within(copy.frequency_hz) || within(-copy.frequency_hz)) && !own.bearing.exact &&
           misfit(own) > least_misfit + calibration_margin * misfit(other);
}

/// The direction and the noise come from the pieces that lie in the emitter's band.
std::optional<Candidate> sight(const Outline& outline, const Source& source, const Band& band,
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
    const Sighting sighting{(outline.centre / size - 0.5) * sample_rate,
                            outline.width / size * sample_rate,
                            outline.power / size,
                            std::exp(log_noise / bins) / sample_rate,
                            aoa.mean(),
                            elevation.mean(),
                            1 / precision};
    return Candidate{sighting, &main.signature};
}

} // namespace

double line_gap_hz(double sample_rate)
{
    return std::min(32e3, sample_rate / 8);
}

Survey survey(const CrossSpectra& spectra, const std::vector<int>& used, const Bearings& bearings,
              double sample_rate)
{
    const Band band(spectra, used);
    const std::vector<Patch> patches = find_patches(band);
    const auto line_gap =
        std::lround(line_gap_hz(sample_rate) / sample_rate * static_cast<double>(band.bins()));
    const std::vector<Source> sources = find_sources(band, patches, bearings);
    std::vector<Candidate> candidates;
    for (const Source& source : sources) {
        Profile profile(band, patches, source);
        for (const Outline& outline : find_outlines(band, profile, line_gap)) {
            if (const auto candidate = sight(outline, source, band, bearings, sample_rate)) {
                candidates.push_back(*candidate);
            }
        }
    }
    Survey found;
    for (const Candidate& one : candidates) {
        if (!is_impulse(one) &&
            std::ranges::none_of(candidates, [&](auto& other) { return is_copy(one, other); })) {
            found.sightings.push_back(one.sighting);
        }
    }
    if (const auto cell = crowded_cell(band, patches)) {
        found.crowded_hz = (*cell / static_cast<double>(band.cells()) - 0.5) * sample_rate;
    }
    return found;
}

} // namespace gr::rrmimo::emitters
