#include "estimation/wideband/band.h"
#include "core/simd/doubles.h"
#include "core/simd/products.h"
#include "core/simd/projection.h"

namespace gr::rrmimo::wideband
{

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

Reals Series::energies() const
{
    Reals sums = Reals::Zero(channels);
    for (Index k = 0; k < values.cols(); ++k) {
        sums[k / snapshots] += simd::energy(values.col(k).data(), values.rows());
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

Matrix snapshot_of(const Matrix& values, Index snapshots, Index t)
{
    return values(Eigen::all, Eigen::seq(t, Eigen::last, snapshots)).transpose();
}

} // namespace gr::rrmimo::wideband
