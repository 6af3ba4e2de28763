#include "estimation/wideband/delay_scan.h"

#include <algorithm>

namespace gr::rrmimo::wideband
{
namespace
{

/// Bins per resolution cell, at least. A path between two bins then loses 0.6 dB.
constexpr double oversampling = 2.5;
/// The lattice may be this many times finer than the pilots' usual gap.
constexpr int finest_division = 16;
/// Off a lattice, each pilot is spread over this many slots with Lagrange's weights, and the usual
/// gap is this many slots. The error is then under 0.1% in the first half of the range.
constexpr Index lagrange_points = 8, uneven_division = 4;
/// A pilot this near to a slot, in slots, has under 0.1 degrees of phase error.
constexpr double slot_tolerance = 2e-4;
/// Eight times the subcarriers that a grid may have.
constexpr double max_slots = 1 << 18;

/// The gap between neighbouring pilots that `share` of the gaps do not exceed.
double gap_quantile(const Reals& hz, double share)
{
    return hz.size() > 1 ? quantile(hz.tail(hz.size() - 1) - hz.head(hz.size() - 1), share) : 1;
}

} // namespace

DelayScan::Lattice DelayScan::find_lattice(const Band& band)
{
    const Reals hz = band.pilots_hz() - band.pilots_hz()[0];
    const double gap = gap_quantile(hz, 0.5);
    const double gaps = hz.maxCoeff() / gap;
    require(gaps * uneven_division <= max_slots,
            "the pilots span over 65536 times their usual spacing; estimate distant bands "
            "separately");
    for (int division = 1; division <= finest_division && gaps * division <= max_slots;
         ++division) {
        // The whole span gives the pitch more exactly than one gap of rounded frequencies.
        const double steps = std::rint(gaps * division);
        const double pitch = steps > 0 ? hz.maxCoeff() / steps : gap;
        if ((hz / pitch - (hz / pitch).round()).abs().maxCoeff() <= slot_tolerance) {
            return {pitch, static_cast<Index>(steps) + 1, true};
        }
    }
    return {gap / uneven_division, static_cast<Index>(gaps * uneven_division) + 1, false};
}

DelayScan::DelayScan(const Band& band) : DelayScan(band, find_lattice(band)) {}

DelayScan::DelayScan(const Band& band, const Lattice& lattice)
    : fft_(Fft::fast_size(std::lrint(oversampling * lattice.slots) + lagrange_points),
           Fft::Direction::inverse),
      step_(band.width_hz() / (size() * lattice.pitch_hz))
{
    const Reals& hz = band.pilots_hz();
    const Index points = lattice.exact ? 1 : lagrange_points;
    for (Index k = 0; k < hz.size(); ++k) {
        const double place = (hz[k] - hz[0]) / lattice.pitch_hz;
        const Index first = std::lrint(place - (points - 1) / 2.0);
        for (Index slot = first; slot < first + points; ++slot) {
            double weight = 1 / std::sqrt(hz.size());
            for (Index other = first; other < first + points; ++other) {
                weight *= other == slot ? 1 : (place - other) / (slot - other);
            }
            shares_.push_back({k, wrap(slot), static_cast<float>(weight)});
        }
    }
    sidelobes_ = power(Singles::Ones(hz.size(), 1)) / hz.size();

    // Peaks before half the inverse of a wide gap are the fringes of separate bands, not aliases.
    const Index most = lattice.exact ? size() : size() / uneven_division;
    range_ = std::lrint(0.5 * size() * lattice.pitch_hz / gap_quantile(hz, 0.75));
    const auto alias = [&](Index bin) {
        return sidelobes_[bin] > 0.5F && sidelobes_[bin] >= sidelobes_[wrap(bin + 1)] &&
               sidelobes_[bin] >= sidelobes_[bin - 1];
    };
    for (range_ = std::max<Index>(range_, 1); range_ < most && !alias(range_);) {
        ++range_;
    }
}

Profile DelayScan::power(const Eigen::Ref<const Singles>& columns)
{
    Eigen::ArrayXf squares = Eigen::ArrayXf::Zero(2 * size());
    const auto input = fft_.input();
    for (Index k = 0; k < columns.cols(); ++k) {
        const cf32* column = columns.col(k).data();
        std::fill(input.begin(), input.end(), cf32{});
        for (const Share& share : shares_) {
            input[share.slot] += share.weight * column[share.pilot];
        }
        const auto* parts = reinterpret_cast<const float*>(fft_.run().data());
        squares += Eigen::Map<const Eigen::ArrayXf>(parts, squares.size()).square();
    }
    return (squares(Eigen::seqN(0, size(), 2)) + squares(Eigen::seqN(1, size(), 2))) /
           columns.cols();
}

Index DelayScan::peak(const Profile& profile) const
{
    Index best = 0;
    for (Index bin = -range_ / 4; bin < range_ - range_ / 4; ++bin) {
        best = profile[wrap(bin)] > profile[wrap(best)] ? bin : best;
    }
    return best;
}

} // namespace gr::rrmimo::wideband
