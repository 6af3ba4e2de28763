#include "estimation/wideband/posterior.h"

namespace gr::rrmimo::wideband
{
namespace
{

/// A tap this far below the noise in a beam is left out of that beam's system, which is quicker.
/// Its Wiener gain would be no larger.
constexpr double least_active = 0.01;
/// Rounding must not make a precision zero or negative.
constexpr double least_precision = 1e-14;

/// Adds one beam's part of the slopes and the information. `explained` is root F^H F.
void add_delay_terms(const Matrix& gram, const Matrix& explained, const std::vector<Index>& active,
                     const Reals& powers, const Eigen::Ref<const Matrix>& scores, Posterior& out)
{
    const Index taps = out.slopes.rows();
    const Index count = std::ssize(active);
    std::vector<Index> both = active;
    for (const Index tap : active) {
        both.push_back(taps + tap);
    }
    // The inner products of the responses and their derivatives, under C^-1.
    const Matrix inner = gram(both, both) - algebra::gram(explained(Eigen::all, both));
    for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < count; ++j) {
            const cf64 terms = inner(j, i) * std::conj(inner(count + j, count + i)) +
                               inner(count + j, i) * std::conj(inner(j, count + i));
            out.information(active[j], active[i]) += 2 * powers[i] * powers[j] * terms.real();
        }
        for (Index t = 0; t < scores.cols(); ++t) {
            const cf64 terms = scores(taps + active[i], t) * std::conj(scores(active[i], t)) -
                               inner(count + i, i);
            out.slopes(active[i], t) += 2 * powers[i] * terms.real();
        }
    }
}

} // namespace

Posterior infer(const Matched& matched, const Spectra& powers)
{
    const auto& [gram, values, snapshots] = matched;
    const Index taps = powers.rows();
    Posterior out;
    out.amplitudes = Matrix::Zero(taps, values.cols());
    out.scores = values;
    out.precisions = Spectra::Ones(taps, powers.cols());
    out.support.found.resizeLike(powers);
    out.slopes = Eigen::MatrixXd::Zero(taps, snapshots);
    out.information = Eigen::MatrixXd::Zero(taps, taps);

    std::vector<Index> active;
    for (Index beam = 0; beam < powers.cols(); ++beam) {
        active.clear();
        for (Index tap = 0; tap < taps; ++tap) {
            if (powers(tap, beam) > least_active) {
                active.push_back(tap);
            }
        }
        auto scores = out.scores.middleCols(beam * snapshots, snapshots);
        Matrix& whole_root = out.roots.emplace_back(Matrix::Zero(std::ssize(active), taps));
        if (!active.empty()) {
            const Reals own = powers.col(beam)(active);
            const Eigen::VectorXd amplitudes = own.sqrt();
            Matrix system = amplitudes.asDiagonal() * gram(active, active) * amplitudes.asDiagonal();
            system.diagonal().array() += 1;
            const auto [factor, log_det] = algebra::inverse_factor(system);
            const Matrix root = factor * amplitudes.asDiagonal();
            const Matrix explained = algebra::product(root, gram(active, Eigen::all));
            const Matrix whitened = algebra::product(root, scores(active, Eigen::all));
            out.amplitudes(active, Eigen::seqN(beam * snapshots, snapshots)) =
                algebra::inner(root, whitened);
            scores -= algebra::inner(explained, whitened);
            out.precisions.col(beam) -=
                explained.leftCols(taps).colwise().squaredNorm().array().transpose();
            out.log_det += log_det;
            whole_root(Eigen::all, active) = root;
            if (gram.rows() > taps) {
                add_delay_terms(gram, explained, active, own, scores, out);
            }
        }
        out.support.found.col(beam) =
            powers.col(beam) * scores.topRows(taps).rowwise().squaredNorm().array() / snapshots;
    }
    out.precisions = out.precisions.max(least_precision);
    out.support.expected = (powers * out.precisions).min(1 - least_precision);
    return out;
}

} // namespace gr::rrmimo::wideband
