#include "waveforms/single_carrier/pulse.h"
#include "core/simd/filters.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

/// Fractional delays tabulated per sample. Linear interpolation between them is accurate to -90 dB.
constexpr int steps = 64;
/// Symbols shaped at a time. It sets the size of the scratch buffers, and does not affect results.
constexpr std::ptrdiff_t block_size = 288;

double root_raised_cosine(double t, double rolloff)
{
    constexpr double pi = std::numbers::pi;
    // The formula is 0 / 0 at two points; this nudge is far below a float's precision.
    if (std::abs(t) < 1e-9 || std::abs(std::abs(4 * rolloff * t) - 1) < 1e-9) {
        t += 1e-8;
    }
    const double x = 4 * rolloff * t;
    return (std::sin(pi * t * (1 - rolloff)) + x * std::cos(pi * t * (1 + rolloff))) /
           (pi * t * (1 - x * x));
}

std::ptrdiff_t floor_divide(std::ptrdiff_t a, std::ptrdiff_t b)
{
    return a / b - (a % b < 0 ? 1 : 0);
}

} // namespace

Pulse::Pulse(const FrameFormat& format) : samples_per_symbol_(format.samples_per_symbol)
{
    const int sps = samples_per_symbol_;
    const int length = sps == 1 ? 1 : 2 * FrameFormat::edge * sps;
    taps_.resize(length);
    padded_.resize(block_size + 2 * FrameFormat::edge);
    shaped_.resize(block_size * sps);
    const int peak = length / 2 - 1;
    for (int step = 0; sps > 1 && step <= steps + 1; ++step) {
        for (int j = 0; j < length; ++j) {
            const double t = (j - peak - static_cast<double>(step) / steps) / sps;
            table_.push_back(root_raised_cosine(t, format.rolloff) / std::sqrt(sps));
        }
    }
}

std::ptrdiff_t Pulse::place(double position, bool slope)
{
    if (samples_per_symbol_ == 1) {
        taps_[0] = slope ? 0 : 1;
        return std::lround(position);
    }
    const double whole = std::floor(position);
    const double fraction = (position - whole) * steps;
    const auto step = static_cast<std::size_t>(fraction);
    const float keep = slope ? 0 : 1;
    const float blend = slope ? steps : fraction - step;
    const std::size_t length = taps_.size();
    const float* before = &table_[step * length];
    for (std::size_t j = 0; j < length; ++j) {
        taps_[j] = keep * before[j] + blend * (before[j + length] - before[j]);
    }
    return static_cast<std::ptrdiff_t>(whole) + 1 - static_cast<std::ptrdiff_t>(length / 2);
}

void Pulse::interpolate(std::span<const cf32> symbols, std::ptrdiff_t first,
                        std::span<cf32> samples)
{
    const std::ptrdiff_t sps = samples_per_symbol_;
    const std::ptrdiff_t history = std::ssize(taps_) / sps - 1;
    for (std::ptrdiff_t done = 0; done < std::ssize(samples);) {
        const std::ptrdiff_t symbol = floor_divide(done - first, sps);
        const std::ptrdiff_t skipped = done - first - symbol * sps;
        const std::ptrdiff_t wanted =
            std::min(block_size * sps - skipped, std::ssize(samples) - done);
        const std::ptrdiff_t count = (skipped + wanted + sps - 1) / sps;

        const std::ptrdiff_t oldest = symbol - history;
        const std::ptrdiff_t from = std::max<std::ptrdiff_t>(oldest, 0);
        const std::ptrdiff_t to = std::min(symbol + count, std::ssize(symbols));
        std::fill_n(padded_.begin(), history + count, cf32{});
        if (from < to) {
            std::copy(symbols.begin() + from, symbols.begin() + to, &padded_[from - oldest]);
        }
        simd::interpolate(taps_, sps, padded_.data(), std::span(shaped_).first(count * sps));
        std::copy_n(&shaped_[skipped], wanted, &samples[done]);
        done += wanted;
    }
}

void Pulse::shape(std::span<const cf32> symbols, double position, std::span<cf32> samples)
{
    interpolate(symbols, place(position, false), samples);
}

void Pulse::shape_slope(std::span<const cf32> symbols, double position, std::span<cf32> samples)
{
    interpolate(symbols, place(position, true), samples);
}

void Pulse::match(const cf32* samples, double position, std::span<cf32> symbols)
{
    const std::ptrdiff_t first = place(position, false);
    if (samples_per_symbol_ == 1) {
        std::copy_n(samples + first, symbols.size(), symbols.begin());
    } else {
        simd::decimate(taps_, samples_per_symbol_, samples + first, symbols);
    }
}

} // namespace gr::rrmimo
