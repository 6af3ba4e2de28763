// The beam scan over delay, by FFT, for pilots at any frequencies.
#pragma once

#include "core/fft.h"
#include "estimation/wideband/band.h"

#include <vector>

namespace gr::rrmimo::wideband
{

using Profile = Eigen::ArrayXf;

/// Bin j is the delay j * step(), and the bins wrap around.
class DelayScan
{
public:
    /// Throws if the pilots lie too far apart for their number.
    explicit DelayScan(const Band& band);

    Index size() const { return static_cast<Index>(fft_.size()); }
    double step() const { return step_; }
    /// The bins after which the pilots' response nearly repeats. Delays that far apart cannot be
    /// told from each other.
    Index range() const { return range_; }
    Index wrap(Index bin) const { return (bin % size() + size()) % size(); }
    /// The profile of one path at delay zero, whose peak is 1.
    const Profile& sidelobes() const { return sidelobes_; }

    /// |response^H column|^2 at each bin, as a mean over the columns.
    Profile power(const Eigen::Ref<const Singles>& columns);
    /// The bin of a profile's peak, from a quarter of the range before delay zero on.
    Index peak(const Profile& profile) const;

private:
    struct Lattice {
        double pitch_hz;
        Index slots;
        bool exact;
    };
    /// A pilot's share in one of the FFT's inputs.
    struct Share {
        Index pilot;
        Index slot;
        float weight;
    };

    static Lattice find_lattice(const Band& band);
    DelayScan(const Band& band, const Lattice& lattice);

    Fft fft_;
    std::vector<Share> shares_;
    double step_;
    Index range_;
    Profile sidelobes_;
};

} // namespace gr::rrmimo::wideband
