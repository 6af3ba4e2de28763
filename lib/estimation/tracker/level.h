// A test of whether a user's SNR has changed.
#pragma once

namespace gr::rrmimo
{

/// A weaker user needs a smaller model, yet passes the residual's test.
class LevelTest
{
public:
    explicit LevelTest(double level = 0) : level_(level) {}

    /// Calls `measure` for the level of a few of the frames.
    template <class Measure>
    bool changed(Measure measure)
    {
        constexpr int stride = 4;
        constexpr int block = 64;
        if (++frames_ % stride == 0) {
            sum_ += measure() * stride / block;
        }
        if (frames_ == block) {
            changed_ = sum_ > 8 * level_ || sum_ < level_ / 8;
            sum_ = frames_ = 0;
        }
        return changed_;
    }

private:
    double level_;
    double sum_ = 0;
    int frames_ = 0;
    bool changed_ = false;
};

} // namespace gr::rrmimo
