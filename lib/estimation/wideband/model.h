// The fast path: applies a wideband model to channel grids of one user and one snapshot.
#pragma once

#include "estimation/wideband/tap_filters.h"

#include <memory>

namespace gr::rrmimo
{
namespace wideband
{

/// The model of a run of neighbouring subcarriers. It projects their pilots on a few vectors over
/// delay, filters those coefficients, and expands them on every subcarrier of the run.
struct BandModel {
    std::vector<Index> pilots;  ///< indices of subcarriers
    std::vector<Index> members; ///< all that it fills in
    Singles analysis;           ///< the conjugate of the delay basis, with a row per pilot
    Singles synthesis;          ///< the basis, with a column per member
    Singles to_beams;           ///< with a column per antenna; empty for none
    Singles from_beams;
    std::vector<std::pair<float, std::unique_ptr<TapFilter>>> filters; ///< each with its weight
    /// A filter over the antennas for what the taps leave on each pilot; usually empty.
    Singles remainder;
};

/// A subcarrier as the weighted sum of two pilots.
struct Interpolation {
    Index subcarrier;
    std::array<Index, 2> pilots;
    std::array<cf32, 2> weights;
};

} // namespace wideband

/// Applying allocates nothing after the first time, and serves one thread at a time.
class WidebandModel
{
public:
    WidebandModel(std::span<const double> subcarriers_hz, int antennas,
                  const std::vector<int>& used);

    void add(wideband::BandModel band);
    void add(const wideband::Interpolation& line) { lines_.push_back(line); }

    int antennas() const { return antennas_; }
    std::size_t subcarriers() const { return offsets_hz_.size(); }

    /// `z` and `channel` are [subcarrier][antenna], and must not overlap. Subcarriers with no
    /// pilot, and antennas that were left out, may hold anything. The channel in `z` is
    /// `timing_s` later than the model's, and so is the result.
    void apply(std::span<const cf32> z, std::span<cf32> channel, double timing_s = 0);

private:
    struct Part {
        wideband::BandModel model;
        wideband::Singles coefficients, beams, filtered, sum, basis, left;
    };

    void apply(Part& part, const cf32* z, cf32* channel, bool timed);
    void add_remainder(Part& part, const cf32* z, cf32* channel);

    wideband::Reals offsets_hz_;
    int antennas_;
    std::vector<int> unused_;
    std::vector<Part> parts_;
    std::vector<wideband::Interpolation> lines_;
    wideband::Reals cycles_;
    wideband::Vector ramp_; ///< the timing offset's response on each subcarrier
    std::vector<cf32> turns_;
    std::vector<const cf32*> inputs_;
    std::vector<cf32*> outputs_;
};

} // namespace gr::rrmimo
