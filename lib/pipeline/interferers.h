// Where the interference of the last frames came from, and how strong it was.
#pragma once

#include "core/algebra/algebra.h"
#include "core/geometry.h"
#include "core/row_matrix.h"
#include "grid/frame_item.h"

namespace gr::rrmimo
{

struct InterfererReport {
    double aoa_deg;
    double elevation_deg; ///< NaN unless the array is upright
    /// Per antenna, over the noise: the mean over the last frames, and over the subcarriers.
    double inr_db;
};

/// Sums the covariance of the interference over the last 32 to 64 frames, and finds the plane waves
/// in it. What is known to be a user's echo is left out.
class InterfererFinder
{
public:
    InterfererFinder(const Geometry& geometry, const FrameLayout& layout);

    /// Takes a received frame. Allocates nothing.
    void add(const FrameItem& item);

    /// Strongest first. The result depends only on the frames so far.
    std::vector<InterfererReport> find() const;

private:
    /// Over some frames, in units of the noise.
    struct Sum {
        std::vector<cf32> covariance;
        int frames = 0, interfered = 0;
    };

    /// Adds `weight` u u^H for each row u.
    void add_rows(std::span<const cf32> rows, float weight);
    /// Whether a source is more likely what the pilots' fit leaves of a user.
    bool is_leakage(const InterfererReport& source) const;

    Geometry geometry_;
    std::size_t antennas_;
    Sum earlier_, current_;
    std::vector<UserState> users_;     ///< each from its last frame
    std::vector<AntennaState> states_; ///< of the last frame with interference
    std::vector<cf32> conjugate_;
    std::vector<cf32*> sum_rows_;
};

} // namespace gr::rrmimo
