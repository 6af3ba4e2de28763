// Puts one user's payload into frames, and shapes the pulses.
#include "waveforms/single_carrier/pulse.h"

namespace gr::rrmimo
{
namespace
{

class Framer final : public Modulator
{
public:
    Framer(const FrameFormat& format, int user)
        : format_(format), pulse_(format), symbols_(format.frame_length)
    {
        std::ranges::copy(format.pilots(user), symbols_.begin() + FrameFormat::edge);
        int at = format.body_start() + FrameFormat::group / 2;
        for (const cf32 pilot : format.phase_pilots(user)) {
            symbols_[at] = pilot;
            at += FrameFormat::group;
        }
    }

    std::span<const cf32> assemble(std::span<const cf32> payload) override
    {
        const int given = static_cast<int>(payload.size());
        require(given <= format_.payload_length(), "the payload is longer than payload_length");
        format_.for_each_payload_run([&](int in_body, int in_payload, int count) {
            cf32* to = &symbols_[format_.body_start() + in_body];
            const int copied = std::clamp(given - in_payload, 0, count);
            std::copy_n(payload.begin() + std::min(in_payload, given), copied, to);
            std::fill(to + copied, to + count, cf32{});
        });
        return symbols_;
    }

    void shape(std::span<const cf32> symbols, double position, std::span<cf32> samples) override
    {
        pulse_.shape(symbols, position, samples);
    }

private:
    FrameFormat format_;
    Pulse pulse_;
    std::vector<cf32> symbols_;
};

} // namespace

std::unique_ptr<Modulator> FrameFormat::modulator(int user) const
{
    return std::make_unique<Framer>(*this, user);
}

} // namespace gr::rrmimo
