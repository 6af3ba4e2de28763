// Finds each occurrence of a known sequence, with its channel and direction.
#pragma once

#include "listening/burst_listener.h"
#include "waveforms/pilot/fit.h"
#include "waveforms/pilot/search.h"

namespace gr::rrmimo::listening
{

class PilotListener final : public BurstListener
{
public:
    /// Throws as pilot::Fit does.
    PilotListener(const BurstEstimator& estimator, double sample_rate,
                  std::span<const cf32> sequence, double most_offset_hz);

private:
    PilotListener(const BurstEstimator& estimator, double sample_rate, std::size_t length,
                  std::unique_ptr<pilot::Fit> fit, std::unique_ptr<pilot::Search> search);

    std::size_t search() override;
    void measure(Rows samples, std::span<const pilot::Peak> rivals);

    double sample_rate_;
    std::size_t length_;
    std::unique_ptr<pilot::Fit> fit_;
    std::unique_ptr<pilot::Search> search_;
};

} // namespace gr::rrmimo::listening
