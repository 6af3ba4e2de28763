// The joint least-squares fit of all users' pilots, and of steady tones, to one frame's samples.
#pragma once

#include "waveforms/single_carrier/pilot_interference.h"

namespace gr::rrmimo
{

/// A signal of known shape: a user's pilots, an echo of them, or a tone.
struct Source {
    static constexpr int tone = -1;

    int user = tone;
    double delay = 0;     ///< in samples from the frame's start
    double frequency = 0; ///< in cycles per sample
    bool echo = false;    ///< the user has a stronger path

    // Outputs of the fit:
    double delay_step = 0;     ///< the Gauss-Newton update of the delay
    double frequency_step = 0; ///< and that of the frequency
    double frequency_var = 0;  ///< the variance of frequency + frequency_step
    double step_energy = 0;    ///< the energy that the steps would explain, in units of noise
    /// The detection statistic: the amplitudes' energy divided by that of the noise and
    /// interference from the same direction. For an absent source, its mean is at most the number
    /// of antennas.
    double statistic = 0;
    /// That noise and interference, relative to what the antennas' noise alone would give.
    double disturbance = 1;

    bool is_tone() const { return user == tone; }
    /// Whether it is a user's strongest path.
    bool is_user() const { return !is_tone() && !echo; }
};

/// Delays and carrier offsets spoil the pilots' orthogonality, so all are solved for together.
/// Allocates nothing once constructed.
class PilotFit
{
public:
    PilotFit(const FrameFormat& format, std::size_t antennas);

    /// Fits `sources` to the samples around their pilots, and fills in their outputs.
    /// `frame` points to the frame's start on each antenna, and has the margin before it.
    void solve(Rows frame, std::span<Source> sources);

    /// Iterates Gauss-Newton on the delays and frequencies. The last update is left unapplied, in
    /// delay_step and frequency_step.
    void converge(Rows frame, std::span<Source> sources);

    /// The detection threshold whose false-alarm probability is Q(`sigmas`), the Gaussian tail.
    double threshold(double sigmas) const;

    /// Source `index` on each antenna: for a user, z; for a tone, its value at tone_origin().
    std::span<const cf32> amplitudes(std::size_t index) const { return amplitudes_[index]; }
    /// The sum of their powers, without the interference's.
    double power(std::size_t index) const { return powers_[index]; }
    /// Its reference waveform over the window.
    std::span<const cf32> wave(std::size_t index) const { return waves_[index]; }
    /// The variance of its amplitudes over the noise variance of a sample.
    double noise_gain(std::size_t index) const { return inverse_[index * (count_ + 1)].real(); }
    /// The noise variance per sample of each antenna; 0 for one that is not usable.
    std::span<const float> noise_var() const { return noise_var_; }
    /// The directional part of the residual, which that noise leaves out.
    const PilotInterference& interference() const { return interference_; }
    /// Both together, for each antenna and for all.
    std::span<const float> residual_var() const { return residual_var_; }
    double residual_power() const { return residual_power_; }
    std::span<const AntennaState> antenna_states() const { return states_; }

    /// The samples minus the fit; zeros for an antenna that is not usable.
    Rows residual() const { return residual_.rows(); }
    std::size_t window_length() const { return residual_.length(); }
    /// The window's first sample, from the frame's start.
    int window_start() const { return window_start_; }
    double tone_origin() const { return window_start_ + (window_length() - 1) / 2.0; }

private:
    void load(Rows frame);
    void synthesize(std::span<const Source> sources);
    void subtract();
    /// Leaves out the antennas whose window is dominated by a few absurdly large samples.
    void reject_glitches(Rows frame);
    /// Splits the residual into noise and interference, and sets powers_ and whitener_.
    void measure_interference(std::span<const Source> sources);
    /// The factor by which nulls that were fitted to the residual overstate a statistic.
    double overfit() const;
    /// Sets each source's detection statistic and Gauss-Newton updates.
    void linearize(std::span<Source> sources);
    /// The energy of source `index`'s slope, without the part that its user's other paths explain.
    double slope_energy(std::span<const Source> sources, std::size_t index,
                        const cf32* slope) const;
    void detect_synchronized(std::span<Source> sources);
    /// The sample of the window at which the source's phase is zero.
    double origin(const Source& source) const;

    FrameFormat format_;
    Pulse pulse_;
    std::vector<std::vector<cf32>> pilots_;
    std::vector<float> boxcar_;
    int window_start_ = 0;
    std::size_t count_ = 0, usable_ = 0;
    RowMatrix waves_, residual_, products_, amplitudes_, beams_, slopes_;
    std::vector<cf32> flat_, weights_;
    std::vector<cf64> inverse_;
    std::vector<float> energy_, noise_var_, residual_var_;
    std::vector<double> snr_, powers_;
    std::vector<AntennaState> states_;
    std::vector<const cf32*> channels_;
    PilotInterference interference_;
    Whitener whitener_;
    double residual_power_ = 0;
};

/// The middle of the users' delays, or 0 if there is no user.
double delay_centre(std::span<const Source> sources);

} // namespace gr::rrmimo
