#pragma once

#include "core/thread_pool.h"
#include "simulation/simulator.h"

#include <gnuradio/block.h>

#include <deque>
#include <mutex>

namespace gr::rrmimo
{

/// Runs the simulator: the inside of the `channel_source` hier block.
///
/// Outputs: one complex stream per antenna; then, if asked for, a FrameItem of the truth for each
/// frame, in pieces.
/// Tags, as gr-uhd writes them: `rx_time` and `rx_rate` at the start and after each overflow.
class scene_source : public gr::block
{
public:
    scene_source(const std::shared_ptr<const Waveform>& waveform, const Geometry& geometry,
                 const Scene& scene, std::int64_t frames, bool truth, int threads);

    /// Takes effect from the next frame. Safe from any thread.
    void set_scene(const Scene& scene);

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    struct Job {
        std::int64_t index = 0;
        std::vector<cf32*> rows;
        void* truth = nullptr;
    };

    void render(const Job& job, Simulator& simulator) const;
    void tag_time(std::int64_t time, int offset);

    std::mutex mutex_;                           ///< for pending_
    std::deque<Simulator> simulators_, pending_; ///< one per thread
    std::shared_ptr<const Waveform> waveform_;
    Geometry geometry_;
    std::int64_t frames_, index_ = 0, expected_time_ = -1;
    std::vector<Job> jobs_;
    ThreadPool pool_; ///< last, so that its threads end first
};

} // namespace gr::rrmimo
