// Keeps each user's model, and the report of the receiver's state.
#pragma once

#include "estimation/tracker/cleaner.h"
#include "estimation/tracker/tracker.h"
#include "estimation/tracker/wideband_tracker.h"
#include "pipeline/interferers.h"
#include "pipeline/losses.h"

namespace gr::rrmimo
{

struct UserReport {
    /// `present` is that of the last frame with any user; the rest is from the user's own last.
    UserState state;
    std::int64_t frames = 0; ///< in which the user was present
    Findings findings;
    std::optional<DelayFindings> delays; ///< of a wideband link
};

struct Report {
    std::int64_t frames = 0;         ///< with at least one user
    std::int64_t dropped_frames = 0; ///< lost or spoilt
    std::int64_t empty_frames = 0;   ///< with no user, after the first lock
    bool locked = false;             ///< the last frame had a user
    std::vector<UserReport> users;
    std::vector<InterfererReport> interferers;
    Warnings warnings;
};

class Controller
{
public:
    /// A flat link needs `sample_rate` only to give times in seconds in the warnings.
    Controller(const Geometry& geometry, FrameLayout layout, const EstimatorOptions& estimator,
               const TrackerOptions& tracker, double sample_rate = 0);

    const FrameLayout& layout() const { return layout_; }

    /// Takes a frame's z, sets each user's angle, spread, rank and use_model, and returns the
    /// users whose model is new from this frame on. With `apply`, it also writes the estimates;
    /// without, it writes what the models are to be applied to, and a wideband item's timing.
    /// `stopping` is polled after each new model; once it is true, the remaining users get least
    /// squares.
    UserSet update(const FrameItem& item, bool apply, const std::function<bool()>& stopping = {});

    /// Counts the glitches that were found in a frame after update() had counted it as received.
    void amend(const FrameItem& item);

    /// Models are chosen afresh. The estimator's other options hold for its own method alone.
    /// Without `own`, `method` is a built-in one or the name of the first estimator.
    /// Throws, changing nothing, for an unknown method.
    void set_method(const std::string& method, const OwnEstimator& own = {});
    /// Changes to least squares and lets go of every own estimator, the first one too.
    void release_own();

    const Model& model(int user) const { return trackers_.at(user).model(); }
    /// In place of that on a wideband link.
    std::shared_ptr<GridModel> grid_model(int user) const { return wideband_.at(user).model(); }
    Report report() const;

private:
    /// Each passes a frame to one user's tracker, and returns whether that has chosen a model.
    bool track_flat(const FrameItem& item, std::size_t user, bool apply);
    bool track_wideband(const FrameItem& item, std::size_t user, bool apply);
    /// Counts a frame as dropped, which has been counted as received.
    void recount_as_dropped(const FrameItem& item);
    void warn_of_antennas(Warnings& warnings) const;

    Geometry geometry_;
    FrameLayout layout_;
    EstimatorOptions estimator_;
    TrackerOptions tracker_options_;
    double sample_rate_;
    std::vector<ModelTracker> trackers_; ///< one of these two is empty
    std::vector<WidebandTracker> wideband_;
    std::vector<int> absences_;
    std::vector<AntennaState> antenna_states_;
    std::vector<cf32> discarded_;
    FrameHeader last_received_{};
    Losses losses_;
    std::optional<Cleaner> cleaner_; ///< of a flat link
    InterfererFinder interferers_;
    Report report_;
};

} // namespace gr::rrmimo
