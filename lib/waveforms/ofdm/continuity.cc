#include "waveforms/ofdm/continuity.h"
#include "waveforms/ofdm/dc_offset.h"
#include "waveforms/zero_samples.h"

#include <numeric>

namespace gr::rrmimo::ofdm
{
namespace
{

/// Zeros are sought at this stride, and two in a row begin a run. The cost is inverse to it.
constexpr int zero_stride = 8;
/// Tracking pilots are missing if they have under this share of their power: half the amplitude
/// that the weakest user who is judged keeps, whose z is 3 dB above its noise.
constexpr double cut_share = 0.11, least_z_ratio = 3;
/// A user is judged from this SINR on, at which noise alone stays under that share.
constexpr double least_sinr = 2 / cut_share;

} // namespace

Continuity::Continuity(const Format& format, const FrameLayout& layout)
    : format_(format), analyzer_(format),
      solver_(layout.antennas, layout.users + layout.interference_rows,
              format.tracking_subcarriers.size()),
      spectrum_(1, format.fft_size),
      z_(layout.users * format.tracking_subcarriers.size() * layout.antennas),
      interference_(z_.size() / layout.users * layout.interference_rows),
      received_(z_.size() / layout.users)
{
    present_.reserve(layout.users);
}

bool Continuity::has_zero_run(Rows frame, const FrameItem& item) const
{
    const UsableRows view{frame, item.antenna_states()};
    // The paths arrive inside the first prefix, and a recording may begin only there.
    const int first = format_.cp_length + zero_stride;
    const int end = format_.payload_samples().second;
    if (!view.may_be_zero(first, end, zero_stride)) {
        return false;
    }
    // Where the noise is below the quantizer's step, a weak payload has short runs of its own. A
    // whole symbol never is zeros, as it has pilots.
    const auto has_zero = [&](int from) {
        return view.may_be_zero(from, from + format_.fft_size / 2, 1);
    };
    const bool quiet =
        has_zero(end + format_.cp_length) && has_zero(format_.cp_length - format_.symbol_samples());
    const int shortest = quiet ? format_.symbol_samples() : zero_stride;
    for (int at = first; at + shortest <= end; at += zero_stride) {
        if (view.is_zero(at) && view.mean_power(at, shortest) == 0) {
            return true;
        }
    }
    return false;
}

ChannelGrid Continuity::gather(const FrameItem& item)
{
    const FrameLayout& layout = item.layout();
    const std::vector<int>& tracking = format_.tracking_subcarriers;
    auto z = z_.begin();
    for (std::size_t k = 0; k < layout.users; ++k) {
        for (const int subcarrier : tracking) {
            z = std::copy_n(&item.z(k)[subcarrier * layout.antennas], layout.antennas, z);
        }
    }
    const std::size_t band = layout.interference_rows * layout.antennas;
    for (auto rows = interference_.begin(); const int subcarrier : tracking) {
        rows = std::copy_n(&item.interference()[subcarrier / interference_band_width * band], band,
                           rows);
    }
    ChannelGrid grid = item.measured();
    grid.z = z_;
    grid.subcarriers_hz = grid.subcarriers_hz.first(tracking.size()); // only their number matters
    grid.noise.interference = {interference_, layout.antennas, layout.interference_rows, 1};
    return grid;
}

// Only the pilots' power counts, so the drift and the phase since the header need not be known.
bool Continuity::has_cut_user(Rows frame, const FrameItem& item)
{
    const auto states = item.antenna_states();
    const std::size_t antennas = states.size();
    const std::vector<int>& tracking = format_.tracking_subcarriers;
    present_.clear();
    for (int k = 0; k < std::ssize(item.users()); ++k) {
        if (item.users()[k].present) {
            present_.push_back(k);
        }
    }
    analyzer_.tune(item.users()[present_.front()].cfo_hz / format_.sample_rate);
    for (std::size_t m = 0; m < antennas; ++m) {
        analyzer_.run(frame[m], format_.symbols - 2, spectrum_[0], dc_offset(item, m));
        for (std::size_t j = 0; j < tracking.size(); ++j) {
            received_[j * antennas + m] =
                states[m] == AntennaState::usable ? spectrum_[0][tracking[j]] : cf32{};
        }
    }
    const ChannelGrid grid = gather(item);
    const Rows weights = solver_.solve(Combiner::mmse, grid, present_);
    const auto count = static_cast<double>(tracking.size());
    const double noise = std::reduce(item.noise_var().begin(), item.noise_var().end(), 0.0);
    for (std::size_t i = 0; i < present_.size(); ++i) {
        double power = 0;
        double total = 0;
        for (std::size_t at = 0; const float sinr : solver_.sinr(i)) {
            power += sinr * passed_power({weights[i] + at, antennas}, {&received_[at], antennas});
            total += sinr;
            at += antennas;
        }
        const auto z = grid.user(present_[i]).z;
        if (power < cut_share * total && total > least_sinr * count &&
            energy(z.data(), z.size()) > least_z_ratio * count * noise) {
            return true;
        }
    }
    return false;
}

} // namespace gr::rrmimo::ofdm
