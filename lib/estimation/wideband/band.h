// The pilots' frequencies as a line array, whose angle is delay, and the data along that line.
#pragma once

#include "core/algebra/algebra.h"
#include "core/algebra/singles.h"

namespace gr::rrmimo::wideband
{

using algebra::Index;
using algebra::Matrix;
using algebra::Reals;
using algebra::Singles;
using algebra::Vector;

/// The value that `share` of the others do not exceed.
double quantile(Reals values, double share);

/// Delays here count in resolution *cells*: the inverse of the pilots' bandwidth.
class Band
{
public:
    /// The frequencies are distinct and rise.
    explicit Band(Reals pilots_hz);

    Index size() const { return pilots_hz_.size(); }
    const Reals& pilots_hz() const { return pilots_hz_; }
    /// That of an evenly filled band of the same RMS width.
    double width_hz() const { return width_hz_; }
    /// From the centre, in units of that width.
    Reals offsets(const Reals& hz) const { return (hz - centre_hz_) / width_hz_; }

    /// The response to each delay, in columns, scaled to unit norm over the pilots.
    Matrix responses(const Reals& delays) const { return responses(delays, pilots_hz_); }
    Matrix responses(const Reals& delays, const Reals& hz) const;

    /// The delay near `delay` at which the columns' correlations with its response have the most
    /// energy together.
    double nearest_peak(const Matrix& columns, double delay) const;

private:
    Reals pilots_hz_;
    double centre_hz_;
    double width_hz_;
};

/// Values on the pilots, for each snapshot of each channel. A channel is an antenna or a beam.
struct Series {
    Index channels = 0;
    Index snapshots = 0;
    Singles values; ///< a row per pilot; column c * snapshots + t is snapshot t of channel c

    auto channel(Index c) const { return values.middleCols(c * snapshots, snapshots); }
    Singles snapshot(Index t) const
    {
        return values(Eigen::all, Eigen::seq(t, Eigen::last, snapshots));
    }
    /// Sums of squares, with a row per snapshot and a column per channel.
    Eigen::ArrayXXd table() const;
    Reals energies() const { return table().colwise().sum(); }
    /// Channel c of the result is the sum of weights(i, c) times channel i.
    Series mix_channels(const Matrix& weights) const;
    /// The same over the snapshots.
    Series mix_snapshots(const Matrix& weights) const;
    /// Takes its own delay out of each snapshot.
    void advance(const Band& band, const Reals& delays);
};

} // namespace gr::rrmimo::wideband
