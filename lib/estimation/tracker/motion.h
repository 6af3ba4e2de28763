// A test, cheap enough for every frame, of whether a user has moved and how far.
#pragma once

#include "core/geometry.h"
#include "estimation/model.h"

#include <algorithm>
#include <array>
#include <span>

namespace gr::rrmimo
{

/// A phase discriminator: it compares the phase differences between neighbouring antennas with
/// those in a reference window. It needs no calibration, and sees a move inside a wide model.
class MotionTest
{
public:
    enum class Angle { azimuth, elevation };

    /// `geometry` must outlive the test. On an upright array it follows one of the two angles, and
    /// is blind to the other. On any other array the test of elevation does nothing.
    MotionTest(const Geometry& geometry, Angle angle);

    /// Takes the frames `window`, from which `findings` came, as the reference.
    void start(std::span<const cf32> window, const Findings& findings);

    /// Adds a frame that is not all zeros. If it ends a block that shows a move, returns the
    /// block's length in frames; else zero.
    int push(std::span<const cf32> z);

    double reference_deg() const { return reference_deg_; }

    /// The reference angle, plus as much of the last frames' move as fading does not explain.
    /// A user who is likely to be `moving` gets a lower threshold.
    double angle_deg(bool moving) const;

private:
    struct Pair {
        int first;
        int second;
        std::array<double, 3> baseline;
        float slope = 0;  ///< the derivative of the phase difference by the angle
        cf32 reference{}; ///< the slope times the conjugate of the pair's mean correlation
    };
    /// An integrate-and-dump filter on the discriminator's output.
    struct Block {
        int length;
        int frames = 0;
        cf64 sum{};
        double limit = 0; ///< of the magnitude of the mean quadrature part
    };

    /// Of the discriminator's output over the reference window.
    struct Statistics {
        double in_phase_mean;
        double in_phase_std;
        double quadrature_std;  ///< about a mean of zero
        double autocorrelation; ///< of the quadrature part, at a lag of one frame
    };

    void set_slopes(const Findings& findings);
    void set_references(std::span<const cf32> window);
    Statistics statistics(std::span<const cf32> window) const;
    /// The quadrature (imaginary) part divided by the in-phase (real) part is the move in radians.
    cf64 discriminate(std::span<const cf32> z, double frame_energy) const;
    /// In a deep fade the phase front points anywhere, so weak frames count for less.
    double weight(double frame_energy) const { return 1 / std::max(frame_energy, mean_energy_); }

    /// The short block detects a jump soon, and the long one a slow drift. Empirical: "After a
    /// jump of 30°", and the user who moves 0.002° per frame in "Over 3000 frames".
    static constexpr int short_block_frames = 8, long_block_frames = 64;

    const Geometry& geometry_;
    Angle angle_;
    std::size_t antennas_;
    std::vector<Pair> pairs_;
    std::array<Block, 2> blocks_{{{short_block_frames}, {long_block_frames}}};
    double in_phase_limit_ = 0; ///< a mean in-phase part below this is a move too
    double mean_energy_ = 0;    ///< an exponential moving average of the frames' energy
    double reference_deg_ = unknown;
    double gain_ = 0;        ///< the quadrature part per degree; zero if it tells no angle
    double average_ = 0;     ///< an exponential moving average of the quadrature part
    double average_std_ = 0; ///< for a user at rest
};

} // namespace gr::rrmimo
