// A complex FFT of one size, through FFTW.
#pragma once

#include "core/types.h"

#include <memory>
#include <span>

struct fftwf_plan_s;

namespace gr::rrmimo
{

/// Owns its plan and buffers. Unscaled in both directions; run() leaves the input as it was.
class Fft
{
public:
    enum class Direction { forward, inverse };

    Fft(std::size_t size, Direction direction);

    std::size_t size() const { return size_; }
    std::span<cf32> input() { return {input_.get(), size_}; }
    /// Transforms input(), which starts as zeros. The result lasts until the next call.
    std::span<cf32> run();
    /// The same into `output`, which starts on a cache line, as a RowMatrix row does.
    void run(std::span<cf32> output);

    /// The smallest size of at least `size` for which FFTW is fast.
    static std::size_t fast_size(std::size_t size);

private:
    struct Release {
        void operator()(cf32* buffer) const;
        void operator()(fftwf_plan_s* plan) const;
    };

    std::size_t size_;
    std::unique_ptr<cf32, Release> input_;
    std::unique_ptr<cf32, Release> output_;
    std::unique_ptr<fftwf_plan_s, Release> plan_;
};

} // namespace gr::rrmimo
