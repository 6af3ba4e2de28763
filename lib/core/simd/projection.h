// The inner loops of the aligner and the projector. Frames lie one after another.
// `simd` runs the best instruction set of this CPU; `plain` is the reference.
#pragma once

#include "core/types.h"

#include <new>
#include <vector>

namespace gr::rrmimo
{

/// Starts a vector on a cache line, so that no load straddles two.
template <class T>
struct LineAllocator {
    using value_type = T;
    static constexpr std::align_val_t line{64};

    T* allocate(std::size_t count)
    {
        return static_cast<T*>(::operator new(count * sizeof(T), line));
    }
    void deallocate(T* first, std::size_t /*count*/) { ::operator delete(first, line); }
    bool operator==(const LineAllocator&) const = default;
};

/// Rows of complex numbers, each padded with zeros to whole cache lines.
struct PaddedRows {
    std::size_t length = 0; ///< with the padding
    std::size_t stride = 0;
    std::vector<cf32, LineAllocator<cf32>> values;

    /// Makes all values zero. Allocates only to grow.
    void reset(std::size_t rows, std::size_t least_length);
    cf32* operator[](std::size_t row) { return values.data() + row * stride; }
    const cf32* operator[](std::size_t row) const { return values.data() + row * stride; }
};

/// Q diag(g) Q^T for a real Q, with room for the frames that pass through it at once.
///
/// Both products broadcast two complex numbers and multiply them by a row of a table. The
/// tables hold each real q as (q, q), so that one multiply-add serves both parts of a number.
struct RealProjection {
    static constexpr std::size_t frames = 8;

    std::size_t rows = 0;
    std::size_t columns = 0;
    PaddedRows analysis;     ///< [i / 2][2 k + i % 2] is g[k] Q[i][k]
    PaddedRows synthesis;    ///< [k][i] is Q[i][k]
    PaddedRows input;        ///< a row a frame, as the next two
    PaddedRows coefficients; ///< each one twice
    PaddedRows output;
};

/// A basis in the form that costs least to apply.
struct ProjectionPlan {
    enum class Form {
        complex,  ///< `first` holds the real parts of the columns, then the imaginary parts
        real,     ///< half the arithmetic
        mirrored, ///< a quarter: `first` holds half of each even column, `second` of each odd one
    };
    /// The mirrored form needs a whole vector in each half of a frame.
    static constexpr std::size_t least_mirrored = 16;

    Form form = Form::real;
    std::size_t antennas = 0;
    RealProjection first;
    RealProjection second;
};

namespace simd
{

/// out[f][i] = factors[i] * in[f][i]. `out` may be `in`.
void modulate(const cf32* factors, std::size_t antennas, const cf32* in, cf32* out,
              std::size_t frames);

/// out[f] = restore .* (Q diag(g) Q^H (align .* in[f])). `out` may be `in`.
void project(ProjectionPlan& plan, const cf32* align, const cf32* restore, const cf32* in,
             cf32* out, std::size_t frames);

} // namespace simd

namespace plain
{

void modulate(const cf32* factors, std::size_t antennas, const cf32* in, cf32* out,
              std::size_t frames);
void project(ProjectionPlan& plan, const cf32* align, const cf32* restore, const cf32* in,
             cf32* out, std::size_t frames);

} // namespace plain
} // namespace gr::rrmimo
