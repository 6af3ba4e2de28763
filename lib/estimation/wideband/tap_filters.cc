#include "estimation/wideband/tap_filters.h"

namespace gr::rrmimo::wideband
{

using algebra::multiply;
using algebra::multiply_add;
using algebra::multiply_adjoint;

void DelayFilter::apply(const Singles& in, Singles& out)
{
    out.noalias() = in * gains_.asDiagonal();
}

BeamFilter::BeamFilter(const Matrix& basis, const std::vector<Matrix>& roots)
    : basis_(basis.cast<cf32>()), turned_(roots.size(), roots[0].cols()), filtered_(turned_.rows(),
                                                                                    turned_.cols())
{
    gains_ = Singles::Zero(turned_.rows(), turned_.cols() * turned_.cols());
    for (Index beam = 0; beam < gains_.rows(); ++beam) {
        if (roots[beam].rows() > 0) {
            gains_.row(beam) = algebra::gram(roots[beam]).cast<cf32>().reshaped().transpose();
        }
    }
}

void BeamFilter::filter(const Singles& in, Singles& out) const
{
    out.setZero();
    for (Index k = 0; k < in.cols(); ++k) {
        out.array() +=
            gains_.middleCols(k * in.cols(), in.cols()).array().colwise() * in.col(k).array();
    }
}

void BeamFilter::apply(const Singles& in, Singles& out)
{
    if (basis_.size() == 0) {
        filter(in, out);
        return;
    }
    multiply_adjoint(basis_, in, turned_.data());
    filter(turned_, filtered_);
    multiply(basis_, filtered_.data(), out);
}

JointFilter::JointFilter(const Matrix& responses, const std::vector<Matrix>& factors,
                         const Matrix& root)
    : to_taps_(responses.conjugate().cast<cf32>()), from_taps_(responses.transpose().cast<cf32>()),
      taps_(factors[0].rows(), responses.cols()), weights_(root.rows(), 1),
      whitened_(root.rows(), 1)
{
    constexpr Index panel_columns = 32;
    for (const Matrix& factor : factors) {
        factors_.emplace_back(factor.cast<cf32>());
    }
    for (Index first = 0; first < root.cols(); first += panel_columns) {
        const Index rows = root.rows() - first;
        panels_.emplace_back(
            root.block(first, first, rows, std::min(rows, panel_columns)).cast<cf32>());
    }
}

// Two products with the root keep the precision that one with its square would lose.
void JointFilter::apply(const Singles& in, Singles& out)
{
    multiply(in, to_taps_.data(), taps_);
    cf32* weights = weights_.data();
    for (Index tap = 0; tap < taps_.cols(); weights += factors_[tap++].cols()) {
        multiply_adjoint(factors_[tap], taps_.col(tap), weights);
    }
    whitened_.setZero();
    for (const Singles& panel : panels_) {
        multiply_add(panel, weights - panel.rows(), whitened_.bottomRows(panel.rows()));
    }
    for (const Singles& panel : panels_) {
        multiply_adjoint(panel, whitened_.bottomRows(panel.rows()), weights - panel.rows());
    }
    weights = weights_.data();
    for (Index tap = 0; tap < taps_.cols(); weights += factors_[tap++].cols()) {
        multiply(factors_[tap], weights, taps_.col(tap));
    }
    multiply(taps_, from_taps_.data(), out);
}

void FlatFilter::apply(const Singles& in, Singles& out)
{
    const auto size = static_cast<std::size_t>(in.size());
    projector_.apply({in.data(), size}, {out.data(), size});
}

} // namespace gr::rrmimo::wideband
