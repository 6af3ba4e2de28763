// The receiver's last stages: combining weights from the estimates, then the waveform's
// demodulator.
#pragma once

#include "spatial/weights.h"
#include "waveforms/waveform.h"

#include <algorithm>

namespace gr::rrmimo
{

/// Keeps no state between frames, and allocates nothing once constructed.
class Separator
{
public:
    Separator(const Waveform& waveform, int antennas)
        : solver_(waveform.layout(antennas).antennas, waveform.users),
          demodulator_(waveform.demodulator(antennas)), payload_length_(waveform.payload_length())
    {
        present_.reserve(waveform.users);
    }

    /// `samples` is the frame with its margins; it is not read if the item has no user.
    /// Writes a frame's payload to each row of `payloads`, and returns the users that got any
    /// symbols. The others, which are absent or have NaN or infinite input, get zeros.
    UserSet separate(Combiner combiner, const FrameItem& item, Rows samples, MutableRows payloads)
    {
        present_.clear();
        for (int user = 0; user < std::ssize(payloads); ++user) {
            if (item.users()[user].present) {
                present_.push_back(user);
            }
        }
        UserSet served;
        if (!present_.empty()) {
            const Rows weights = solver_.solve(combiner, item.estimated(), present_);
            served = demodulator_->demodulate(item, samples, present_, weights, payloads);
        }
        for (std::size_t user = 0; user < payloads.size(); ++user) {
            std::fill_n(payloads[user], served[user] ? 0 : payload_length_, cf32{});
        }
        return served;
    }

private:
    WeightSolver solver_;
    std::unique_ptr<Demodulator> demodulator_;
    int payload_length_;
    std::vector<int> present_;
};

} // namespace gr::rrmimo
