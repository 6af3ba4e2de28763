// Turns a filter into the form (W, Q, g) of a model.
#pragma once

#include "kernels/estimation/auto/sample.h"

namespace gr::rrmimo::automatic
{

/// Gives `model`, whose angle is known, the factors of `filter`.
void set_filter(const Geometry& geometry, const Sample& sample, const Matrix& filter, Model& model);

} // namespace gr::rrmimo::automatic
