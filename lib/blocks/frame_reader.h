// What pilot_correlator and fused_receiver share: antenna streams in, whole frames out.
#pragma once

#include "blocks/gap_watch.h"
#include "blocks/tuning_watch.h"
#include "waveforms/waveform.h"

#include <gnuradio/block.h>

#include <atomic>

namespace gr::rrmimo
{

/// Inputs: one complex stream per antenna.
/// Tags read on input 0: those of GapWatch and TuningWatch. At a `restart`, the frames are empty
///     and not dropped.
class frame_reader : public gr::block
{
public:
    /// A restart empties the buffers, so what had arrived and was not consumed becomes a gap.
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

    /// Ends the outputs after the current frame. Unlike stopping the flowgraph, this lets every
    /// frame that has been counted reach the blocks downstream. Any thread may call it.
    void end_streams() { ending_ = true; }

    /// Without this, the stages after the front end count interference as white noise. Any thread
    /// may call it.
    void set_reject_interference(bool reject) { rejects_interference_ = reject; }

    /// A fault in the samples that explains why no frame has been found yet, if there is one.
    std::optional<Warning> input_fault() const;
    /// Warnings of a retuned radio, faulty channels, and transmitters with other link parameters.
    Warnings stream_warnings() const;

    /// Called on the block's thread with the exception that stopped it. Set it before the start.
    std::function<void(const std::exception&)> on_failure;

protected:
    /// Each frame makes `items_per_frame[port]` items on each output.
    frame_reader(const std::string& name, const Waveform& waveform, int antennas,
                 const std::vector<int>& item_sizes, std::vector<int> items_per_frame);

    const FrameLayout& layout() const { return layout_; }
    /// Whether the current frame is the last, and should be finished soon.
    bool ending() const;
    /// Where the item of this call's frame number `frame` goes.
    virtual void* item_storage(gr_vector_void_star& outputs, int frame) = 0;
    /// Writes the rest of that frame's output. `samples` is empty for a frame with no user.
    virtual void deliver(gr_vector_void_star& outputs, int frame, const FrameItem& item,
                         Rows samples) = 0;
    /// The samples of the frames delivered so far are about to change.
    virtual void finish_delivery() {}

private:
    /// Sets lost_ and gap_at_ from the next time tag before `end` that shows a gap.
    void read_tags(std::uint64_t end);
    /// Whether the input buffers can hold a frame while it arrives, which saves copying it.
    bool buffers_hold_frame();
    void check_input(std::size_t count);

    FrameLayout layout_;
    std::unique_ptr<FrontEnd> front_end_;
    GapWatch gaps_;
    TuningWatch tuning_;
    std::vector<int> items_per_frame_;
    std::vector<const cf32*> chunk_;
    std::vector<Annex> annexes_; ///< a ring, for the frames that are being delivered
    /// Positions in this run's input; GNU Radio counts from zero at each start and unlock().
    std::uint64_t gap_at_ = 0, offered_ = 0, consumed_ = 0;
    std::int64_t lost_ = 0;
    bool found_any_ = false;
    /// Whether a replay starts again at the next gap, and at the one that is being passed.
    bool restart_ahead_ = false, at_restart_ = false;
    std::atomic<bool> ending_ = false, rejects_interference_ = true;
    std::atomic<bool> only_zeros_ = true, not_finite_ = false, any_input_ = false;
};

} // namespace gr::rrmimo
