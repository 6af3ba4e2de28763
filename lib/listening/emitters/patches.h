// Divides the occupied part of a band into patches, each with the same signals throughout.
#pragma once

#include "listening/emitters/band.h"

#include <optional>

namespace gr::rrmimo::emitters
{

struct Patch {
    Span cells;
    Subspace signals; ///< of rank 1 or more
};

/// Each patch grows from the strongest coherent cell that is left, for as long as that cell's
/// subspace fits. Wider seeds follow, for signals too weak to show in one cell.
/// The patches do not overlap, and the best measured comes first. The worst of very many are left
/// out.
std::vector<Patch> find_patches(const Band& band);

/// The middle of the cells in which even the weakest dimension is far above the band's noise.
std::optional<double> crowded_cell(const Band& band, const std::vector<Patch>& patches);

} // namespace gr::rrmimo::emitters
