#include "blocks/beamformer.h"
#include "blocks/annex_tag.h"
#include "blocks/messages.h"
#include "blocks/pilot_correlator.h"
#include "blocks/streams.h"

#include <algorithm>
#include <cstring>

namespace gr::rrmimo
{
namespace
{

/// Whether the item holds only channels, as those of pack_channels do.
bool lacks_timing(const FrameItem& item)
{
    return std::ranges::none_of(item.users(), [](const UserState& user) {
        return user.present && std::isfinite(user.delay_symbols);
    });
}

} // namespace

beamformer::beamformer(const Waveform& waveform, int antennas, const std::string& combiner,
                       int threads)
    : gr::sync_interpolator("beamformer",
                            ports({static_cast<int>(waveform.layout(antennas).size),
                                   samples_item_size(waveform, antennas)}),
                            ports(complex_streams(waveform.users)), waveform.payload_length()),
      layout_(waveform.layout(antennas)), writer_(waveform, antennas, combiner, threads),
      view_samples_(waveform.view_samples()),
      item_samples_(samples_item_size(waveform, antennas) / sizeof(cf32)), samples_(antennas),
      completed_(ThreadPool::batch * layout_.size), annexes_(ThreadPool::batch, Annex(layout_))
{
    on_failure = [this](const auto& error) { d_logger->d_logger->error("{}", error.what()); };
    set_tag_propagation_policy(TPP_DONT);
    reserve_outputs(*this, symbol_writer::buffer_length(waveform));
    message_port_register_in(pmt::intern("command"));
    set_msg_handler(pmt::intern("command"), [this](const pmt::pmt_t& command) {
        on_command(command, "combiner", *d_logger,
                   [this](const auto& name) { set_combiner(name); });
    });
}

bool beamformer::start()
{
    checked_ = false;
    return gr::sync_interpolator::start();
}

FrameItem beamformer::complete(const FrameItem& given, int frame)
{
    get_tags_in_window(tags_, 1, frame, frame + 1, measurements_key());
    if (tags_.empty() || !pmt::is_blob(tags_[0].value) ||
        pmt::blob_length(tags_[0].value) != layout_.size) {
        if (given.header().status == FrameStatus::received && lacks_timing(given) &&
            !std::exchange(warned_, true)) {
            d_logger->warn("neither the frame items nor the samples' tags give the users' delays "
                           "and carrier offsets, so those are taken as zero");
        }
        return given;
    }
    const void* measured = pmt::blob_data(tags_[0].value);
    if (!lacks_timing(given)) {
        FrameHeader header{};
        std::memcpy(&header, measured, sizeof(header));
        if (header.index != given.header().index) {
            throw std::invalid_argument(
                "the inputs are out of step: the item of frame " +
                std::to_string(given.header().index) + " came with the samples of frame " +
                std::to_string(header.index) + "; both branches must pass every frame");
        }
        return given;
    }
    std::byte* bytes = &completed_[frame % ThreadPool::batch * layout_.size];
    std::memcpy(bytes, measured, layout_.size);
    const FrameItem item(layout_, bytes, given.annex());
    for (std::size_t k = 0; k < layout_.users; ++k) {
        item.users()[k].present &= given.users()[k].present;
        std::ranges::copy(given.channel(k), item.channel(k).begin());
    }
    return item;
}

int beamformer::work(int noutput_items, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs)
{
    const int frames = noutput_items / static_cast<int>(interpolation());
    try {
        if (!std::exchange(checked_, true) && on_start) {
            on_start();
        }
        for (int frame = 0; frame < frames; ++frame) {
            const cf32* first = static_cast<const cf32*>(inputs[1]) + frame * item_samples_;
            for (std::size_t m = 0; m < samples_.size(); ++m) {
                samples_[m] = first + m * view_samples_;
            }
            // The kernel only reads the item.
            auto* bytes =
                static_cast<std::byte*>(const_cast<void*>(inputs[0])) + frame * layout_.size;
            Annex& annex = annexes_[frame % ThreadPool::batch];
            get_tags_in_window(tags_, 1, frame, frame + 1, annex_key());
            read_annex(tags_.empty() ? pmt::PMT_NIL : tags_[0].value, annex);
            writer_.write(*this, outputs, frame, complete(FrameItem(layout_, bytes, &annex), frame),
                          samples_);
        }
    } catch (const std::exception& error) {
        writer_.finish(*this);
        on_failure(error);
        return WORK_DONE;
    }
    writer_.finish(*this);
    return frames * static_cast<int>(interpolation());
}

} // namespace gr::rrmimo
