#include "listening/wifi_frame.h"

#include <algorithm>

namespace gr::rrmimo::listening
{
namespace
{

using namespace wifi;

constexpr std::size_t signal_subcarriers = 48;

/// Whether BPSK symbols lie on the imaginary axis, as the later signal fields do.
bool is_turned(std::span<const cf32> symbol, std::span<const float> sinr)
{
    float excess = 0;
    for (std::size_t i = 0; i < symbol.size(); ++i) {
        excess += sinr[i] * (std::abs(symbol[i].imag()) - std::abs(symbol[i].real()));
    }
    return excess > 0;
}

} // namespace

FrameReader::FrameReader(BurstEstimator estimator, double step)
    : estimator_(std::move(estimator)), demodulator_(estimator_.antennas(), step)
{
}

int FrameReader::end() const
{
    return data_at_ + static_cast<int>(coding_.symbols(bytes_)) * (fft_size + guard_);
}

std::string_view FrameReader::later_format(Rows view, std::uint64_t signal, std::size_t bytes)
{
    for (int i = 0; i < 2; ++i) {
        demodulator_.demodulate(view, legacy_data_at + i * symbol_length, long_guard, 1 + i,
                                symbols_);
    }
    const auto sinr = demodulator_.sinr();
    std::vector<cf32> upright = symbols_;
    const auto first = std::span(upright).first(signal_subcarriers);
    const auto second = std::span(upright).last(signal_subcarriers);
    const bool ht = is_turned(first, sinr);
    if (!ht && decoder_.signal_field(first, sinr) == signal) {
        return bytes % 3 == 0 ? "eht" : "he";
    }
    if (is_turned(second, sinr)) {
        for (cf32& symbol : ht ? std::span(upright) : second) {
            symbol *= cf32(0, -1);
        }
        ht_bits_ = decoder_.signal_field(upright, sinr);
        if (passes_crc(ht_bits_)) {
            return ht ? "ht" : "vht";
        }
    }
    return "legacy";
}

void FrameReader::plan_ht(const HtSignal& signal, Burst& burst)
{
    burst.mcs = signal.mcs;
    burst.bytes = bytes_ = signal.bytes;
    if (!signal.coding) {
        burst.status = "unsupported";
        return;
    }
    coding_ = *signal.coding;
    aggregated_ = signal.aggregated;
    data_at_ = ht_training_at + (1 + signal.extra_training) * symbol_length;
    guard_ = signal.short_guard ? short_guard : long_guard;
}

int FrameReader::read_header(Rows view, const Preamble& preamble, Burst& burst)
{
    demodulator_.start(preamble, burst.channel);
    symbols_.clear();
    demodulator_.demodulate(view, signal_at, long_guard, 0, symbols_);
    const std::uint64_t bits = decoder_.signal_field(symbols_, demodulator_.sinr());
    const auto signal = read_legacy_signal(bits);
    if (!signal) {
        burst.status = "bad_header";
        return signal_at;
    }
    symbols_.clear();
    coding_ = signal->coding;
    bytes_ = signal->bytes;
    aggregated_ = false;
    data_at_ = legacy_data_at;
    guard_ = long_guard;
    int length = end();

    const bool lowest = coding_.data_bits() == Coding().data_bits();
    burst.format = lowest ? later_format(view, bits, bytes_) : "legacy";
    if (burst.format == "legacy") {
        burst.bytes = bytes_;
    } else if (burst.format == "ht") {
        plan_ht(read_ht_signal(ht_bits_), burst);
    } else {
        burst.status = "unsupported";
    }
    if (burst.status.empty()) {
        if (end() > longest_frame) {
            burst.status = "bad_header";
            return signal_at;
        }
        length = end();
        burst.rate_mbps = coding_.data_bits() * sample_rate / (fft_size + guard_) / 1e6;
    }
    burst.duration_s = length / sample_rate;
    return length;
}

void FrameReader::read_data(Rows view, Burst& burst)
{
    std::size_t first_index = 1;
    if (coding_.ht) {
        const auto [z, noise_var] = demodulator_.train_ht(view, burst.z);
        std::vector<cf32> channel;
        estimator_.estimate(z, subcarriers_hz(ht_edge), noise_var, channel);
        demodulator_.start_ht(channel);
        symbols_.clear();
        first_index = 3;
    }
    for (std::size_t i = symbols_.size() / coding_.subcarriers(); i < coding_.symbols(bytes_);
         ++i) {
        demodulator_.demodulate(view, data_at_ + static_cast<int>(i) * (fft_size + guard_), guard_,
                                first_index + i, symbols_);
    }
    const auto bytes = decoder_.data_field(coding_, bytes_, symbols_, demodulator_.sinr());
    const auto header = read_mac_header(bytes, aggregated_);
    burst.status = header ? "decoded" : "bad_checksum";
    if (header) {
        burst.kind = header->kind;
        burst.sender = header->sender;
    }
}

} // namespace gr::rrmimo::listening
