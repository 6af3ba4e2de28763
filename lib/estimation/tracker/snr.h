// A test of whether a user's SNR has changed.
#pragma once

namespace gr::rrmimo
{

/// A user who has become weaker needs a smaller model, yet passes the residual test. So this
/// compares the mean of |z|^2 / noise_var over blocks of frames with a reference.
class SnrTest
{
public:
    explicit SnrTest(double reference = 0) : reference_(reference) {}

    /// Adds a frame, and says whether the last whole block differed from the reference.
    /// `measure` gives the frame's |z|^2 / noise_var, and is called for only some frames.
    template <class Measure>
    bool changed(Measure measure)
    {
        // Empirical: 16 samples per block average out fading, and a ratio of 8 is 9 dB. No table of
        // the benchmark has a change of SNR.
        constexpr int block_frames = 64, stride = 4, alarm_ratio = 8;
        if (++frames_ % stride == 0) {
            mean_ += measure() * stride / block_frames;
        }
        if (frames_ == block_frames) {
            changed_ = mean_ > alarm_ratio * reference_ || mean_ < reference_ / alarm_ratio;
            mean_ = frames_ = 0;
        }
        return changed_;
    }

private:
    double reference_;
    double mean_ = 0;
    int frames_ = 0;
    bool changed_ = false;
};

} // namespace gr::rrmimo
