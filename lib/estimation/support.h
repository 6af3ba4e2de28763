// Which columns of a basis to keep.
#pragma once

#include <optional>
#include <span>
#include <vector>

namespace gr::rrmimo
{

enum class SupportShape {
    prefix, ///< the first columns
    run,    ///< consecutive columns
    runs,   ///< any number of runs, which may wrap round the end
};

/// The support is the set of columns that a model keeps, and a run is consecutive columns.
///
/// Keeps `rank` columns; or the fewest that hold more than the share `eta` of the energy; or,
/// with neither, those that give the least error.
struct SupportRule {
    SupportShape shape = SupportShape::prefix;
    std::optional<int> rank;
    std::optional<double> eta;
    double noise_var = 0;   ///< the error that each kept column adds
    double run_penalty = 0; ///< the error that a separate run must save, so that noise starts none
};

/// At least one column, in rising order. `spectrum` is the channel's energy in each column;
/// an estimate of it may be negative in places.
std::vector<int> choose_support(std::span<const double> spectrum, const SupportRule& rule);

} // namespace gr::rrmimo
