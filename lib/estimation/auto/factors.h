// Turns a filter into the form (W, Q, g) of a model.
#pragma once

#include "angles/sample.h"
#include "estimation/model.h"

namespace gr::rrmimo::automatic
{

using namespace angles;

/// Gives `model`, whose angle is known, the factors of `filter`.
void set_filter(const Geometry& geometry, const Sample& sample, const Matrix& filter, Model& model);

} // namespace gr::rrmimo::automatic
