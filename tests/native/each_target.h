// Helpers to hold each SIMD target against the plain kernels.
#pragma once

#include "core/simd/targets.h"
#include "core/types.h"

#include <gtest/gtest.h>

#include <random>
#include <vector>

namespace gr::rrmimo
{

/// Lengths on both sides of every vector and tile size.
inline constexpr std::size_t awkward_lengths[] = {0, 1, 2, 3, 7, 8, 9, 23, 24, 33, 65, 193, 401};

template <class Check>
void on_each_target(Check check)
{
    for (const auto& target : simd::targets()) {
        SCOPED_TRACE(target);
        simd::use_target(target);
        check();
    }
    simd::use_target("");
}

inline std::vector<cf32> random_samples(std::size_t count)
{
    static std::mt19937 generator(1);
    std::uniform_real_distribution<float> uniform(-1, 1);
    std::vector<cf32> samples(count);
    for (auto& sample : samples) {
        sample = {uniform(generator), uniform(generator)};
    }
    return samples;
}

/// Each row is an allocation of its own, so that the sanitizer sees an overrun of any.
using Matrix = std::vector<std::vector<cf32>>;

inline Matrix random_matrix(std::size_t rows, std::size_t length)
{
    Matrix matrix;
    for (std::size_t r = 0; r < rows; ++r) {
        matrix.push_back(random_samples(length));
    }
    return matrix;
}

inline std::vector<cf32*> pointers(Matrix& matrix)
{
    std::vector<cf32*> rows;
    for (auto& row : matrix) {
        rows.push_back(row.data());
    }
    return rows;
}

inline void expect_near(const std::vector<cf32>& got, const std::vector<cf32>& wanted,
                        float tolerance)
{
    ASSERT_EQ(got.size(), wanted.size());
    for (std::size_t i = 0; i < got.size(); ++i) {
        ASSERT_LE(std::abs(got[i] - wanted[i]), tolerance) << "at " << i << " of " << got.size();
    }
}

} // namespace gr::rrmimo
