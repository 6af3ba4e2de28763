// The OFDM front end: finds frames by their preamble, and makes a channel grid of each.
#include "grid/levels.h"
#include "waveforms/ofdm/continuity.h"
#include "waveforms/ofdm/search.h"
#include "waveforms/ofdm/synchronizer.h"

#include <utility>

namespace gr::rrmimo::ofdm
{
namespace
{

/// After a frame with no user, this many more are tried where they are due, beside the search,
/// which is less sensitive.
constexpr int coast_frames = 4;
/// This many broken frames in a row, all as far apart, show that the transmitters' frames differ.
constexpr int equal_spacings = 5;
/// A frame is whole if no more than its prefix and this part of its closing silence is missing.
constexpr int silence_divisor = 8;

/// Samples read before the anchor: a frame's margin, and room for the search and the window to move
/// its start back.
int lead_in(const Format& format)
{
    return format.margin_samples() + 2 * format.fft_size;
}

/// Where a new frame's first strong path is put: in the middle of the prefix. Delays repeat with
/// the FFT's size, so a very long prefix needs more room for the later paths.
int first_delay(const Format& format)
{
    return std::min(format.cp_length / 2, format.fft_size - format.cp_length * 3 / 4);
}

std::size_t span_of(const Format& format)
{
    return lead_in(format) + format.frame_samples() + Search::overhang(format);
}

class Correlator final : public FrontEnd
{
public:
    Correlator(const Format& format, const FrameLayout& layout)
        : FrontEnd(layout.antennas, span_of(format)), format_(format),
          search_(format, layout.antennas), synchronizer_(format, layout),
          continuity_(format, layout), levels_(layout, format.subcarriers), rows_(layout.antennas)
    {
    }

    std::optional<Rows> next(const FrameItem& item) override;
    std::int64_t first_needed() const override { return anchor_ - lead_in(format_); }
    std::size_t span() const override { return span_of(format_); }
    void skip(std::int64_t lost) override;
    Warnings warnings() const override;

private:
    /// The rows of `view` from the stream's sample `position` on.
    Rows from(Rows view, std::int64_t position);
    void move_to(std::int64_t start);
    /// Gives the period that is due as one with no frame.
    Rows emit_missing(const FrameItem& item);
    /// Gives the frame at start_, if it has a user.
    std::optional<Rows> emit_frame(const FrameItem& item, Rows view);
    void search(Rows view);
    void check_spacing(bool slipped);

