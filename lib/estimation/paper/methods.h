// The paper's estimators. They trust their input: choose_model() has checked it.
#pragma once

#include "estimation/estimator.h"

namespace gr::rrmimo::paper
{

/// "dct", "polynomial" and "dft".
Model fixed_basis_model(const Geometry& geometry, const Observation& observation,
                        const EstimatorOptions& options);

/// "klt" and "mmse".
Model eigenvector_model(const Geometry& geometry, const Observation& observation,
                        const EstimatorOptions& options);

} // namespace gr::rrmimo::paper
