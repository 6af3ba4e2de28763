// The one table of built-in methods. Python's METHODS, the help text, the options in GRC and the
// tests all come from it.
#pragma once

#include "estimation/estimator.h"

namespace gr::rrmimo
{

struct Method {
    /// The options that a method takes, and what it needs of its caller.
    enum Trait : unsigned {
        truncates = 1U,       ///< it takes rank and eta
        aligns = 2U,          ///< it takes lpm, aoa_deg and search
        uses_covariance = 4U, ///< it takes covariance, and else estimates that beside the noise
        /// It finds the noise and the angles itself, as it fits them for its model anyway, and it
        /// can tell how well a model from many frames will serve later ones.
        adaptive = 8U,
    };

    const char* name;
    const char* label;   ///< for menus
    const char* summary; ///< for the help text
    unsigned traits;
    /// It may trust its input: choose_model() has checked it.
    Model (*choose)(const Geometry&, const Observation&, const EstimatorOptions&);

    bool is(Trait trait) const { return (traits & trait) != 0; }
};

/// The default comes first.
std::span<const Method> methods();

/// The built-in method that `options` names, or one that calls `options.own`. Throws
/// std::invalid_argument for an unknown name.
const Method& find_method(const EstimatorOptions& options);

} // namespace gr::rrmimo
