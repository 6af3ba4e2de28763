#include "core/fft.h"

#include <fftw3.h>

#include <algorithm>
#include <bit>
#include <mutex>

namespace gr::rrmimo
{
namespace
{

cf32* zeroed_buffer(std::size_t size)
{
    auto* buffer = static_cast<cf32*>(fftwf_malloc(size * sizeof(cf32)));
    if (buffer == nullptr) {
        throw std::bad_alloc();
    }
    std::fill_n(buffer, size, cf32{});
    return buffer;
}

} // namespace

Fft::Fft(std::size_t size, Direction direction)
    : size_(size), input_(zeroed_buffer(size)), output_(zeroed_buffer(size))
{
    // FFTW's own lock covers gr-fft's planning too, with no dependence on GNU Radio here.
    // gr-fft starts FFTW with threads, and could not read its saved wisdom after another start.
    static std::once_flag locked;
    std::call_once(locked, [] {
        fftwf_init_threads();
        fftwf_make_planner_thread_safe();
    });
    // A measured plan would differ from run to run, and so would the last bits of the output.
    plan_.reset(fftwf_plan_dft_1d(
        static_cast<int>(size), reinterpret_cast<fftwf_complex*>(input_.get()),
        reinterpret_cast<fftwf_complex*>(output_.get()),
        direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE));
    require(plan_ != nullptr, "FFTW cannot plan a transform of this size");
}

std::span<cf32> Fft::run()
{
    fftwf_execute(plan_.get());
    return {output_.get(), size_};
}

void Fft::run(std::span<cf32> output)
{
    fftwf_execute_dft(plan_.get(), reinterpret_cast<fftwf_complex*>(input_.get()),
                      reinterpret_cast<fftwf_complex*>(output.data()));
}

std::size_t Fft::fast_size(std::size_t size)
{
    std::size_t best = std::bit_ceil(size);
    // FFTW is fastest at a power of two times a small odd factor.
    for (const std::size_t odd : {3U, 5U, 9U}) {
        best = std::min(best, odd * std::bit_ceil((size + odd - 1) / odd));
    }
    return best;
}

void Fft::Release::operator()(cf32* buffer) const
{
    fftwf_free(buffer);
}

void Fft::Release::operator()(fftwf_plan_s* plan) const
{
    fftwf_destroy_plan(plan);
}

} // namespace gr::rrmimo
