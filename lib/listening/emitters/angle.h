// A measured angle with its errors, and the mean of several.
#pragma once

#include "grid/channel_grid.h"

namespace gr::rrmimo::emitters
{

/// One coordinate of a direction, in degrees; NaN if the array does not measure it.
struct Angle {
    double value = unknown;
    double noise_var = unknown;  ///< which averages out
    double misfit_var = unknown; ///< from what no plane wave explains, which does not
};

/// The inverse-variance mean of measurements of one angle.
class AnglePool
{
public:
    void add(const Angle& angle);
    Angle mean() const;

private:
    double first_ = unknown;
    double weights_ = 0, offsets_ = 0, noise_ = 0, misfit_ = 0;
};

} // namespace gr::rrmimo::emitters
