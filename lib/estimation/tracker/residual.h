// Tests of whether a held model still fits, from the energy that it removes.
#pragma once

#include "estimation/model.h"

namespace gr::rrmimo
{

/// A frame's *residual* is |z - estimate|^2 / noise_var. On M antennas, Stein's unbiased risk
/// estimate puts the model's error at residual + 2 sum(g) - M, and that of least squares at M.
///
/// A threshold on each frame detects an abrupt change, and a one-sided CUSUM test a gradual one.
class ResidualTest
{
public:
    /// Starts on `model`, whose residual on its own window has the mean `fitted`.
    void start(const Model& model, int usable_antennas, double fitted);
    /// The same for any model of `size` values, whose residual should have these moments.
    void start(double mean, double variance, double size, double fitted);

    /// Whether the model beats least squares on its own window. If not, there is nothing to test.
    bool useful() const { return useful_; }

    /// Adds a frame of a useful model, and says whether the frame passes the threshold test.
    bool push(double residual);

    /// Frames since the first of the recent failures, that one included; zero if there are none.
    int failure_age() const { return failures_ >= least_failures ? failure_age_ : 0; }
    /// Whether the recent failures are too many for chance.
    bool repeated_failures() const { return failures_ > alarm_failures; }
    /// Whether the residual has grown by more than chance explains.
    bool cusum_alarm() const { return cusum_ > cusum_limit_; }

private:
    /// Failures are counted by a leaky integrator. With these empirical values it forgets a single
    /// failure after 5 frames, and raises the alarm at a second one within 3. They set the delay
    /// in "After a jump of 30°".
    static constexpr double failure_decay = 0.8, least_failures = 0.4, alarm_failures = 1.5;

    bool useful_ = false;
    double frame_limit_ = 0;
    double cusum_ = 0; ///< the sum of residual - cusum_reference_, never below 0
    double cusum_reference_ = 0;
    double cusum_limit_ = 0;
    double failures_ = 0;
    int failure_age_ = 0;
};

} // namespace gr::rrmimo
