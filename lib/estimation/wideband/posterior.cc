#include "estimation/wideband/posterior.h"

namespace gr::rrmimo::wideband
{
namespace
{

/// A tap this far below the noise in a beam is left out of that beam's system, which is quicker.
/// Its Wiener gain would be no larger.
constexpr double least_active = 0.05;
/// Rounding must not make a precision zero or negative.
constexpr double least_precision = 1e-14;

/// Adds one beam's part of the slopes and the information. `factor` is the inverse Cholesky factor
/// of its system, and `explained` is root F^H F.
void add_delay_terms(const Matrix& gram, const Matrix& factor, const Matrix& explained,
                     const std::vector<Index>& active, const Reals& powers,
                     const Eigen::Ref<const Matrix>& scores, Posterior& out)
{
    const Index taps = out.slopes.rows();
    const Index count = std::ssize(active);
    // The inner products under C^-1, of the responses times the roots of their powers and of the
    // derivatives. In this form those of strong taps do not cancel to nothing.
    Matrix parts(count, 2 * count);
    parts.leftCols(count) = factor;
    for (Index i = 0; i < count; ++i) {
        parts.col(count + i) = explained.col(taps + active[i]);
    }
    const Matrix inner = algebra::gram(parts);
    const Reals roots = powers.sqrt();
    // Where a power is still too small, the likelihood bends more sharply than is expected.
    Reals bends(count);
    for (Index i = 0; i < count; ++i) {
        const double found = powers[i] * scores.row(active[i]).squaredNorm() / scores.cols();
        bends[i] = roots[i] * std::sqrt(std::max(1.0, found / (1 - inner(i, i).real())));
    }
    for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < count; ++j) {
            const cf64 responses = (i == j ? 1.0 : 0.0) - inner(j, i);
            const cf64 derivatives =
                gram(taps + active[j], taps + active[i]) - inner(count + j, count + i);
            const cf64 terms = responses * std::conj(derivatives) +
                               inner(count + j, i) * std::conj(inner(j, count + i));
            out.information(active[j], active[i]) += 2 * bends[i] * bends[j] * terms.real();
        }
        for (Index t = 0; t < scores.cols(); ++t) {
            const cf64 found = scores(taps + active[i], t) * std::conj(scores(active[i], t));
            out.slopes(active[i], t) +=
                2 * (powers[i] * found.real() - roots[i] * inner(count + i, i).real());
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
            Matrix system =
                amplitudes.asDiagonal() * gram(active, active) * amplitudes.asDiagonal();
            system.diagonal().array() += 1;
            const Matrix factor = algebra::inverse_factor(system).matrix;
            const Matrix root = factor * amplitudes.asDiagonal();
            const Matrix explained = algebra::product(root, gram(active, Eigen::all));
            const Matrix whitened = algebra::product(root, scores(active, Eigen::all));
            const Matrix means = algebra::inner(root, whitened);
            scores -= algebra::inner(explained, whitened);
            out.precisions.col(beam) -=
                explained.leftCols(taps).colwise().squaredNorm().array().transpose();
            // For the active taps, the same without the cancellation.
            for (Index i = 0; i < own.size(); ++i) {
                out.amplitudes.block(active[i], beam * snapshots, 1, snapshots) = means.row(i);
                scores.row(active[i]) = means.row(i) / own[i];
                out.precisions(active[i], beam) = (1 - factor.col(i).squaredNorm()) / own[i];
            }
            whole_root(Eigen::all, active) = root;
            if (gram.rows() > taps) {
                add_delay_terms(gram, factor, explained, active, own, scores, out);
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
