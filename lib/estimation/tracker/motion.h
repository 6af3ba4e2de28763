// A measure, cheap enough for every frame, of whether a user has moved and how far.
#pragma once

#include "core/geometry.h"
#include "estimation/model.h"

#include <array>
#include <span>

namespace gr::rrmimo
{

/// Compares the phase steps between neighbouring antennas with those of a window of frames.
/// It needs no calibration, and sees a move that stays inside a wide model.
class MotionTest
{
public:
    explicit MotionTest(const Geometry& geometry);

    /// Takes the frames `window`, from which `findings` came, as the state of rest.
    void rest(std::span<const cf32> window, const Findings& findings);

    /// Adds a frame that is not all zeros. Returns over how many of the last frames the user
    /// was found elsewhere, or zero.
    int push(std::span<const cf32> z);

    double rest_deg() const { return rest_deg_; }

    /// The angle at rest, plus as much of the last frames' move as fading does not explain.
    /// A user who is known to be `moving` needs to show less.
    double aoa_deg(bool moving) const;

private:
    struct Pair {
        int first;
        int second;
        Geometry::Position baseline;
        float slope = 0; ///< of the phase step with the angle
        cf32 reference{};
    };
    /// Frames are summed in blocks of two lengths: to see a jump soon, and a drift at all.
    struct Block {
        int length;
        int frames = 0;
        cf64 sum{};
        double limit = 0;
    };

    /// The mean and the scatter of measure() at rest.
    struct Scatter {
        double along;            ///< the real part's mean
        double along_deviation;  ///< and its standard deviation
        double turned_deviation; ///< that of the imaginary part, whose mean is zero
        double likeness;         ///< the imaginary part's correlation from frame to frame
    };

    void set_references(std::span<const cf32> window, double angle);
    Scatter scatter(std::span<const cf32> window) const;
    /// The imaginary part over the real part is the move in radians.
    cf64 measure(std::span<const cf32> z, double frame_energy) const;
    /// In a deep fade the phase front points anywhere, so weak frames count for less.
    double weight(double frame_energy) const;

    std::size_t antennas_;
    std::vector<Pair> pairs_;
    std::array<Block, 2> blocks_{{{8}, {64}}};
    double reversal_ = 0; ///< a real part below this is a move too
    double usual_energy_ = 0;
    std::optional<double> broadside_deg_; ///< of a line
    double rest_deg_ = unknown;
    double per_deg_ = 0;    ///< the measure of a move by one degree; zero if it tells no angle
    double recent_ = 0;     ///< the moving average of the measure's imaginary part
    double recent_std_ = 0; ///< by chance
};

} // namespace gr::rrmimo
