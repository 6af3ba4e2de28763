// The fast path: applies a model to frames, each of which is one value per antenna.
#pragma once

#include "core/simd/projection.h"
#include "estimation/model.h"

#include <span>

namespace gr::rrmimo
{

/// The aligner: multiplies each frame by `factors`. `out` may be `in`.
/// Throws unless both hold the same whole number of frames.
void modulate(std::span<const cf32> factors, std::span<const cf32> in, std::span<cf32> out);

/// Holds a model in the form that is quickest to apply: a real basis halves the arithmetic,
/// and one whose columns are each even or odd halves it again.
///
/// Applying allocates nothing, and serves one thread at a time. The output may be the input,
/// but must not overlap it otherwise. NaN spreads over its own frame and no further.
class Projector
{
public:
    /// Throws if the sizes of the model's parts do not agree, or a value is not finite.
    explicit Projector(const Model& model) { set_model(model); }

    /// As the constructor; a model that is refused leaves the old one in place.
    void set_model(const Model& model);

    int antennas() const { return static_cast<int>(align_.size()); }

    /// Aligns, projects and restores any number of frames.
    void apply(std::span<const cf32> z, std::span<cf32> channel);

    /// Q diag(g) Q^H alone.
    void project(std::span<const cf32> aligned, std::span<cf32> out);

private:
    std::vector<cf32> align_;
    std::vector<cf32> restore_;
    std::vector<cf32> ones_;
    /// Least squares has no basis: then this is g, and `align_` all three factors in one.
    std::vector<cf32> diagonal_;
    ProjectionPlan plan_;
};

} // namespace gr::rrmimo
