#include "angles/snapshots.h"

namespace gr::rrmimo::angles
{

std::vector<int> used_antennas(const Geometry& geometry, const Observation& observation)
{
    std::vector<int> used;
    for (int i = 0; i < geometry.antennas(); ++i) {
        if (observation.noise.uses(i)) {
            used.push_back(i);
        }
    }
    return used;
}

Matrix snapshot_matrix(const Geometry& geometry, const Observation& observation,
                       const std::vector<int>& used, Index first, Index count)
{
    Matrix z(used.size(), count);
    for (Index t = 0; t < count; ++t) {
        const auto snapshot = observation.z.subspan((first + t) * geometry.antennas());
        for (Index i = 0; i < z.rows(); ++i) {
            z(i, t) = snapshot[used[i]];
        }
    }
    return z;
}

Matrix snapshot_factor(const Geometry& geometry, const Observation& observation,
                       const std::vector<int>& used)
{
    const auto antennas = static_cast<Index>(used.size());
    const Index count = snapshot_count(geometry, observation);
    if (count <= antennas) {
        return snapshot_matrix(geometry, observation, used, 0, count);
    }
    constexpr Index piece = 256;
    Matrix scatter = Matrix::Zero(antennas, antennas);
    for (Index first = 0; first < count; first += piece) {
        scatter += algebra::outer(
            snapshot_matrix(geometry, observation, used, first, std::min(piece, count - first)));
    }
    // At unit diagonal the tolerance suits weak and strong antennas alike. Its slope settles
    // the first pivot, which rounding would otherwise choose.
    const Reals slope = Reals::LinSpaced(antennas, 1.01, 1);
    const Reals scale = scatter.diagonal().real().array().sqrt().max(1e-100) / slope;
    const auto down = scale.inverse().matrix().eval();
    const Matrix found =
        algebra::low_rank_factor(down.asDiagonal() * scatter * down.asDiagonal(), 1e-14, antennas);
    Matrix factor = Matrix::Zero(antennas, antennas);
    factor.leftCols(found.cols()) = scale.matrix().asDiagonal() * found;
    return factor;
}

} // namespace gr::rrmimo::angles
