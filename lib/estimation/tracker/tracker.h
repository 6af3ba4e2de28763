// One user's model over time.
#pragma once

#include "estimation/estimator.h"

#include <memory>

namespace gr::rrmimo
{

struct TrackerOptions {
    /// Frames that a model is chosen from. While nothing changes, "auto" uses up to 64.
    int window_frames = 10;
    /// Frames that a model is held. This doubles, up to 16 times, while nothing changes.
    int hold_frames = 512;

    /// Throws std::invalid_argument if one is out of range.
    void check() const;
};

/// Chooses a model from the frames so far, holds it, tests it on every frame, and chooses again
/// when it fails or the user moves. All is scheduled in frames, so equal input gives equal output.
class ModelTracker
{
public:
    static constexpr int max_window_frames = 65536;

    /// Throws for options that do not fit the array, or a window or hold out of range.
    ModelTracker(Geometry geometry, EstimatorOptions estimator, TrackerOptions options);
    ModelTracker(ModelTracker&&) noexcept;
    ModelTracker& operator=(ModelTracker&&) noexcept;
    ~ModelTracker();

    struct Step {
        bool new_model; ///< model() was chosen on this frame
        bool use_model; ///< false: this frame got least squares
    };

    /// Takes one snapshot and writes its estimate, which is zero on unusable antennas.
    /// `channel` may be `frame.z`. Allocates only when it chooses.
    ///
    /// Throws only for wrong sizes, and what an OwnEstimator throws. A frame that is not finite or
    /// is all zeros, or has a noise variance that is not positive and finite, gets least squares.
    Step push(const Observation& frame, std::span<cf32> channel);

    /// Forgets the user.
    void reset();

    /// Least squares until the first choice. Between choices, only `findings.aoa_deg` and
    /// `findings.elevation_deg` change: they follow a user who moves.
    const Model& model() const;

private:
    class State;
    std::unique_ptr<State> state_;
};

} // namespace gr::rrmimo
