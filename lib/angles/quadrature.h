// Gauss-Legendre quadrature, which turns a cluster into as few rays as can stand for it.
#pragma once

#include "core/algebra/algebra.h"

namespace gr::rrmimo::angles
{

struct Quadrature {
    algebra::Reals nodes;   ///< in (-1, 1)
    algebra::Reals weights; ///< they sum to 1
};

/// A rule that averages exp(j `frequency` x) over (-1, 1). It lasts as long as the thread.
const Quadrature& quadrature(double frequency);

} // namespace gr::rrmimo::angles
