#include "estimation/paper/covariance.h"
#include "core/algebra/algebra.h"

namespace gr::rrmimo::paper
{
namespace
{

/// Relative to the diagonal: far above the rounding of a matrix that was held in floats.
constexpr double tolerance = 1e-4;
/// Where the pivoted Cholesky factorisation stops, relative to the diagonal. Pivots below the
/// entries' rounding amplify it, so these suit doubles, floats and sums of floats in turn.
constexpr double stopping_levels[] = {1e-10, 1e-7, 1e-5};
/// No entry of a semidefinite residual exceeds the stopping level; this allows for rounding too.
constexpr double residual_margin = 10;

auto as_matrix(std::span<const cf64> covariance, std::size_t antennas)
{
    const auto size = static_cast<Eigen::Index>(antennas);
    return Eigen::Map<const Eigen::MatrixXcd>(covariance.data(), size, size).transpose();
}

} // namespace

std::vector<cf32> sum_of_outer_products(Rows vectors, std::size_t length)
{
    // Vectors per pass: 12 kB at 64 antennas, which stays in the level 1 cache.
    constexpr std::size_t in_cache = 24;
    std::vector<cf32> sum(length * length);
    const auto rows = split_rows(sum.data(), length, length);
    std::vector<cf32> weights(length * in_cache);
    for (std::size_t at = 0; at < vectors.size(); at += in_cache) {
        const Rows some = vectors.subspan(at, std::min(in_cache, vectors.size() - at));
        for (std::size_t n = 0; n < some.size(); ++n) {
            for (std::size_t i = 0; i < length; ++i) {
                weights[i * some.size() + n] = std::conj(some[n][i]);
            }
        }
        simd::combine_add(weights.data(), some, rows, length);
    }
    for (cf32& value : sum) {
        value = std::conj(value);
    }
    return sum;
}

std::vector<cf64> factor_covariance(std::span<const cf64> covariance, std::size_t antennas)
{
    const algebra::Matrix matrix = as_matrix(covariance, antennas);
    const double peak = as_matrix(covariance, antennas).diagonal().real().maxCoeff();
    // The residual of a semidefinite matrix is small in every entry. Its product with a chirp
    // checks that in O(n^2) operations.
    const algebra::Vector probe = algebra::Vector::NullaryExpr(matrix.rows(), [](Eigen::Index i) {
        return phasor(std::numbers::phi * static_cast<double>(i * i));
    });
    for (const double least : stopping_levels) {
        const auto factor = algebra::low_rank_factor(matrix, least * std::abs(peak), matrix.rows());
        const double residual = (matrix * probe - factor * (factor.adjoint() * probe)).norm();
        if (factor.size() > 0 &&
            residual <= residual_margin * least * peak * static_cast<double>(antennas)) {
            return {factor.data(), factor.data() + factor.size()};
        }
    }
    throw std::invalid_argument(
        "the covariance is not positive semidefinite; clip its negative eigenvalues");
}

void check_covariance(std::span<const cf64> covariance, std::size_t antennas)
{
    require(covariance.size() == antennas * antennas,
            "the covariance must be " + std::to_string(antennas) + " by " +
                std::to_string(antennas) + ", as the array has so many antennas");
    const auto matrix = as_matrix(covariance, antennas);
    require(matrix.allFinite(), "the covariance holds NaN or infinity");
    const double peak = matrix.cwiseAbs2().maxCoeff();
    require(peak > 0, "the covariance is all zeros");
    require((matrix - matrix.adjoint()).cwiseAbs2().maxCoeff() <= tolerance * tolerance * peak,
            "the covariance is not Hermitian");
    factor_covariance(covariance, antennas);
}

} // namespace gr::rrmimo::paper
