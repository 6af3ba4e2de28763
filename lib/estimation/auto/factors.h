// Turns a filter into the form (W, Q, g) of a model.
#pragma once

#include "angles/sample.h"
#include "estimation/model.h"

namespace gr::rrmimo::automatic
{

using namespace angles;

/// Sets `model` to the factors of `filter`, aligned to the angle in its findings if there is one.
void set_filter(const Geometry& geometry, const Sample& sample, const Matrix& filter, Model& model);

} // namespace gr::rrmimo::automatic
