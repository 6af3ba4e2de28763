// Divides the occupied part of a band into patches, each with the same signals throughout.
#pragma once

#include "listening/emitters/band.h"

namespace gr::rrmimo::emitters
{

struct Patch {
    Span cells;
    Subspace signals; ///< of rank 1 or more
};

/// Each patch grows from the strongest coherent cell that is left, for as long as that cell's
/// subspace fits. Wider seeds follow, for signals too weak to show in one cell.
/// The patches do not overlap, and the best measured comes first.
std::vector<Patch> find_patches(const Band& band);

} // namespace gr::rrmimo::emitters
