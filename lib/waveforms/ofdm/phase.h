// Pilot-aided recovery of the gain, the carrier's phase and the timing within an OFDM frame.
#pragma once

#include "core/row_matrix.h"
#include "waveforms/gain_smoother.h"
#include "waveforms/ofdm/frame.h"

namespace gr::rrmimo::ofdm
{

/// Fits one gain, phase, frequency and clock drift to a frame's tracking pilots, and follows the
/// rest with a GainSmoother. Keeps no state between frames and allocates nothing once constructed.
class PhaseTracker
{
public:
    explicit PhaseTracker(const Format& format);

    /// Corrects `body`, which has a row of subcarriers for each payload symbol, in place.
    /// `noise` is the variance on each tracking subcarrier. The frequency and the drift, both per
    /// sample, are those that the front end expects.
    void correct(int user, MutableRows body, std::span<const float> noise, double frequency,
                 double drift);

private:
    /// Takes a Gauss-Newton step on the first `count` symbols. Leaves their pilots in errors_, with
    /// the frequency and the drift from before the step removed.
    void refine(std::size_t count);
    /// The phase, in cycles, that those two give a bin per sample since the pilots.
    double rate(double bin) const { return frequency_ - drift_ * bin / format_.fft_size; }

    Format format_;
    std::vector<std::vector<cf32>> pilots_;
    RowMatrix received_, errors_; ///< a row of symbols per tracking subcarrier
    std::vector<cf32> weights_, ones_, ramp_, moments_, common_;
    GainSmoother smoother_;
    double frequency_ = 0, drift_ = 0, expected_drift_ = 0;
    double precision_ = 0; ///< of one symbol's tracking pilots together
};

} // namespace gr::rrmimo::ofdm
