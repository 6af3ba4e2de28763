// Combining weights that separate the users.
#pragma once

#include "core/row_matrix.h"

#include <string>

namespace gr::rrmimo
{

enum class Combiner { mmse, zf, mrc };

/// Throws std::invalid_argument unless `name` is "mmse", "zf" or "mrc".
Combiner combiner_named(const std::string& name);

/// Allocates nothing once constructed.
class WeightSolver
{
public:
    WeightSolver(std::size_t antennas, std::size_t users);

    /// One row of weights a channel, scaled so that it sums that channel to 1; symbols have unit
    /// power. An antenna whose `inverse_noise_var` is 0 gets no weight, and a zero channel gets
    /// zero weights. Zero-forcing gives way to MMSE where channels are so nearly parallel that it
    /// would raise the noise by 30 dB. The rows last until the next call.
    Rows solve(Combiner combiner, Rows channels, std::span<const float> inverse_noise_var);

private:
    /// inverse_ = (gram_ + loading I)^-1
    void invert(std::size_t users, double loading);

    RowMatrix matched_, weights_;
    std::vector<cf32> gram_, mix_;
    std::vector<cf64> inverse_;
};

} // namespace gr::rrmimo
