// The fixed bases, on any geometry.
#pragma once

#include "core/geometry.h"

#include <span>
#include <string>

namespace gr::rrmimo
{

/// Orthonormal columns over the antennas.
struct Basis {
    std::vector<cf64> columns; ///< column after column
    std::vector<int> lowpass;  ///< the columns' indices, by rising spatial frequency
};

/// "dct", "polynomial" or "dft"; throws for any other kind.
///
/// On a uniform line these are the DCT-2, the discrete Legendre polynomials and the DFT, and on
/// a rectangle the products of two of them. On a circle all three hold its harmonics. Elsewhere
/// the cosines or polynomials of the positions are made orthonormal in order of frequency, and
/// the DFT runs along the line, or round the centre. An upright plane or line has the basis
/// that it would have lying flat.
///
/// `weights` is empty, or has a factor for each antenna. The first m cosines or polynomials then
/// span the weighted ones, and there is a column for each weight above zero. The DFT, whose
/// columns have no natural order, ignores them.
Basis make_basis(const std::string& kind, const Geometry& geometry,
                 std::span<const float> weights = {});

} // namespace gr::rrmimo
