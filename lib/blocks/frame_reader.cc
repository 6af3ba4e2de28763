#include "blocks/frame_reader.h"
#include "blocks/streams.h"
#include "core/thread_pool.h"

namespace gr::rrmimo
{
namespace
{

/// Frames that the input buffers should hold, so that each call has several to work on, and the
/// limit on their total size. Empirical: they affect only speed and memory.
constexpr int frames_per_buffer = 64;
constexpr std::size_t max_buffered_bytes = std::size_t{16} << 20U;

} // namespace

frame_reader::frame_reader(const std::string& name, const Waveform& waveform, int antennas,
                           const std::vector<int>& item_sizes, std::vector<int> items_per_frame)
    : gr::block(name, ports(complex_streams(antennas)), ports(item_sizes)),
      layout_(waveform.layout(antennas)), front_end_(waveform.front_end(antennas)),
      gaps_(waveform.sample_rate), tuning_(waveform.sample_rate),
      items_per_frame_(std::move(items_per_frame)), chunk_(antennas),
      annexes_(ThreadPool::batch, Annex(layout_))
{
    on_failure = [this](const auto& error) { d_logger->d_logger->error("{}", error.what()); };
    set_tag_propagation_policy(TPP_DONT);
    set_output_multiple(items_per_frame_[0]);
    // The upstream buffers are made twice as long as this rate implies for one output multiple.
    const std::size_t frame_bytes = sizeof(cf32) * antennas * waveform.view_samples();
    const auto frames =
        std::clamp<std::size_t>(max_buffered_bytes / frame_bytes, 2, frames_per_buffer);
    set_relative_rate(items_per_frame_[0], frames * waveform.frame_samples() / 2);
}

bool frame_reader::start()
{
    lost_ += static_cast<std::int64_t>(offered_ - consumed_);
    gaps_.start_again(offered_);
    gap_at_ = offered_ = consumed_ = 0;
    return gr::block::start();
}

bool frame_reader::ending() const
{
    return ending_ || stopping();
}

bool frame_reader::buffers_hold_frame()
{
    const auto needed = static_cast<int>(front_end_->span_needed());
    for (int port = 0; port < detail()->ninputs(); ++port) {
        if (detail()->input(port)->max_possible_items_available() < 2 * needed) {
            return false;
        }
    }
    return true;
}

void frame_reader::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    const std::int64_t wanted =
        std::min<std::int64_t>(front_end_->samples_wanted(), front_end_->span_needed());
    const int count = wanted > 1 && buffers_hold_frame() ? static_cast<int>(wanted) : 1;
    for (int port = 0; port < std::ssize(required); ++port) {
        required[port] = ending_ || upstream_done(*this, port) ? 0 : count;
    }
}

void frame_reader::read_tags(std::uint64_t end)
{
    if (const auto gap = lost_ > 0 ? std::nullopt : gaps_.next(*this, end)) {
        gap_at_ = gap->at;
        lost_ = gap->lost;
        restart_ahead_ = gap->restart;
    }
}

void frame_reader::check_input(std::size_t count)
{
    any_input_ = any_input_ || count > 0;
    for (const cf32* row : chunk_) {
        const float power = energy(row, count);
        not_finite_ = not_finite_ || !std::isfinite(power);
        only_zeros_ = only_zeros_ && power == 0;
    }
}

Warnings frame_reader::stream_warnings() const
{
    Warnings warnings = tuning_.all();
    std::ranges::move(front_end_->health().warnings(), std::back_inserter(warnings));
    std::ranges::move(front_end_->warnings(), std::back_inserter(warnings));
    return warnings;
}

std::optional<Warning> frame_reader::input_fault() const
{
    if (!any_input_) {
        return Warning{"no_samples", "no samples have arrived"};
    }
    if (only_zeros_) {
        return Warning{"input_zeros", "the samples are all zeros"};
    }
    if (not_finite_) {
        return Warning{"input_not_finite", "the samples hold NaN or infinite values"};
    }
    return std::nullopt;
}

int frame_reader::general_work(int noutput_items, gr_vector_int& available,
                               gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    if (ending_) {
        return WORK_DONE;
    }
    int count = *std::min_element(available.begin(), available.end());
    bool ends = false;
    for (int port = 0; port < std::ssize(inputs); ++port) {
        chunk_[port] = static_cast<const cf32*>(inputs[port]);
        ends = ends || ends_after(*this, port, count);
    }
    read_tags(nitems_read(0) + count);
    tuning_.read_until(*this, nitems_read(0) + count);
    if (lost_ > 0) {
        count = static_cast<int>(gap_at_ - nitems_read(0));
        ends = false;
    }
    if (!found_any_) {
        check_input(count);
    }

    front_end_->offer(chunk_, count, ends || lost_ > 0);
    const int room = noutput_items / items_per_frame_[0];
    int frames = 0;
    bool starved = false;
    bool failed = false;
    for (; frames < room && (frames == 0 || !ending()); ++frames) {
        const FrameItem item(layout(), item_storage(outputs, frames),
                             &annexes_[frames % ThreadPool::batch]);
        const auto samples = front_end_->next(item);
        if (!samples) {
            starved = true;
            break;
        }
        found_any_ = true;
        at_restart_ = at_restart_ && item.header().status == FrameStatus::dropped;
        if (at_restart_) {
            item.header().status = FrameStatus::empty;
        }
        if (!rejects_interference_) {
            item.count_interference_as_noise();
        }
        try {
            deliver(outputs, frames, item, *samples);
        } catch (const std::exception& error) {
            // GNU Radio does not notify the other blocks when an exception ends a block's thread,
            // so the flowgraph would hang. The frames before this one still go out.
            on_failure(error);
            failed = true;
            break;
        }
        if (!samples->empty() && front_end_->samples_are_copied()) {
            finish_delivery();
        }
    }
    finish_delivery();
    const std::size_t used = front_end_->release(starved && (lost_ > 0 || !buffers_hold_frame()));
    offered_ = consumed_ + count;
    consumed_ += used;
    consume_each(static_cast<int>(used));
    if (starved && lost_ > 0) {
        front_end_->skip(std::exchange(lost_, 0));
        at_restart_ = std::exchange(restart_ahead_, false);
    }
    if (frames == 0) {
        return ends || failed ? WORK_DONE : 0;
    }
    for (int port = 0; port < std::ssize(outputs); ++port) {
        produce(port, frames * items_per_frame_[port]);
    }
    return failed ? WORK_DONE : WORK_CALLED_PRODUCE;
}

} // namespace gr::rrmimo
