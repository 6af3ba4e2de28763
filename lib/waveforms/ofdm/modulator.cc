// Puts one user's payload into OFDM frames, and delays them by fractions of a sample.
#include "core/sinc.h"
#include "waveforms/ofdm/transform.h"

namespace gr::rrmimo::ofdm
{
namespace
{

/// Fractional delays between which the taps are interpolated, for an error below -70 dB.
constexpr int delay_steps = 64;
/// Samples that are delayed at a time.
constexpr std::ptrdiff_t piece = 512;

class Framer final : public Modulator
{
public:
    Framer(const Format& format, int user)
        : format_(format), synthesizer_(format), pilots_(format.tracking_pilots(user)),
          reach_(format.pulse_reach()), samples_(format.frame_samples()),
          values_(format.subcarriers), padded_(piece + 2 * reach_), taps_(2 * reach_)
    {
        const std::vector<cf32> header = format.header();
        for (int symbol = 0; symbol < format.header_symbols(); ++symbol) {
            for (int s = 0; s < format.subcarriers; ++s) {
                const bool sends = symbol < Format::preamble || format.owner(symbol, s) == user;
                values_[s] = sends ? header[symbol * format.subcarriers + s] : cf32{};
            }
            synthesizer_.run(values_.data(), &samples_[symbol * format.symbol_samples()]);
        }
        for (int tap = 0; tap < 2 * reach_; ++tap) {
            shifted_.push_back(&padded_[tap]);
        }
        for (int at = 0; at <= 2 * reach_ * delay_steps; ++at) {
            table_.push_back(windowed_sinc(static_cast<double>(at) / delay_steps - reach_, reach_));
        }
    }

    std::span<const cf32> assemble(std::span<const cf32> payload) override
    {
        const int given = static_cast<int>(payload.size());
        require(given <= format_.payload_length(), "the payload is longer than payload_length");
        auto pilot = pilots_.begin();
        for (int symbol = 0; symbol < format_.body_symbols(); ++symbol) {
            std::ranges::fill(values_, cf32{});
            format_.for_each_payload_run([&](int subcarrier, int index, int count) {
                const int first = symbol * std::ssize(format_.payload_subcarriers) + index;
                std::copy_n(payload.begin() + std::min(first, given),
                            std::clamp(given - first, 0, count), values_.begin() + subcarrier);
            });
            for (const int subcarrier : format_.tracking_subcarriers) {
                values_[subcarrier] = *pilot++;
            }
            const int at = (format_.header_symbols() + symbol) * format_.symbol_samples();
            synthesizer_.run(values_.data(), &samples_[at]);
        }
        return samples_;
    }

    void shape(std::span<const cf32> symbols, double position, std::span<cf32> samples) override
    {
        const double whole = std::floor(position);
        const auto first = static_cast<std::ptrdiff_t>(-whole);
        if (position == whole) {
            excerpt(symbols, first, samples);
            return;
        }
        const double steps = (position - whole) * delay_steps;
        const int step = std::min(static_cast<int>(steps), delay_steps - 1);
        for (int tap = 0; tap < 2 * reach_; ++tap) {
            const float* entry = &table_[tap * delay_steps + step];
            taps_[tap] = std::lerp(entry[0], entry[1], static_cast<float>(steps - step));
        }
        for (std::ptrdiff_t done = 0; done < std::ssize(samples); done += piece) {
            const std::size_t count = std::min(piece, std::ssize(samples) - done);
            excerpt(symbols, first + done - reach_, std::span(padded_).first(count + 2 * reach_));
            cf32* const out = &samples[done];
            simd::combine(taps_.data(), shifted_, {&out, 1}, count);
        }
    }

private:
    /// Copies `all` from `first` on, with zeros before and after it.
    static void excerpt(std::span<const cf32> all, std::ptrdiff_t first, std::span<cf32> out)
    {
        const auto from = std::clamp<std::ptrdiff_t>(-first, 0, std::ssize(out));
        const auto to = std::clamp<std::ptrdiff_t>(std::ssize(all) - first, from, std::ssize(out));
        std::fill(out.begin(), out.begin() + from, cf32{});
        if (to > from) {
            std::copy_n(all.begin() + (first + from), to - from, out.begin() + from);
        }
        std::fill(out.begin() + to, out.end(), cf32{});
    }

    Format format_;
    Synthesizer synthesizer_;
    std::vector<cf32> pilots_;
    int reach_;
    std::vector<cf32> samples_, values_, padded_, taps_;
    std::vector<float> table_;
    std::vector<const cf32*> shifted_; ///< a filter is a weighted sum of shifted rows
};

} // namespace

std::unique_ptr<Modulator> Format::modulator(int user) const
{
    return std::make_unique<Framer>(*this, user);
}

} // namespace gr::rrmimo::ofdm
