#include "estimation/wideband/model.h"
#include "core/simd/doubles.h"

#include <algorithm>

namespace gr::rrmimo
{

using namespace wideband;

namespace
{

/// Makes `list` the starts of the rows `indices` of a grid, or of the columns of a matrix.
template <class Pointer, class Indices>
std::span<Pointer> starts(std::vector<Pointer>& list, Pointer first, Index stride,
                          const Indices& indices)
{
    list.resize(indices.size());
    for (std::size_t k = 0; k < list.size(); ++k) {
        list[k] = first + stride * indices[k];
    }
    return list;
}

auto columns_of(const Singles& matrix)
{
    return Eigen::seqN(0, matrix.cols());
}

} // namespace

WidebandModel::WidebandModel(std::span<const double> subcarriers_hz, int antennas,
                             const std::vector<int>& used)
    : offsets_hz_(Reals::Map(subcarriers_hz.data(), std::ssize(subcarriers_hz))),
      antennas_(antennas), cycles_(offsets_hz_.size()), ramp_(offsets_hz_.size())
{
    offsets_hz_ -= offsets_hz_.mean();
    for (int i = 0; i < antennas; ++i) {
        if (!std::ranges::binary_search(used, i)) {
            unused_.push_back(i);
        }
    }
}

void WidebandModel::add(BandModel band)
{
    const Index size = band.analysis.cols();
    const Index beams = band.to_beams.size() > 0 ? band.to_beams.rows() : antennas_;
    const Index longest = std::ssize(band.members);
    const Index left = band.remainder.size() > 0 ? std::ssize(band.pilots) : 0;
    parts_.push_back({std::move(band), Singles(antennas_, size), Singles(beams, size),
                      Singles(beams, size), Singles(beams, size), Singles(longest, size),
                      Singles(antennas_, 2 * left)});
}

void WidebandModel::apply(std::span<const cf32> z, std::span<cf32> channel, double timing_s)
{
    require(z.size() == subcarriers() * antennas_ && channel.size() == z.size(),
            "a grid needs one value for each subcarrier and antenna");
    const bool timed = timing_s != 0;
    if (timed) {
        cycles_ = -timing_s * offsets_hz_;
        simd::phasors({cycles_.data(), subcarriers()}, ramp_.data());
    }
    for (Part& part : parts_) {
        apply(part, z.data(), channel.data(), timed);
        if (part.left.size() > 0) {
            add_remainder(part, z.data(), channel.data());
        }
    }
    for (auto [subcarrier, pilots, weights] : lines_) {
        for (std::size_t k = 0; timed && k < 2 && pilots[k] != subcarrier; ++k) {
            weights[k] *= cf32(ramp_[subcarrier] * std::conj(ramp_[pilots[k]]));
        }
        cf32* const out = channel.data() + subcarrier * antennas_;
        simd::combine(weights.data(), starts(inputs_, z.data(), antennas_, pilots), {&out, 1},
                      antennas_);
        for (const int i : unused_) {
            out[i] = 0;
        }
    }
}

void WidebandModel::apply(Part& part, const cf32* z, cf32* channel, bool timed)
{
    const BandModel& model = part.model;
    const Index size = model.analysis.cols();
    // Turning the basis by the timing offset costs less than turning the grid.
    if (timed) {
        turns_.resize(model.pilots.size());
        std::ranges::transform(model.pilots, turns_.begin(),
                               [&](Index k) { return cf32(std::conj(ramp_[k])); });
        simd::modulate(turns_.data(), turns_.size(), model.analysis.data(), part.basis.data(), size);
    }
    simd::combine(timed ? part.basis.data() : model.analysis.data(),
                  starts(inputs_, z, antennas_, model.pilots),
                  starts(outputs_, part.coefficients.data(), antennas_, columns_of(part.sum)),
                  antennas_);
    for (const int i : unused_) {
        part.coefficients.row(i).setZero();
    }

    const bool in_beams = model.to_beams.size() > 0;
    if (in_beams) {
        algebra::multiply(model.to_beams, part.coefficients.data(), part.beams);
    }
    part.sum.setZero();
    for (const auto& [weight, filter] : model.filters) {
        filter->apply(in_beams ? part.beams : part.coefficients, part.filtered);
        part.sum += weight * part.filtered;
    }
    if (in_beams) {
        algebra::multiply(model.from_beams, part.sum.data(), part.coefficients);
    }

    for (Index k = 0; timed && k < model.synthesis.cols(); ++k) {
        Eigen::VectorXcf::Map(part.basis.data() + k * size, size) =
            model.synthesis.col(k) * cf32(ramp_[model.members[k]]);
    }
    const cf32* result = in_beams ? part.coefficients.data() : part.sum.data();
    simd::combine(timed ? part.basis.data() : model.synthesis.data(),
                  starts(inputs_, result, antennas_, columns_of(part.sum)),
                  starts(outputs_, channel, antennas_, model.members), antennas_);
}

void WidebandModel::add_remainder(Part& part, const cf32* z, cf32* channel)
{
    const std::vector<Index>& pilots = part.model.pilots;
    const Index count = std::ssize(pilots);
    const Eigen::Map<const Singles> in(z, antennas_, offsets_hz_.size());
    Eigen::Map<Singles> out(channel, antennas_, offsets_hz_.size());
    for (Index k = 0; k < count; ++k) {
        part.left.col(k) = in.col(pilots[k]) - out.col(pilots[k]);
    }
    for (const int i : unused_) {
        part.left.row(i).setZero();
    }
    algebra::multiply(part.model.remainder, part.left.data(), part.left.rightCols(count));
    for (Index k = 0; k < count; ++k) {
        out.col(pilots[k]) += part.left.col(count + k);
    }
}

} // namespace gr::rrmimo
