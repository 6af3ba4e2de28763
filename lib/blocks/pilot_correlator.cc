#include "blocks/pilot_correlator.h"
#include "blocks/annex_tag.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

/// Python blocks are called for a batch of frames, so the outputs hold up to this many frames,
/// within this many samples (32 MiB). Empirical: they affect only speed and memory.
constexpr long max_buffered_frames = 64, max_buffered_samples = 4L << 20;
/// Frames between polls for warnings, which allocate.
constexpr int warning_interval = 16;

int samples_item_size(const Waveform& waveform, int antennas)
{
    return static_cast<int>(padded_item_size(sizeof(cf32) * waveform.layout(antennas).antennas *
                                             waveform.view_samples()));
}

const pmt::pmt_t& measurements_key()
{
    static const pmt::pmt_t key = pmt::intern("frame");
    return key;
}

pilot_correlator::pilot_correlator(const Waveform& waveform, int antennas)
    : frame_reader(
          "pilot_correlator", waveform, antennas,
          {static_cast<int>(waveform.layout(antennas).size), samples_item_size(waveform, antennas)},
          {1, 1}),
      view_samples_(waveform.view_samples()),
      item_samples_(samples_item_size(waveform, antennas) / sizeof(cf32)),
      glitches_(waveform, antennas)
{
    const long frames =
        std::clamp<long>(max_buffered_samples / item_samples_, 2, max_buffered_frames);
    reserve_outputs(*this, frames);
}

void* pilot_correlator::item_storage(gr_vector_void_star& outputs, int frame)
{
    return static_cast<std::byte*>(outputs[0]) + frame * layout().size;
}

void pilot_correlator::deliver(gr_vector_void_star& outputs, int frame, const FrameItem& item,
                               Rows samples)
{
    cf32* first = static_cast<cf32*>(outputs[1]) + frame * item_samples_;
    cf32* next = first;
    for (const cf32* row : samples) {
        next = std::copy_n(row, view_samples_, next);
    }
    std::fill(next, first + item_samples_, cf32{});
    if (!samples.empty()) {
        item.set_damage(glitches_.find(item, samples));
    }

    add_item_tag(1, nitems_written(1) + frame, measurements_key(),
                 pmt::make_blob(&item.header(), layout().size));
    for (const int port : {0, 1}) {
        tag_annex(*this, port, nitems_written(port) + frame, item);
    }

    if (item.header().index % warning_interval == warning_interval - 1) {
        for (const Warning& warning : stream_warnings()) {
            if (logged_.insert(warning.code).second) {
                d_logger->d_logger->warn("{}", warning.text); // see on_command()
            }
        }
    }
}

} // namespace gr::rrmimo
