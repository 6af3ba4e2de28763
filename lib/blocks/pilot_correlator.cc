#include "blocks/pilot_correlator.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

int samples_item_size(const FrameFormat& format, int antennas)
{
    format.check_size(antennas);
    return static_cast<int>(padded_item_size(sizeof(cf32) * antennas * format.view_samples()));
}

pilot_correlator::pilot_correlator(const FrameFormat& format, int antennas)
    : frame_reader("pilot_correlator", format, antennas,
                   {static_cast<int>(FrameLayout(antennas, format.users).size),
                    samples_item_size(format, antennas)},
                   {1, 1}),
      view_samples_(format.view_samples()),
      item_samples_(samples_item_size(format, antennas) / sizeof(cf32))
{
    // Python blocks are called for a batch of frames, so there should be room for one.
    const long frames = std::clamp<long>((4L << 20) / item_samples_, 2, 64);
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

    if (item.header().index % 16 == 15) {
        for (const std::string& warning : disagreements()) {
            if (logged_.insert(warning).second) {
                d_logger->d_logger->warn("{}", warning); // see on_command()
            }
        }
    }
}

} // namespace gr::rrmimo
