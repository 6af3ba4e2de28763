// One user's wideband model over time.
#pragma once

#include "estimation/tracker/grid_model.h"
#include "estimation/tracker/tracker.h"
#include "grid/frame_item.h"

namespace gr::rrmimo
{

/// As ModelTracker, and on the same schedule, for grids of many subcarriers. It also follows the
/// channel's timing, to which such a model is sensitive, and keeps interference out of the model.
class WidebandTracker
{
public:
    /// Throws as ModelTracker's constructor does.
    WidebandTracker(Geometry geometry, const FrameLayout& layout, EstimatorOptions estimator,
                    TrackerOptions options);
    WidebandTracker(WidebandTracker&&) noexcept;
    WidebandTracker& operator=(WidebandTracker&&) noexcept;
    ~WidebandTracker();

    struct Step : ModelTracker::Step {
        double timing_s;
        float error_var; ///< of the estimate, as predicted; NaN if the noise is not known
    };

    /// Takes one grid, whose mean delay is about `delay_s`, or NaN. Writes it to `cleaned` without
    /// its interference, and writes the model's estimate from that to `channel`. None of the three
    /// may overlap. Allocates only when it chooses.
    Step push(const Observation& frame, double delay_s, std::span<cf32> cleaned,
              std::span<cf32> channel);

    /// Forgets the user.
    void reset();

    /// These change only at a choice. The model is null while the estimate is least squares.
    std::shared_ptr<GridModel> model() const;
    const Findings& findings() const;
    /// The paths' delays count from the start of the last frame, so they change with it.
    const DelayFindings& delays() const;

private:
    class State;
    std::unique_ptr<State> state_;
};

/// Makes a grid of [subcarrier][antenna] later by `delay_s`, with no change at its centre.
void delay_grid(std::span<const double> subcarriers_hz, double delay_s, std::span<cf32> z);

} // namespace gr::rrmimo
