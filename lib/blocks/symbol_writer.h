// What beamformer and fused_receiver share: a frame in, tagged symbol streams out.
#pragma once

#include "core/thread_pool.h"
#include "pipeline/separator.h"

#include <gnuradio/block.h>

#include <atomic>
#include <deque>

namespace gr::rrmimo
{

/// Tags, each on the first symbol of a frame:
/// - `lock`: frames begin, or begin again. Its value is the frame's first sample (uint64).
/// - `no_symbols`: this frame is zeros. Its value is `absent`, `dropped` or `not_finite`.
/// - `sinr`: only on a wideband link. It is a vector of floats, one for each subcarrier of the
///   payload, which the payload symbols take in turn. They are ratios, not decibels.
class symbol_writer
{
public:
    symbol_writer(const Waveform& waveform, int antennas, const std::string& combiner, int threads);

    /// An output buffer with room for enough frames that the next block need not wake for each.
    static long buffer_length(const Waveform& waveform)
    {
        return std::max(1L << 16, 2L * waveform.payload_length());
    }

    /// Safe from any thread.
    void set_combiner(const std::string& combiner) { combiner_ = combiner_named(combiner); }

    /// If set, finish() calls it with each item in whose samples it has found glitches, once it has
    /// recorded them in that item.
    std::function<void(const FrameItem&)> on_glitch;

    /// Begins to write frame number `frame` of this call of work() to the block's first outputs.
    /// The item and the samples must last until finish(), or for ThreadPool::batch frames.
    void write(gr::block& block, gr_vector_void_star& outputs, int frame, const FrameItem& item,
               Rows samples);
    /// Completes the frames that were begun.
    void finish(gr::block& block);

private:
    struct Job {
        FrameItem item;
        Combiner combiner = Combiner::mmse;
        std::vector<const cf32*> samples;
        std::size_t offset = 0; ///< in this call's output
        std::vector<cf32*> payloads;
        std::vector<float> sinr; ///< [user][subcarrier of the payload]
        UserSet served;
        Damage damage{};
    };

    void separate(Job& job, Separator& separator) const;
    void add_tags(gr::block& block, const Job& job);

    std::deque<Separator> kernels_; ///< one per thread; they keep no state between frames
    std::atomic<Combiner> combiner_;
    int payload_length_;
    std::vector<int> payload_subcarriers_;
    bool locked_ = false;
    std::vector<Job> jobs_;
    ThreadPool pool_; ///< last, so that its threads end first
};

} // namespace gr::rrmimo
