// What is left of snapshots as one component after another is projected out.
#pragma once

#include "angles/aperture.h"

#include <optional>

namespace gr::rrmimo::angles
{

/// All powers are for one dimension and one snapshot.
class Remainder
{
public:
    /// `z` is the factor of `snapshots` snapshots. `aperture` must outlive this.
    Remainder(const Aperture& aperture, Matrix z, double snapshots);

    const Matrix& z() const { return z_; }
    Index dimensions() const { return z_.rows() - rank_; }
    double level() const { return z_.squaredNorm() / (dimensions() * snapshots_); }
    /// The highest power of a beam scan.
    double peak() const { return power().maxCoeff(); }

    /// Projects out `vector`, and returns the power along it.
    double remove(Vector vector);

    /// The wave to remove next: the strongest of a sector whose power stands out from the
    /// level. A `strictness` above 1 asks for more evidence.
    std::optional<Vector> outstanding(double strictness) const;

    /// How much the directions that are left differ in power. Noise gives 0, give or take 0.6.
    double roughness() const;
    /// Whether that is more than noise would have it.
    bool rough() const;

    /// The share of all directions that are left.
    double open_share() const { return (room_ > 0.5).cast<double>().mean(); }
    /// The separate sectors of directions from which more than `least` power was removed.
    Index sectors(double least) const;

private:
    Reals power() const { return beams_.rowwise().squaredNorm() / snapshots_; }

    const Aperture* aperture_;
    double snapshots_;
    Matrix z_;
    Matrix waves_; ///< conjugate unit responses to the grid, in rows
    Matrix beams_; ///< waves z
    Reals room_;   ///< what is left of each wave
    Reals taken_;  ///< the power that was removed, each vector's at its nearest wave
    Matrix removed_;
    Index rank_ = 0;
};

} // namespace gr::rrmimo::angles
