#include "blocks/scene_source.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

/// The output buffers hold 16 MiB of samples in all, within these limits per antenna. Empirical:
/// they affect only speed.
constexpr long total_buffer = 1L << 21, min_buffer = 1L << 15, max_buffer = 1L << 17;

scene_source::scene_source(const std::shared_ptr<const Waveform>& waveform,
                           const Geometry& geometry, const Scene& scene, std::int64_t frames,
                           bool truth, int threads)
    : gr::block(
          "channel_source", ports({}),
          ports(item_sizes(geometry.antennas(), truth, waveform->layout(geometry.antennas()).size,
                           waveform->frame_samples()))),
      waveform_(waveform), geometry_(geometry), frames_(frames),
      jobs_(ThreadPool::batch, {.rows = std::vector<cf32*>(geometry.antennas())}),
      pool_(threads, [this](std::size_t job, std::size_t member) {
          render(jobs_[job], simulators_[member]);
      })
{
    require(frames > 0, "frames must be at least 1");
    set_scene(scene);
    simulators_.swap(pending_);
    index_ = simulators_[0].first_frame();
    const int longest = static_cast<int>(simulators_[0].longest_frame());
    set_output_multiple(longest);
    // Room for a whole frame, even while a reader waits with half the buffer full.
    const long preferred = std::clamp(total_buffer / geometry.antennas(), min_buffer, max_buffer);
    reserve_outputs(*this, std::max(4L * longest, preferred));
}

void scene_source::set_scene(const Scene& scene)
{
    std::deque<Simulator> simulators;
    while (simulators.size() < pool_.size()) {
        simulators.emplace_back(waveform_, geometry_, scene);
    }
    const std::lock_guard lock(mutex_);
    pending_.swap(simulators);
}

void scene_source::render(const Job& job, Simulator& simulator) const
{
    simulator.render(job.index, frames_, job.rows);
    if (job.truth != nullptr) {
        simulator.describe({simulator.layout(), job.truth});
    }
}

void scene_source::tag_time(std::int64_t time, int offset)
{
    const double rate = waveform_->sample_rate;
    const double seconds = std::floor(static_cast<double>(time) / rate);
    const pmt::pmt_t value = pmt::make_tuple(pmt::from_uint64(static_cast<std::uint64_t>(seconds)),
                                             pmt::from_double((time - seconds * rate) / rate));
    for (int port = 0; port < geometry_.antennas(); ++port) {
        add_item_tag(port, nitems_written(port) + offset, pmt::intern("rx_time"), value);
        add_item_tag(port, nitems_written(port) + offset, pmt::intern("rx_rate"),
                     pmt::from_double(rate));
    }
}

int scene_source::general_work(int noutput_items, gr_vector_int& /*available*/,
                               gr_vector_const_void_star& /*inputs*/, gr_vector_void_star& outputs)
{
    if (const std::lock_guard lock(mutex_); !pending_.empty()) {
        simulators_.swap(pending_);
        pending_.clear();
    }
    const FrameLayout& layout = simulators_[0].layout();
    const int longest = output_multiple();
    int samples = 0;
    int items = 0;
    // A frame that lies wholly in an overflow gives no samples, and the loop continues.
    for (; index_ <= frames_ && samples + longest <= noutput_items &&
           (items + 1) * longest <= noutput_items;
         ++index_) {
        Job& job = jobs_[pool_.posted()];
        job.index = index_;
        for (std::size_t m = 0; m < layout.antennas; ++m) {
            job.rows[m] = static_cast<cf32*>(outputs[m]) + samples;
        }
        const bool described = outputs.size() > layout.antennas && index_ >= 0 && index_ < frames_;
        job.truth =
            described ? static_cast<std::byte*>(outputs.back()) + items++ * layout.size : nullptr;

        const auto plan = simulators_[0].plan(index_, frames_);
        const std::int64_t uncut_end = samples + plan.end - plan.begin;
        for (const auto& run : plan.runs) {
            if (run.time != expected_time_) {
                tag_time(run.time, samples);
            }
            expected_time_ = run.time + static_cast<std::int64_t>(run.length);
            samples += static_cast<int>(run.length);
        }
        pool_.post();
        // A frame cut by an overflow is first rendered whole, into the next frame's space.
        if (samples < uncut_end || pool_.posted() == ThreadPool::batch) {
            pool_.finish();
        }
    }
    pool_.finish();
    if (samples == 0 && items == 0) {
        return WORK_DONE;
    }
    for (std::size_t port = 0; port < outputs.size(); ++port) {
        produce(static_cast<int>(port),
                port < layout.antennas
                    ? samples
                    : items * piece_count(layout.size, waveform_->frame_samples()));
    }
    return WORK_CALLED_PRODUCE;
}

} // namespace gr::rrmimo
