#include "blocks/beamformer.h"
#include "blocks/messages.h"
#include "blocks/pilot_correlator.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

beamformer::beamformer(const Waveform& waveform, int antennas, const std::string& combiner,
                       int threads)
    : gr::sync_interpolator("beamformer",
                            ports({static_cast<int>(waveform.layout(antennas).size),
                                   samples_item_size(waveform, antennas)}),
                            ports(complex_streams(waveform.users)), waveform.payload_length()),
      layout_(waveform.layout(antennas)), writer_(waveform, antennas, combiner, threads),
      view_samples_(waveform.view_samples()),
      item_samples_(samples_item_size(waveform, antennas) / sizeof(cf32)), samples_(antennas)
{
    set_tag_propagation_policy(TPP_DONT);
    reserve_outputs(*this, symbol_writer::buffer_length(waveform));
    message_port_register_in(pmt::intern("command"));
    set_msg_handler(pmt::intern("command"), [this](const pmt::pmt_t& command) {
        on_command(command, "combiner", *d_logger,
                   [this](const auto& name) { set_combiner(name); });
    });
}

int beamformer::work(int noutput_items, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs)
{
    const int frames = noutput_items / static_cast<int>(interpolation());
    for (int frame = 0; frame < frames; ++frame) {
        const cf32* first = static_cast<const cf32*>(inputs[1]) + frame * item_samples_;
        for (std::size_t m = 0; m < samples_.size(); ++m) {
            samples_[m] = first + m * view_samples_;
        }
        // The kernel only reads the item.
        auto* bytes = static_cast<std::byte*>(const_cast<void*>(inputs[0])) + frame * layout_.size;
        writer_.write(*this, outputs, frame, FrameItem(layout_, bytes), samples_);
    }
    writer_.finish(*this);
    return frames * static_cast<int>(interpolation());
}

} // namespace gr::rrmimo
