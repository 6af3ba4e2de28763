// Transforms each antenna's payload symbols, and combines the antennas on each subcarrier.
#include "core/simd/bins.h"
#include "waveforms/ofdm/dc_offset.h"
#include "waveforms/ofdm/phase.h"
#include "waveforms/ofdm/transform.h"

namespace gr::rrmimo::ofdm
{
namespace
{

/// A glitch is suspected if a symbol has this many times the mean energy. Of 48 subcarriers with a
/// Gaussian payload, that is 5 standard deviations.
constexpr float burst_ratio = 1.7F;

class SubcarrierReceiver final : public Demodulator
{
public:
    SubcarrierReceiver(const Format& format, std::size_t antennas)
        : format_(format), analyzer_(format), phase_(format), spectra_(antennas, format.fft_size),
          weights_(format.users * antennas, format.subcarriers),
          bodies_(format.users * format.body_symbols(), format.subcarriers),
          noise_(format.tracking_subcarriers.size())
    {
        used_.reserve(antennas);
    }

    UserSet demodulate(const FrameItem& item, Rows samples, std::span<const int> users,
                       Rows weights, MutableRows payloads) override
    {
        arrange(item, weights);
        tune(item, users);
        for (int t = 0; t < format_.body_symbols(); ++t) {
            combine(item, samples, t, users.size());
        }
        check_for_burst();
        UserSet demodulated;
        for (std::size_t i = 0; i < users.size(); ++i) {
            if (finite_) {
                finish(item, users[i], weights[i], body(i), payloads[users[i]]);
                demodulated.set(users[i]);
            }
        }
        return demodulated;
    }

    bool suspects_glitch() const override { return suspects_glitch_; }

private:
    MutableRows body(std::size_t index) const
    {
        return bodies_.rows().subspan(index * format_.body_symbols(), format_.body_symbols());
    }

    /// Sets used_, and makes weights_ a row of subcarriers for each user and antenna in use.
    void arrange(const FrameItem& item, Rows weights)
    {
        const std::size_t antennas = item.antenna_states().size();
        used_.clear();
        for (std::size_t m = 0; m < antennas; ++m) {
            if (item.antenna_states()[m] == AntennaState::usable) {
                used_.push_back(m);
            }
        }
        for (std::size_t row = 0; row < weights.size() * used_.size(); ++row) {
            const cf32* from = weights[row / used_.size()] + used_[row % used_.size()];
            for (int s = 0; s < format_.subcarriers; ++s) {
                weights_[row][s] = from[s * antennas];
            }
        }
    }

    /// The users' offsets differ too little to matter within a symbol, so their mean is removed.
    void tune(const FrameItem& item, std::span<const int> users)
    {
        double sum = 0;
        double total = 0;
        for (const int user : users) {
            const double power = std::pow(10, or_zero(item.users()[user].gain_db) / 10);
            sum += power * or_zero(item.users()[user].cfo_hz);
            total += power;
        }
        analyzer_.tune(sum / total / format_.sample_rate);
    }

    void combine(const FrameItem& item, Rows samples, int t, std::size_t users)
    {
        const int symbol = format_.header_symbols() + t;
        for (std::size_t i = 0; i < used_.size(); ++i) {
            const cf32* frame = samples[used_[i]] + format_.margin_samples();
            analyzer_.run(frame, symbol, spectra_[i], dc_offset(item, used_[i]));
        }
        for (std::size_t k = 0; k < users; ++k) {
            simd::combine_bins(weights_.rows().subspan(k * used_.size(), used_.size()),
                               spectra_.first(used_.size()),
                               bodies_[k * format_.body_symbols() + t]);
        }
    }

    /// Every user's symbols hold all antennas, so one user is enough.
    void check_for_burst()
    {
        float total = 0;
        float most = 0;
        for (const cf32* symbol : body(0)) {
            const float part = energy(symbol, format_.subcarriers);
            total += part;
            most = std::max(most, part);
        }
        finite_ = std::isfinite(total);
        suspects_glitch_ =
            !finite_ || most * static_cast<float>(format_.body_symbols()) > burst_ratio * total;
    }

    void finish(const FrameItem& item, int user, const cf32* weights, MutableRows symbols,
                cf32* payload)
    {
        const std::size_t antennas = item.antenna_states().size();
        const float highest = std::ranges::max(item.noise_var());
        const float variance = std::isnormal(highest) ? format_.pilot_gain() * highest : 1;
        std::ranges::transform(format_.tracking_subcarriers, noise_.begin(), [&](int subcarrier) {
            return variance * energy(weights + subcarrier * antennas, antennas);
        });
        const UserState& state = item.users()[user];
        phase_.correct(user, symbols, noise_, or_zero(state.cfo_hz) / format_.sample_rate,
                       1e-6 * or_zero(state.drift_ppm));
        for (const cf32* symbol : symbols) {
            format_.for_each_payload_run([&](int subcarrier, int index, int count) {
                std::copy_n(symbol + subcarrier, count, payload + index);
            });
            payload += format_.payload_subcarriers.size();
        }
    }

    Format format_;
    Analyzer analyzer_;
    PhaseTracker phase_;
    RowMatrix spectra_, weights_, bodies_;
    std::vector<std::size_t> used_;
    std::vector<float> noise_;
    bool finite_ = true, suspects_glitch_ = false;
};

} // namespace

std::unique_ptr<Demodulator> Format::demodulator(int antennas) const
{
    return std::make_unique<SubcarrierReceiver>(*this, antennas);
}

} // namespace gr::rrmimo::ofdm