    Format format_;
    Search search_;
    Synchronizer synchronizer_;
    Continuity continuity_;
    Levels levels_;
    std::vector<const cf32*> rows_;
    std::int64_t start_ = 0;  ///< of the next frame, or of the next search
    std::int64_t anchor_ = 0; ///< the latest start_ so far, as a view must never move back
    std::int64_t due_ = 0;    ///< the start of the period that the next item stands for
    std::int64_t index_ = 0;
    std::int64_t gap_start_ = 0, resumes_at_ = 0; ///< of the last gap
    int tries_ = 0;      ///< frames that are still to be tried where they are due
    bool found_ = false; ///< start_ comes from the search
    std::int64_t last_start_ = 0, last_spacing_ = 0;
    int spacings_ = 0;
    std::atomic<std::int64_t> observed_period_ = 0;
};

void Correlator::skip(std::int64_t lost)
{
    gap_start_ = due_ < resumes_at_ ? gap_start_ : window_.position();
    window_.skip(lost);
    resumes_at_ = window_.position();
    if (tries_ == 0 || found_) {
        tries_ = 0;
        found_ = false;
        move_to(std::max(start_, resumes_at_));
    }
}

Warnings Correlator::warnings() const
{
    Warnings warnings = synchronizer_.warnings();
    if (const std::int64_t period = observed_period_; period > 0) {
        const auto symbols = std::llround(static_cast<double>(period) / format_.symbol_samples());
        warnings.push_back(
            Warning{"frame_length_mismatch", "frames arrive every " + std::to_string(symbols) +
                                                 " OFDM symbols, but frame_length is " +
                                                 std::to_string(format_.symbols)});
    }
    return warnings;
}

Rows Correlator::from(Rows view, std::int64_t position)
{
    std::ranges::transform(view, rows_.begin(),
                           [&](const cf32* row) { return row + (position - first_needed()); });
    return rows_;
}

void Correlator::move_to(std::int64_t start)
{
    anchor_ = std::max(anchor_, start_ = start);
}

Rows Correlator::emit_missing(const FrameItem& item)
{
    const std::int64_t end = due_ + format_.frame_samples();
    const bool lost = due_ + format_.cp_length < resumes_at_ && end > gap_start_;
    item.clear(index_++, due_, lost ? FrameStatus::dropped : FrameStatus::empty);
    due_ = end;
    return {};
}

void Correlator::check_spacing(bool slipped)
{
    const std::int64_t spacing = start_ - std::exchange(last_start_, start_);
    const bool same = std::abs(spacing - std::exchange(last_spacing_, spacing)) < format_.fft_size;
    // Users who pause leave a multiple of the period.
    const bool uneven =
        std::abs(std::remainder(spacing, format_.frame_samples())) > format_.fft_size / 2.0;
    spacings_ = same && (slipped || uneven) ? spacings_ + 1 : 0;
    const bool differs = std::abs(spacing - format_.frame_samples()) > format_.fft_size / 2;
    if (spacings_ >= equal_spacings && differs) {
        observed_period_ = spacing;
    }
}

std::optional<Rows> Correlator::emit_frame(const FrameItem& item, Rows view)
{
    item.clear(index_, start_, FrameStatus::received);
    const bool whole_before = start_ - format_.fft_size >= resumes_at_;
    const auto moved = synchronizer_.measure(from(view, start_), whole_before, item);
    if (!moved) {
        return std::nullopt;
    }
    const std::int64_t start = item.header().start = start_ += *moved;
    const bool slipped = synchronizer_.slipped(item);
    check_spacing(slipped);
    found_ = false;
    if (slipped) {
        item.clear(index_++, start, FrameStatus::dropped);
        item.header().damage.fault = FrameFault::slip;
        due_ = start + format_.frame_samples();
        tries_ = 0;
        move_to(std::max(anchor_, start) + format_.header_symbols() * format_.symbol_samples());
        return Rows{};
    }
    Rows samples;
    if (continuity_.has_zero_run(from(view, start), item)) {
        item.clear(index_, start, FrameStatus::dropped);
        item.header().damage.fault = FrameFault::zeros;
    } else {
        share_health(item);
        levels_.update(item, 1);
        std::ranges::fill(item.error_var(), std::ranges::max(item.noise_var()));
        // That user stays present, as the others still need their nulls towards it.
        if (continuity_.has_cut_user(from(view, start), item)) {
            item.header().damage.fault = FrameFault::user_cut;
        }
        samples = from(view, start - format_.margin_samples());
    }
    ++index_;
    tries_ = 1 + coast_frames;
    move_to(due_ = start + synchronizer_.advance());
    return samples;
}

void Correlator::search(Rows view)
{
    const int period = format_.frame_samples();
    const std::int64_t first = anchor_ - format_.fft_size / 2;
    if (const auto found = search_.find(from(view, first), period)) {
        synchronizer_.acquire(found->frequency);
        found_ = true;
        tries_ = 1;
        move_to(first + found->start - first_delay(format_));
    } else {
        move_to(anchor_ + (tries_ > 0 ? synchronizer_.advance() : period));
    }
}

std::optional<Rows> Correlator::next(const FrameItem& item)
{
    const int period = format_.frame_samples();
    while (true) {
        // A frame takes the place of the nearest period.
        if (index_ > 0 && start_ - due_ > period / 2) {
            return emit_missing(item);
        }
        if (tries_ > 0 && !found_ && start_ + format_.cp_length < resumes_at_) {
            due_ = start_;
            move_to(start_ + synchronizer_.advance());
            return emit_missing(item);
        }
        const int missing = format_.cp_length + format_.fft_size / silence_divisor;
        const auto view = checked_view(start_ - first_needed() + period - missing);
        if (!view) {
            return std::nullopt;
        }
        if (tries_ > 0) {
            if (const auto samples = emit_frame(item, *view)) {
                return samples;
            }
            --tries_;
        }
        if (std::exchange(found_, false)) {
            move_to(std::max(anchor_, start_ + first_delay(format_)) + format_.fft_size);
        } else {
            search(*view);
        }
    }
}

} // namespace

std::unique_ptr<FrontEnd> Format::front_end(int antennas) const
{
    return std::make_unique<Correlator>(*this, layout(antennas));
}

} // namespace gr::rrmimo::ofdm
