// What every wideband method first learns of the snapshots: the noise, the timing and the taps.
#pragma once

#include "estimation/estimator.h"
#include "estimation/wideband/layout.h"
#include "estimation/wideband/rays.h"

namespace gr::rrmimo::wideband
{

/// A floor that is less than this times the noise (2 dB) is taken to be noise. A given variance is
/// seldom more exact, and dropping so weak a channel is better than least squares.
inline constexpr double noise_tolerance = 1.6;

struct Survey {
    Band band;
    /// Each usable antenna is scaled by its weight over Layout::rms, which evens out the noise.
    Reals weights;
    /// And so is each snapshot, as a receiver's gain control may differ from packet to packet.
    Reals snapshot_weights;
    std::optional<angles::PlaneWaves> plane_waves; ///< none for one antenna
    Beams beams;
    /// The snapshots in those beams, aligned in time; or their `components`, if there are any.
    Series series;
    Matrix components;
    Reals timing;
    Taps taps;
    Rays rays;
    std::vector<Index> outliers; ///< among the pilots
    /// The variance in `series`, as given or as measured between snapshots; else NaN.
    double given_noise = unknown;
    double power = 0; ///< of the snapshots, with their noise, in the same units
    /// The mean noise variance of the caller's values, for a variance of 1 in `series`.
    double noise_scale = 1;
    /// The same for the error of a filter, in which quiet antennas make up for noisy ones.
    double error_scale = 1;

    /// `pool` looks for a channel that stays the same.
    Survey(const Geometry& geometry, const WidebandObservation& observation, const Layout& layout,
           bool pool);

    /// As given, or as the taps leave it; NaN if it cannot be told from the channel.
    double noise(const Taps& fitted) const;

    /// Snapshots of the weighted antennas, in columns, as those of all antennas with no weights.
    Singles unweighted(const Layout& layout, const Singles& snapshots) const;
    /// A flat channel's model of such snapshots, whose weighted noise is `noise_var`, or NaN.
    Model flat_model(const Geometry& geometry, const Layout& layout, const Singles& snapshots,
                     double noise_var, const EstimatorOptions& options) const;

private:
    void fit(const Geometry& geometry, const Layout& layout, DelayScan& scan, Series antennas);
    bool evens_out_noise(bool over_antennas);
    void pool(DelayScan& scan);
};

} // namespace gr::rrmimo::wideband
