#include "listening/emitters/tuner.h"
#include "listening/emitters/band.h"

#include <algorithm>

namespace gr::rrmimo::emitters
{
namespace
{

constexpr std::size_t noise_bins = 256, block = Spectrometer::batch * noise_bins;
/// The frames of that spectrum which give the noise to 1%, and the fewest that are of use.
constexpr std::size_t enough_frames = 512, least_frames = 32;
/// The delay that the weights add, unless that is too few samples for them or too many to hold.
constexpr double stretch_s = 0.05, least_stretch = 512, most_values = 1 << 20;
/// The covariance keeps this share from one stretch to the next, so it spans about four.
constexpr double memory = 0.75;

TunerOptions checked(const TunerOptions& options)
{
    require(options.bandwidth_hz > 0 && options.decimation > 0 &&
                options.bandwidth_hz * static_cast<double>(options.decimation) <=
                    options.sample_rate,
            "the bandwidth must be above zero, and fit in the output's rate");
    return options;
}

std::size_t stretch_length(const TunerOptions& options, int antennas)
{
    const double rate = options.sample_rate / static_cast<double>(options.decimation);
    const double wanted = std::max(stretch_s * rate, least_stretch * rate / options.bandwidth_hz);
    return static_cast<std::size_t>(std::min(wanted, most_values / antennas));
}

/// The sum of a[t] b[t]^H.
Matrix correlation(const std::vector<const cf32*>& a, const std::vector<const cf32*>& b,
                   std::size_t length)
{
    // Sums in single precision stay exact enough for a deep null over this many terms.
    constexpr std::size_t piece = 1024;

    const Index antennas = std::ssize(a);
    Matrix sum = Matrix::Zero(antennas, antennas);
    Eigen::MatrixXcf part(antennas, antennas);
    std::vector<const cf32*> from_a(antennas), from_b(antennas);
    for (std::size_t first = 0; first < length; first += piece) {
        for (Index m = 0; m < antennas; ++m) {
            from_a[m] = a[m] + first;
            from_b[m] = b[m] + first;
        }
        simd::correlate(from_a, from_b, std::min(piece, length - first), part.data());
        sum += part.transpose().cast<cf64>();
    }
    return sum;
}

} // namespace

Tuner::Tuner(Geometry geometry, const TunerOptions& options)
    : geometry_(std::move(geometry)), options_(checked(options)),
      downconverter_(geometry_.antennas(), options.bandwidth_hz / options.sample_rate,
                     options.decimation, block),
      stretch_(stretch_length(options, geometry_.antennas())),
      channel_(geometry_.antennas(), stretch_ + downconverter_.most_outputs()),
      spectrometer_(geometry_.antennas(), noise_bins), spectra_(geometry_.antennas(), noise_bins),
      stream_(geometry_.antennas(), block, true, [this](const auto& next) { take(next); })
{
}

void Tuner::tune(double frequency_hz, angles::Angles direction)
{
    release();
    frequency_hz_ = frequency_hz;
    direction_ = direction;
    downconverter_.tune(frequency_hz / options_.sample_rate);
    start_afresh();
    reception_ = {};
}

void Tuner::start_afresh()
{
    const Index antennas = std::ssize(used_);
    beam_.reset();
    scatter_ = lagged_ = Matrix::Zero(antennas, antennas);
    remembered_ = 0;
    noise_std_ = Reals::Ones(antennas);
    spectra_.clear();
    spectrometer_.restart();
}

void Tuner::push(Rows chunk, std::size_t count)
{
    require(std::ssize(chunk) == geometry_.antennas(), "there must be a stream for each antenna");
    stream_.push(chunk, count);
}

void Tuner::take(const health::CheckedStream::Block& next)
{
    if (std::vector<int> live = live_antennas(next.power); next.count > 0 && live != used_) {
        release();
        used_ = std::move(live);
        start_afresh();
    }
    if (spectra_.frames < enough_frames) {
        spectrometer_.add(next.rows, next.count, spectra_);
    }
    std::vector<cf32*> room(channel_.rows().begin(), channel_.rows().end());
    for (cf32*& row : room) {
        row += held_;
    }
    held_ += downconverter_.run(next.rows, next.count, next.last, room);
    if (next.last || held_ >= stretch_) {
        release();
    }
    if (next.last) {
        spectrometer_.restart();
    }
}

Vector Tuner::weights()
{
    const Index antennas = std::ssize(used_);
    if (antennas == 1) {
        return Vector::Ones(1);
    }
    if (spectra_.frames >= least_frames) {
        const Band band(spectra_, used_);
        const double place = frequency_hz_ / options_.sample_rate + 0.5;
        noise_std_ = band.noise_std(place * static_cast<double>(band.cells()));
        spectra_.clear();
        spectrometer_.restart();
    }
    std::vector<const cf32*> rows(antennas), later(antennas);
    for (Index m = 0; m < antennas; ++m) {
        rows[m] = channel_[used_[m]].data();
        later[m] = rows[m] + 1;
    }
    scatter_ = memory * scatter_ + correlation(rows, rows, held_);
    lagged_ = memory * lagged_ + correlation(later, rows, held_ - 1);
    remembered_ = memory * remembered_ + static_cast<double>(held_);
    if (!(scatter_.trace().real() > 0)) {
        return Vector::Zero(antennas);
    }
    const double bandwidth =
        options_.bandwidth_hz * static_cast<double>(options_.decimation) / options_.sample_rate;
    if (!beam_) {
        beam_.emplace(geometry_, used_, direction_, bandwidth);
    }
    Vector found =
        beam_->steer(scatter_ / remembered_, lagged_, noise_std_, remembered_ * bandwidth);
    reception_.heard = false;
    if (beam_->reception().heard) {
        reception_ = beam_->reception();
    }
    return found;
}

void Tuner::release()
{
    const std::size_t first = output_.size();
    output_.resize(first + held_);
    if (held_ > 0 && !used_.empty()) {
        const Eigen::VectorXcf factors = weights().conjugate().cast<cf32>();
        std::vector<const cf32*> rows(used_.size());
        std::ranges::transform(used_, rows.begin(), [&](int m) { return channel_[m].data(); });
        const std::array out{&output_[first]};
        simd::combine(factors.data(), rows, out, held_);
    }
    held_ = 0;
}

} // namespace gr::rrmimo::emitters
