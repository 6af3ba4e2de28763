// The receiver's last stages: combining weights from the estimates, then the waveform's
// demodulator.
#pragma once

#include "pipeline/glitches.h"
#include "spatial/weights.h"

#include <algorithm>

namespace gr::rrmimo
{

/// Keeps no state between frames, and allocates nothing once constructed.
class Separator
{
public:
    Separator(const Waveform& waveform, int antennas)
        : layout_(waveform.layout(antennas)),
          solver_(layout_.antennas, layout_.users + layout_.interference_rows,
                  layout_.subcarriers()),
          demodulator_(waveform.demodulator(antennas)), glitches_(waveform, antennas),
          repaired_(layout_.size / sizeof(double)), annex_(layout_),
          payload_length_(waveform.payload_length())
    {
        present_.reserve(waveform.users);
    }

    /// `samples` is the frame with its margins; it is not read if the item has no user.
    /// Writes a frame's payload to each row of `payloads`, and returns the users that got any
    /// symbols; the others get zeros. An antenna with a glitch is left out of this frame.
    UserSet separate(Combiner combiner, const FrameItem& item, Rows samples, MutableRows payloads)
    {
        present_.clear();
        for (int user = 0; user < std::ssize(payloads); ++user) {
            if (item.users()[user].present) {
                present_.push_back(user);
            }
        }
        UserSet served;
        damage_ = item.header().damage;
        if (!present_.empty() && damage_.fault != FrameFault::glitch) {
            served = demodulate(combiner, item, samples, payloads);
            if (damage_.glitched_antennas > 0 || demodulator_->suspects_glitch() ||
                served.count() < present_.size()) {
                damage_ = glitches_.find(item, samples);
            }
            if (damage_.fault == FrameFault::glitch) {
                served.reset();
            } else if (damage_.glitched_antennas > 0) {
                const FrameItem repaired(layout_, repaired_.data(), &annex_);
                repaired.assign(item);
                std::ranges::copy(glitches_.states(), repaired.antenna_states().begin());
                served = demodulate(combiner, repaired, samples, payloads);
            }
        }
        for (std::size_t user = 0; user < payloads.size(); ++user) {
            std::fill_n(payloads[user], served[user] ? 0 : payload_length_, cf32{});
        }
        return served;
    }

    /// That frame's damage, with any glitches that separating it has shown.
    const Damage& damage() const { return damage_; }

    /// The SINR on each subcarrier of a user who got symbols in that frame; see WeightSolver.
    std::span<const float> sinr(int user) const
    {
        return solver_.sinr(std::ranges::find(present_, user) - present_.begin());
    }

private:
    UserSet demodulate(Combiner combiner, const FrameItem& item, Rows samples, MutableRows payloads)
    {
        const Rows weights = solver_.solve(combiner, item.estimated(), present_);
        return demodulator_->demodulate(item, samples, present_, weights, payloads);
    }

    FrameLayout layout_;
    WeightSolver solver_;
    std::unique_ptr<Demodulator> demodulator_;
    GlitchFinder glitches_;
    std::vector<double> repaired_; ///< a copy of the item, without the antennas that have glitches
    Annex annex_;
    Damage damage_{};
    int payload_length_;
    std::vector<int> present_;
};

} // namespace gr::rrmimo
