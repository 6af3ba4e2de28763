#pragma once

#include "blocks/frame_reader.h"
#include "blocks/symbol_writer.h"
#include "pipeline/controller.h"

#include <mutex>

namespace gr::rrmimo
{

/// The correlator, controller, aligners, projector and beamformer in one block, which reads each
/// frame where it lies in the input buffers. It is the inside of the `receiver` hier block.
///
/// Inputs and the tags that it reads: see frame_reader.
/// Outputs: each user's payload symbols, with the tags of symbol_writer; then, if asked for,
/// each FrameItem, in pieces, with the tag annex_key().
/// Message port `report`: after the first frame and then every `report_frames`.
/// Message port `command`: `method` and `combiner`.
class fused_receiver : public frame_reader
{
public:
    fused_receiver(const Waveform& waveform, const Geometry& geometry,
                   const EstimatorOptions& estimator, const TrackerOptions& tracker,
                   const std::string& combiner, int report_frames, bool frame_output, int threads);

    // These are safe from any thread.
    void set_method(const std::string& method, const OwnEstimator& own = {});
    void release_own();
    void set_combiner(const std::string& combiner) { writer_.set_combiner(combiner); }
    /// Returns the previous report if choosing models takes long, as on a very large array.
    Report report();

private:
    void* item_storage(gr_vector_void_star& outputs, int frame) override;
    void deliver(gr_vector_void_star& outputs, int frame, const FrameItem& item,
                 Rows samples) override;
    void finish_delivery() override { writer_.finish(*this); }

    std::timed_mutex mutex_; ///< for controller_
    Controller controller_;
    std::mutex report_mutex_;
    Report last_report_ = controller_.report();
    symbol_writer writer_;
    int report_frames_;
    std::vector<double> items_; ///< a ring, where there is no output for them
    pmt::pmt_t report_port_ = pmt::intern("report");
};

} // namespace gr::rrmimo
