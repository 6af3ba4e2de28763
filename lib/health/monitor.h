// The health check on running streams: now and then, and when an antenna's noise changes.
#pragma once

#include "core/row_matrix.h"
#include "health/findings.h"

#include <map>
#include <mutex>
#include <optional>

namespace gr::rrmimo::health
{

/// What it does depends on the samples alone. It allocates only during a check.
class Monitor
{
public:
    /// The most by which one antenna is read ahead of another.
    static constexpr std::size_t max_lead = 4096;

    Monitor(std::size_t antennas, std::size_t longest_view);

    /// Takes samples [from, from + length) as they arrived, and checks them if that is due.
    void watch(Rows view, std::int64_t from, std::size_t length);

    /// Takes each antenna's noise variance in a received frame. A change calls for a check.
    void observe(std::span<const float> noise_var);

    /// The samples that corrected() needs beyond the end of a view.
    std::size_t lead() const { return lead_; }
    /// By how much the antennas that are on time are read ahead, to meet the earliest.
    std::size_t usual_lead() const { return usual_lead_; }
    /// The view with late antennas read ahead, and zeros for those that are left out.
    Rows corrected(Rows view);
    /// Why an antenna is left out, if it is.
    std::optional<Fault> leaves_out(std::size_t antenna) const { return left_out_[antenna]; }

    /// How often corrected() has changed what it does, and how many checks there have been.
    std::int64_t changes() const { return changes_; }
    std::int64_t checks() const { return checks_; }

    /// All faults so far. Safe from any thread.
    Warnings warnings() const;

private:
    bool due(std::int64_t now) const;
    /// Whether a few samples show that an antenna has fallen silent.
    bool falls_silent(Rows view, std::size_t length) const;
    float median_noise();
    void check();
    /// Opens, continues or closes each antenna's record of this fault.
    void record(Fault fault, std::span<const Finding> found);
    void act();

    RowMatrix held_, zeros_;
    std::int64_t held_from_ = 0, last_check_ = 0, checks_ = 0, changes_ = 0;
    std::size_t held_count_ = 0;
    std::int64_t credit_; ///< in samples; each check that a change calls for spends some
    int wanted_ = 0;      ///< checks that changes have called for
    bool has_frame_ = false, saw_signal_ = false;
    std::vector<float> noise_, usual_noise_, sorted_;

    std::vector<std::size_t> leads_;
    std::size_t lead_ = 0, usual_lead_ = 0;
    std::vector<std::optional<Fault>> left_out_;
    std::vector<bool> silent_;
    std::vector<const cf32*> view_;

    mutable std::mutex mutex_;
    /// For each fault that has been looked for, each antenna's first spell of it, and its latest.
    std::map<Fault, std::map<std::size_t, Findings>> log_;
};

} // namespace gr::rrmimo::health
