// Matrix products in single precision, on the kernels of the sample path. They allocate only when
// a thread first meets a matrix of more columns than before.
#pragma once

#include "core/types.h"

#include <Eigen/Core>

namespace gr::rrmimo::algebra
{

using Singles = Eigen::MatrixXcf;

/// out = a b, where `b` is column-major with no gaps. `out` must not overlap the others.
void multiply(const Eigen::Ref<const Singles>& a, const cf32* b, Eigen::Ref<Singles> out);
/// out += a b, likewise.
void multiply_add(const Eigen::Ref<const Singles>& a, const cf32* b, Eigen::Ref<Singles> out);
/// out = a^H b, column-major with no gaps.
void multiply_adjoint(const Eigen::Ref<const Singles>& a, const Eigen::Ref<const Singles>& b,
                      cf32* out);

} // namespace gr::rrmimo::algebra
