// The inverse of a covariance of noise and interference, and of its square root.
#pragma once

#include "core/row_matrix.h"
#include "grid/frame_item.h"

namespace gr::rrmimo
{

/// Holds R = diag(variance) + the sum of u u^H over some rows u, as one step for each row. A step
/// scales down its direction until the noise is white again, and leaves the others as they are.
/// The rows need not be orthogonal. Allocates nothing once constructed.
class Whitener
{
public:
    explicit Whitener(std::size_t antennas, std::size_t most_rows = max_interference_rows);

    /// Whitens `z`, which is [subcarrier][antenna] for any number of grids of `subcarriers`.
    /// Returns whether there was interference. The noise must be known.
    bool apply(const Noise& noise, std::span<cf32> z, std::size_t subcarriers = 1);

    /// The energy that `z`, one such grid, would have without its interference. A direction in
    /// which that is stronger than the channel is taken to hold as much as the others do.
    /// The covariance of z's noise is `scale` times that of `noise`.
    double clean_energy(const Noise& noise, std::span<const cf32> z, double scale = 1);

    /// Sets R to the noise's diagonal plus `extra`. An antenna with a variance of 0 is left out.
    void start(const Noise& noise, float extra = 0);
    /// Adds `power` u u^H for each row u in `rows`.
    void add(std::span<const cf32> rows, float power = 1);

    /// x^H R^-1 x
    float distance(std::span<const cf32> x);
    /// Turns what has the covariance R into what has its diagonal part alone; and back.
    void whiten(std::span<cf32> x) const;
    void unwhiten(std::span<cf32> x) const;
    /// whiten() for each column of `samples`, which has a row per antenna and `beam`'s length.
    void whiten(MutableRows samples, std::span<cf32> beam);
    /// x = R^-1 x
    void solve(std::span<cf32> x) const;
    /// The inverse of the diagonal part.
    std::span<const float> precisions() const { return precisions_; }

private:
    double clean_band(const Noise& noise, std::span<const cf32> rows, std::span<const cf32> z,
                      float scale);
    /// x += factor along (across^H x)
    void step(std::span<cf32> x, float factor, const cf32* along, const cf32* across) const;

    std::size_t antennas_, rank_ = 0;
    /// Each row after the earlier steps, and weights that give 1 for it.
    RowMatrix directions_, detectors_;
    std::vector<float> scales_; ///< of each direction's amplitude
    std::vector<float> precisions_;
    std::vector<cf32> scratch_;
};

} // namespace gr::rrmimo
