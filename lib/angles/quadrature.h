// Gauss-Legendre quadrature, which represents a cluster by the fewest rays.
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
