#include "core/algebra/singles.h"
#include "core/simd/products.h"

#include <vector>

namespace gr::rrmimo::algebra
{
namespace
{

/// The start of each column. The list lasts until the next call with the same `Slot`.
template <int Slot, class Columns>
auto starts(Columns& matrix)
{
    thread_local std::vector<decltype(matrix.data())> list;
    list.resize(matrix.cols());
    for (Eigen::Index k = 0; k < matrix.cols(); ++k) {
        list[k] = matrix.data() + k * matrix.outerStride();
    }
    return std::span(list);
}

} // namespace

void multiply(const Eigen::Ref<const Singles>& a, const cf32* b, Eigen::Ref<Singles> out)
{
    simd::combine(b, starts<0>(a), starts<1>(out), a.rows());
}

void multiply_add(const Eigen::Ref<const Singles>& a, const cf32* b, Eigen::Ref<Singles> out)
{
    simd::combine_add(b, starts<0>(a), starts<1>(out), a.rows());
}

void multiply_adjoint(const Eigen::Ref<const Singles>& a, const Eigen::Ref<const Singles>& b,
                      cf32* out)
{
    simd::correlate(starts<1>(b), starts<0>(a), a.rows(), out);
}

} // namespace gr::rrmimo::algebra
