#include "blocks/tuning_watch.h"

#include <gnuradio/block_detail.h>

#include <cmath>
#include <iomanip>
#include <sstream>
#include <utility>

namespace gr::rrmimo
{

/// A relative change e of the frequency moves an angle by e tan(angle): 0.1 degrees at 60.
constexpr double harmless_change = 1e-3;

std::optional<double> setting_of(const gr::tag_t& tag)
{
    double value = 0;
    if (pmt::is_uint64(tag.value)) {
        value = static_cast<double>(pmt::to_uint64(tag.value));
    } else if (pmt::is_real(tag.value) || pmt::is_integer(tag.value)) {
        value = pmt::to_double(tag.value);
    }
    return std::isfinite(value) && value > 0 ? std::optional(value) : std::nullopt;
}

void TuningWatch::read_until(gr::block& block, std::uint64_t end)
{
    static const pmt::pmt_t frequency_key = pmt::intern("rx_freq");
    static const pmt::pmt_t changed_key = pmt::intern("tuning_changed");
    static const pmt::pmt_t calibrated_key = pmt::intern("calibrated");
    const std::lock_guard lock(mutex_);
    if (end < read_) {
        earlier_runs_ += std::exchange(read_, 0);
    }
    block.detail()->get_tags_in_range(tags_, 0, std::exchange(read_, end), end, block.unique_id());
    for (const gr::tag_t& tag : tags_) {
        const std::uint64_t sample = earlier_runs_ + tag.offset;
        if (tag.key == calibrated_key) {
            calibration_ = {};
        } else if (tag.key == changed_key && pmt::is_vector(tag.value)) {
            note_calibration(sample, tag.value);
        } else if (const auto value = setting_of(tag); value && tag.key == frequency_key) {
            note_frequency(sample, *value);
        }
    }
}

// Only the first retune is described, so that a radio that hops gives one warning.
void TuningWatch::note_frequency(std::uint64_t sample, double frequency_hz)
{
    const double first_hz = first_hz_.value_or(frequency_hz);
    first_hz_ = first_hz;
    if (std::abs(frequency_hz / first_hz - 1) <= harmless_change) {
        spacing_.end = std::min(spacing_.end, sample);
        return;
    }
    spacing_.end = not_ended;
    if (spacing_.warnings.empty()) {
        std::ostringstream text;
        text << std::setprecision(10) << "the frequency changed from " << first_hz / 1e6 << " to "
             << frequency_hz / 1e6 << " MHz at " << std::fixed << std::setprecision(3)
             << static_cast<double>(sample) / sample_rate_
             << " s; the array's positions in wavelengths, and so the angles, hold at only one";
        spacing_.warnings.push_back({"frequency_changes", text.str()});
    }
}

void TuningWatch::note_calibration(std::uint64_t sample, const pmt::pmt_t& texts)
{
    if (pmt::length(texts) == 0) {
        calibration_.end = std::min(calibration_.end, sample);
        return;
    }
    calibration_ = {.warnings = {}, .end = not_ended};
    for (std::size_t i = 0; i < pmt::length(texts); ++i) {
        calibration_.warnings.push_back(
            {"tuning_changed", pmt::write_string(pmt::vector_ref(texts, i))});
    }
}

Warnings TuningWatch::ending_after(std::uint64_t sample) const
{
    Warnings warnings;
    for (const Doubt* doubt : {&calibration_, &spacing_}) {
        if (doubt->end > sample) {
            warnings.insert(warnings.end(), doubt->warnings.begin(), doubt->warnings.end());
        }
    }
    return warnings;
}

Warnings TuningWatch::since(std::uint64_t first) const
{
    const std::lock_guard lock(mutex_);
    return ending_after(earlier_runs_ + first);
}

Warnings TuningWatch::all() const
{
    const std::lock_guard lock(mutex_);
    return ending_after(0);
}

} // namespace gr::rrmimo
