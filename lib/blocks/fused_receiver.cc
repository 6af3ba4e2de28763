#include "blocks/fused_receiver.h"
#include "blocks/annex_tag.h"
#include "blocks/messages.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{
namespace
{

/// How long report() waits for the controller: short enough to keep a display responsive.
constexpr std::chrono::milliseconds report_timeout{100};

std::vector<int> items_per_frame(const Waveform& waveform, int antennas)
{
    std::vector<int> items(waveform.users, waveform.payload_length());
    items.push_back(piece_count(waveform.layout(antennas).size, waveform.payload_length()));
    return items;
}

} // namespace

fused_receiver::fused_receiver(const Waveform& waveform, const Geometry& geometry,
                               const EstimatorOptions& estimator, const TrackerOptions& tracker,
                               const std::string& combiner, int report_frames, bool frame_output,
                               int threads)
    : frame_reader("receiver", waveform, geometry.antennas(),
                   item_sizes(waveform.users, frame_output,
                              waveform.layout(geometry.antennas()).size, waveform.payload_length()),
                   items_per_frame(waveform, geometry.antennas())),
      controller_(geometry, layout(), estimator, tracker, waveform.sample_rate),
      writer_(waveform, geometry.antennas(), combiner, threads), report_frames_(report_frames),
      items_(frame_output ? 0 : ThreadPool::batch * layout().size / sizeof(double))
{
    require(report_frames > 0, "report_frames must be at least 1");
    reserve_outputs(*this, symbol_writer::buffer_length(waveform));
    writer_.on_glitch = [this](const FrameItem& item) {
        const std::lock_guard lock(mutex_);
        controller_.amend(item);
    };
    message_port_register_out(report_port_);
    message_port_register_in(pmt::intern("command"));
    set_msg_handler(pmt::intern("command"), [this](const pmt::pmt_t& command) {
        on_command(command, "method", *d_logger, [this](const auto& name) { set_method(name); });
        on_command(command, "combiner", *d_logger,
                   [this](const auto& name) { set_combiner(name); });
    });
}

void fused_receiver::set_method(const std::string& method, const OwnEstimator& own)
{
    const std::lock_guard lock(mutex_);
    controller_.set_method(method, own);
}

void fused_receiver::release_own()
{
    const std::lock_guard lock(mutex_);
    controller_.release_own();
}

Report fused_receiver::report()
{
    const std::unique_lock lock(mutex_, report_timeout);
    const std::lock_guard report_lock(report_mutex_);
    if (lock.owns_lock()) {
        last_report_ = controller_.report();
    }
    Report report = last_report_;
    if (const auto fault = input_fault(); report.frames == 0 && fault) {
        report.warnings.push_back(*fault);
    }
    const auto mismatches = stream_warnings();
    if (std::ranges::count(mismatches, "frame_length_mismatch", &Warning::code) > 0) {
        // It is the cause of the frames that looked cut before it was confirmed.
        std::erase_if(report.warnings, [](const Warning& warning) {
            return warning.code == "stream_slipped" || warning.code == "pilots_missing";
        });
    }
    report.warnings.insert(report.warnings.begin(), mismatches.begin(), mismatches.end());
    return report;
}

void* fused_receiver::item_storage(gr_vector_void_star& outputs, int frame)
{
    if (outputs.size() > layout().users) {
        return static_cast<std::byte*>(outputs.back()) + frame * layout().size;
    }
    return &items_[frame % ThreadPool::batch * layout().size / sizeof(double)];
}

void fused_receiver::deliver(gr_vector_void_star& outputs, int frame, const FrameItem& item,
                             Rows samples)
{
    {
        const std::lock_guard lock(mutex_);
        controller_.update(item, true, [this] { return ending(); });
    }
    if (const auto port = static_cast<int>(layout().users); port < std::ssize(outputs)) {
        const std::size_t pieces = layout().size / output_signature()->sizeof_stream_item(port);
        tag_annex(*this, port, nitems_written(port) + frame * pieces, item);
    }
    writer_.write(*this, outputs, frame, item, samples);
    if (item.header().index % report_frames_ == 0 &&
        !pmt::is_null(message_subscribers(report_port_))) {
        finish_delivery(); // the report counts the glitches that this finds
        message_port_pub(report_port_, report_message(report()));
    }
}

} // namespace gr::rrmimo
