// The fast path's middle: filters on a band's few delay coefficients of each beam.
#pragma once

#include "estimation/projector.h"
#include "estimation/wideband/band.h"

#include <vector>

namespace gr::rrmimo::wideband
{

class TapFilter
{
public:
    virtual ~TapFilter() = default;
    /// Both have a row per beam, and a column per vector of the delay basis. It allocates nothing.
    virtual void apply(const Singles& in, Singles& out) = 0;
};

/// One gain for each vector of the delay basis.
class DelayFilter : public TapFilter
{
public:
    explicit DelayFilter(const Reals& gains) : gains_(gains.cast<float>()) {}
    void apply(const Singles& in, Singles& out) override;

private:
    Eigen::VectorXf gains_;
};

/// A Wiener filter over delay for each column of a unitary `basis`, which may be empty for none.
class BeamFilter : public TapFilter
{
public:
    /// Beam b has the filter roots[b]^H roots[b].
    BeamFilter(const Matrix& basis, const std::vector<Matrix>& roots);
    void apply(const Singles& in, Singles& out) override;

private:
    void filter(const Singles& in, Singles& out) const;

    Singles basis_;
    Singles gains_; ///< a row per beam, with its filter column after column
    Singles turned_;
    Singles filtered_;
};

/// The Wiener filter for the covariance A A^H, where A has a column for each column of each tap's
/// factor. The taps and the beams may all overlap.
class JointFilter : public TapFilter
{
public:
    /// `responses` has the taps in columns, in the delay basis. `root` is lower triangular, and
    /// root^H root is the inverse of I + A^H A.
    JointFilter(const Matrix& responses, const std::vector<Matrix>& factors, const Matrix& root);
    void apply(const Singles& in, Singles& out) override;

private:
    Singles to_taps_;
    Singles from_taps_;
    std::vector<Singles> factors_;
    std::vector<Singles> panels_; ///< of the root's columns, without the zeros above them
    Singles taps_;
    Singles weights_;
    Singles whitened_;
};

/// A flat channel's model, on each vector of the delay basis.
class FlatFilter : public TapFilter
{
public:
    explicit FlatFilter(const Model& model) : projector_(model) {}
    void apply(const Singles& in, Singles& out) override;

private:
    Projector projector_;
};

} // namespace gr::rrmimo::wideband
