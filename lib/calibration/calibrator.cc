#include "calibration/calibrator.h"
#include "calibration/steady.h"

#include <algorithm>

namespace gr::rrmimo
{

Calibrator::Calibrator(std::span<const ChannelError> channels, std::size_t window, int half_taps)
    : corrector_(channels, half_taps), half_taps_(half_taps), window_(window),
      held_(channels.size()), rows_(channels.size())
{
    require(channels.size() >= 2 && channels.size() <= max_antennas,
            "calibration needs 2 to 1024 channels");
    require(window >= min_reference_samples && window <= max_reference_samples,
            "a measurement takes 1024 to 1048576 samples");
    keep_history();
}

void Calibrator::measure(std::vector<cf32> response, bool retry)
{
    require(response.size() == held_.size(), "the response needs one value per channel");
    response_ = std::move(response);
    retry_ = retry_ || retry;
}

bool Calibrator::ready() const
{
    return zeros_ > 0 ||
           (response_.empty() ? pending() > corrector_.lookahead() : pending() >= window_);
}

Calibrator::Progress Calibrator::process(Rows in, std::size_t available, MutableRows out,
                                         std::size_t room, bool ended)
{
    Progress progress;
    if (zeros_ > 0) {
        progress.produced = std::min(zeros_, room);
        zeros_ -= progress.produced;
        for (cf32* row : out) {
            std::fill_n(row, progress.produced, cf32{});
        }
        return progress;
    }
    const bool measuring = !response_.empty();
    if (!measuring && pending() == 0 && corrector_.lookback() + corrector_.lookahead() == 0) {
        progress.consumed = progress.produced = std::min(available, room);
        corrector_.apply(in, out, progress.produced);
        return progress;
    }

    const std::size_t wanted = measuring ? window_ : room + corrector_.lookahead();
    progress.consumed = std::min(available, wanted - std::min(wanted, pending()));
    hold(in, progress.consumed);
    ended = ended && progress.consumed == available;
    if (measuring) {
        if (pending() < window_ && !(ended && pending() > 0)) {
            return progress;
        }
        progress.measurement = finish_measurement();
        if (!response_.empty()) {
            return progress;
        }
    }

    const std::size_t lookahead = corrector_.lookahead();
    if (ended) {
        for (auto& row : held_) {
            row.resize(end_);
            row.resize(end_ + lookahead);
        }
    }
    progress.produced = std::min(room, pending() - (ended ? 0 : std::min(lookahead, pending())));
    corrector_.apply(held_rows(), out, progress.produced);
    next_ += progress.produced;
    if (next_ >= 2 * corrector_.lookback() + pending()) {
        keep_history();
    }
    return progress;
}

void Calibrator::hold(Rows in, std::size_t count)
{
    for (std::size_t c = 0; c < held_.size(); ++c) {
        held_[c].resize(end_);
        held_[c].insert(held_[c].end(), in[c], in[c] + count);
    }
    end_ += count;
}

// Leaves exactly the corrector's lookback before next_; what was never held is zeros.
void Calibrator::keep_history()
{
    const std::size_t lookback = corrector_.lookback();
    for (auto& row : held_) {
        if (next_ >= lookback) {
            row.erase(row.begin(), row.begin() + static_cast<std::ptrdiff_t>(next_ - lookback));
        } else {
            row.insert(row.begin(), lookback - next_, cf32{});
        }
    }
    end_ = lookback + pending();
    next_ = lookback;
}

Rows Calibrator::held_rows()
{
    std::transform(held_.begin(), held_.end(), rows_.begin(),
                   [&](const auto& row) { return row.data() + next_; });
    return rows_;
}

Measurement Calibrator::finish_measurement()
{
    const std::size_t length = std::min(window_, pending());
    Measurement measurement = measure_steady_channels(held_rows(), length, response_);
    if (!measurement.found && retry_) {
        zeros_ = length;
        next_ += length;
        keep_history();
        return measurement;
    }
    if (measurement.found) {
        keep_history(); // any longer history would depend on the chunk sizes
        corrector_ = Corrector(measurement.channels, half_taps_);
        keep_history();
    }
    response_.clear();
    retry_ = false;
    return measurement;
}

} // namespace gr::rrmimo
