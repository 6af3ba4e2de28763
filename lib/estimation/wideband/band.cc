#include "estimation/wideband/band.h"
#include "core/simd/doubles.h"
#include "core/simd/products.h"
#include "core/simd/projection.h"

#include <algorithm>

namespace gr::rrmimo::wideband
{

double quantile(Reals values, double share)
{
    const auto chosen = values.begin() + static_cast<Index>(share * (values.size() - 1));
    std::nth_element(values.begin(), chosen, values.end());
    return *chosen;
}

Band::Band(Reals pilots_hz) : pilots_hz_(std::move(pilots_hz)), centre_hz_(pilots_hz_.mean())
{
    const auto count = static_cast<double>(size());
    const double squares = (pilots_hz_ - centre_hz_).square().sum();
    // n even steps of d have the variance d^2 (n^2 - 1) / 12, and the width n d.
    width_hz_ = size() > 1 ? std::sqrt(12 * squares * count / (count * count - 1)) : 1;
}

Matrix Band::responses(const Reals& delays, const Reals& hz) const
{
    const Eigen::MatrixXd cycles = -offsets(hz).matrix() * delays.matrix().transpose();
    Matrix out(cycles.rows(), cycles.cols());
    simd::phasors({cycles.data(), static_cast<std::size_t>(cycles.size())}, out.data());
    return out * (1 / std::sqrt(static_cast<double>(size())));
}

double Band::nearest_peak(const Matrix& columns, double delay) const
{
    // Newton's method on the energy's logarithm, which is concave over the whole main lobe.
    constexpr int max_steps = 5;
    constexpr double longest_step = 0.3, tolerance = 1e-3;
    const Reals turns = two_pi * offsets(pilots_hz_);
    Matrix terms(3, size());
    for (int step = 0; step < max_steps; ++step) {
        terms.row(0) = responses(Reals::Constant(1, delay)).adjoint();
        terms.row(1) = terms.row(0).array() * turns.transpose();
        terms.row(2) = terms.row(1).array() * turns.transpose();
        const Matrix sums = algebra::product(terms, columns);
        const double energy = sums.row(0).squaredNorm();
        const double slope = -2 * sums.row(0).dot(sums.row(1)).imag() / energy;
        const double bend =
            2 * (sums.row(0).dot(sums.row(2)).real() - sums.row(1).squaredNorm()) / energy +
            slope * slope;
        const double move = bend > 0 ? std::clamp(slope / bend, -longest_step, longest_step) : 0;
        delay += move;
        if (std::abs(move) < tolerance) {
            break;
        }
    }
    return delay;
}

Eigen::ArrayXXd Series::table() const
{
    Eigen::ArrayXXd sums(snapshots, channels);
    for (Index k = 0; k < values.cols(); ++k) {
        sums(k) = simd::energy(values.col(k).data(), values.rows());
    }
    return sums;
}

Series Series::mix_channels(const Matrix& weights) const
{
    const Index length = values.rows() * snapshots;
    const Singles factors = weights.cast<cf32>();
    Series out{weights.cols(), snapshots, Singles(values.rows(), weights.cols() * snapshots)};
    algebra::multiply(Eigen::Map<const Singles>(values.data(), length, channels), factors.data(),
                      Eigen::Map<Singles>(out.values.data(), length, out.channels));
    return out;
}

Series Series::mix_snapshots(const Matrix& weights) const
{
    const Singles factors = weights.cast<cf32>();
    Series out{channels, weights.cols(), Singles(values.rows(), channels * weights.cols())};
    for (Index c = 0; c < channels; ++c) {
        algebra::multiply(channel(c), factors.data(),
                          out.values.middleCols(c * out.snapshots, out.snapshots));
    }
    return out;
}

void Series::advance(const Band& band, const Reals& delays)
{
    const Singles ramps = (band.responses(-delays) * std::sqrt(band.size())).cast<cf32>();
    simd::modulate(ramps.data(), ramps.size(), values.data(), values.data(), channels);
}

} // namespace gr::rrmimo::wideband
