// Sample types, size limits and the argument check that all kernels share.
#pragma once

#include <complex>
#include <cstddef>
#include <numbers>
#include <stdexcept>
#include <string>

namespace gr::rrmimo
{

using cf32 = std::complex<float>;
using cf64 = std::complex<double>;

inline constexpr double two_pi = 2 * std::numbers::pi;
inline constexpr double rad_per_deg = std::numbers::pi / 180;

inline constexpr int max_antennas = 1024;
inline constexpr int max_users = 64;

/// Throws std::invalid_argument, which Python sees as ValueError, unless `holds`.
inline void require(bool holds, const char* cause)
{
    if (!holds) {
        throw std::invalid_argument(cause);
    }
}

inline void require(bool holds, const std::string& cause)
{
    require(holds, cause.c_str());
}

/// exp(j 2 pi cycles)
inline cf64 phasor(double cycles)
{
    return std::polar(1.0, two_pi * cycles);
}

} // namespace gr::rrmimo
