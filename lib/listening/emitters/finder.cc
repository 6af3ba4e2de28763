#include "listening/emitters/finder.h"

#include <bit>
#include <utility>

namespace gr::rrmimo::emitters
{
namespace
{

/// A cell then has 50 independent snapshots, and more than there are antennas.
std::size_t least_frames(std::size_t antennas)
{
    return std::max<std::size_t>(16, antennas / 2);
}

FinderOptions checked(const FinderOptions& options)
{
    require(options.sample_rate > 0 && options.interval_s > 0 && options.capacity > 0,
            "the sample rate, the interval and the table's size must be positive");
    require(options.bins >= 64 && std::has_single_bit(options.bins),
            "the number of bins must be a power of two, from 64");
    return options;
}

} // namespace

EmitterFinder::EmitterFinder(const Geometry& geometry, const FinderOptions& options)
    : geometry_(geometry), options_(checked(options)),
      interval_frames_(std::max(2 * least_frames(geometry.antennas()),
                                static_cast<std::size_t>(options.interval_s * options.sample_rate) /
                                    options.bins)),
      spectrometer_(geometry.antennas(), options.bins),
      current_(std::make_unique<CrossSpectra>(geometry.antennas(), options.bins)),
      previous_(std::make_unique<CrossSpectra>(geometry.antennas(), options.bins)),
      table_(geometry, options.sample_rate, options.capacity),
      stream_(geometry.antennas(), Spectrometer::batch * options.bins, false,
              [this](const auto& block) { take(block); })
{
}

std::size_t EmitterFinder::least_samples(std::size_t antennas, std::size_t bins)
{
    return (least_frames(antennas) + Spectrometer::branch_taps - 1) * bins;
}

void EmitterFinder::push(Rows chunk, std::size_t count)
{
    require(std::ssize(chunk) == geometry_.antennas(), "there must be a stream for each antenna");
    stream_.push(chunk, count);
}

void EmitterFinder::finish()
{
    stream_.skip(0);
    end_interval();
}

void EmitterFinder::take(const health::CheckedStream::Block& block)
{
    std::vector<int> live = live_antennas(block.power);
    // An antenna that comes or goes would change every signature within the interval.
    if (block.count >= options_.bins && live != used_) {
        end_interval();
        previous_->frames = 0;
        spectrometer_.restart();
        used_ = std::move(live);
        bearings_.reset();
    }
    if (used_.size() >= 2 && block.count >= options_.bins) {
        from_ = current_->frames == 0 ? block.from : from_;
        to_ = block.from + static_cast<std::int64_t>(block.count);
        spectrometer_.add(block.rows, block.count, *current_);
    }
    if (block.last) {
        spectrometer_.restart();
    }
    if (current_->frames >= interval_frames_) {
        end_interval();
    }
}

void EmitterFinder::end_interval()
{
    // A short remainder alone would miss weak emitters, and cut others into fragments.
    if (current_->frames > 0 && current_->frames < interval_frames_ / 2 && previous_->frames > 0) {
        current_->add(*previous_);
    }
    if (current_->frames >= least_frames(geometry_.antennas())) {
        if (!bearings_) {
            bearings_.emplace(geometry_, used_);
        }
        const double rate = options_.sample_rate;
        Survey found = survey(*current_, used_, *bearings_, rate);
        table_.update(std::move(found.sightings), static_cast<double>(from_) / rate,
                      static_cast<double>(to_) / rate);
        crowded_hz_ = std::isnan(crowded_hz_) ? found.crowded_hz : crowded_hz_;
        ++intervals_;
        spectrum_.assign(options_.bins, 0);
        const auto count = static_cast<float>(current_->frames * used_.size());
        for (const int m : used_) {
            const auto powers = current_->sums[CrossSpectra::pair(m, m)];
            for (std::size_t bin = 0; bin < options_.bins; ++bin) {
                spectrum_[bin] += powers[bin].real() / count;
            }
        }
        std::swap(current_, previous_);
    }
    current_->clear();
}

} // namespace gr::rrmimo::emitters
