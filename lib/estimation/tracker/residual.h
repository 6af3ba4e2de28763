// Tests of whether a held model still fits, from the energy that it removes.
#pragma once

#include "estimation/model.h"

namespace gr::rrmimo
{

/// A frame's *residual* is |z - estimate|^2 in units of the noise. By Stein's formula the model
/// errs by residual + 2 sum(g) - M, and least squares by M.
class ResidualTest
{
public:
    /// Starts on `model`, whose residual on its own window has the mean `fitted`.
    void start(const Model& model, int usable_antennas, double fitted);

    /// Whether the model beats least squares on its own window. If not, there is nothing to test.
    bool useful() const { return useful_; }

    /// Adds a frame, and says whether the model may serve it.
    bool push(double residual);

    /// Frames since the first of the recent failures, or zero if there are none.
    int suspect() const { return strikes_ >= 0.4 ? since_first_strike_ : 0; }
    /// Whether those are too many for chance.
    bool failing() const { return strikes_ > 1.5; }
    /// Whether the residual has grown by more than chance would have it.
    bool stale() const { return excess_ > excess_limit_; }

private:
    bool useful_ = false;
    double break_even_ = 0; ///< the residual at which least squares is as good
    double frame_limit_ = 0;
    double allowed_ = 0;
    double excess_limit_ = 0;
    double excess_ = 0; ///< cumulative sum of residuals above `allowed_`
    double recent_ = 0; ///< their moving average
    double recent_limit_ = 0;
    double strikes_ = 0; ///< failed frames, fading away
    int since_first_strike_ = 0;
};

} // namespace gr::rrmimo
