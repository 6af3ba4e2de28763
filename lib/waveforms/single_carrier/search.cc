#include "waveforms/single_carrier/search.h"
#include "core/simd/filters.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::rrmimo
{
namespace
{

// These are empirical. The detection rates of benchmarks/link.py depend on the first three, and the
// tests with tones in tests/link/test_over_the_air.py on the others.

constexpr int power_iterations = 3;
/// A beam holds a signal if its eigenvalue exceeds the Marchenko-Pastur edge by this factor.
constexpr double edge_margin = 1.1;
/// The floor on the energy that normalizes the correlation, relative to its mean. Without one, the
/// ringing next to a burst would score as high as the burst.
constexpr double normalizer_floor = 0.01;
/// A bin with this many times the power that users would put in it is a tone.
constexpr float tone_level = 8;
/// Each pass lowers the mean power, which exposes more of a tone's spectral leakage.
constexpr int notch_passes = 8;

/// out[i] = a[i] * b[i]
void multiply(const cf32* a, const cf32* b, cf32* out, std::size_t length)
{
    std::transform(a, a + length, b, out, std::multiplies());
}

} // namespace

Search::Search(const FrameFormat& format, std::size_t antennas, std::size_t length,
               std::size_t overhang)
    : format_(format), forward_(Fft::fast_size(length + overhang), Fft::Direction::forward),
      inverse_(forward_.size(), Fft::Direction::inverse),
      beams_(std::min(max_beams, antennas), length),
      spectra_(beams_.rows().size(), forward_.size()),
      pilot_spectra_(format.users, forward_.size()), weights_(max_beams * antennas),
      products_(max_beams * antennas), scores_(forward_.size()),
      normalizers_(beams_.rows().size() * forward_.size()), running_energy_(length + 1)
{
    rows_.reserve(antennas);
    scales_.reserve(antennas);
    candidates_.reserve(format.users + 1);
    Pulse pulse(format);
    for (int user = 0; user < format.users; ++user) {
        pulse.shape(format.pilots(user), FrameFormat::edge * format.samples_per_symbol,
                    forward_.input());
        const auto spectrum = forward_.run();
        std::ranges::transform(spectrum, pilot_spectra_[user].begin(), [&](cf32 bin) {
            return std::conj(bin) / static_cast<float>(forward_.size());
        });
    }
    std::fill(forward_.input().begin(), forward_.input().end(), cf32{});
}

void Search::orthonormalize(std::size_t count)
{
    const std::size_t length = beams_.length();
    for (std::size_t b = 0; b < count; ++b) {
        const MutableRows beam = beams_.rows().subspan(b, 1);
        // Gram-Schmidt runs twice, as one pass leaves rounding errors from a far stronger beam.
        for (int pass = 0; pass < 2 && b > 0; ++pass) {
            cf32 overlaps[max_beams];
            simd::correlate(beam, beams_.first(b), length, overlaps);
            std::transform(overlaps, overlaps + b, overlaps, std::negate());
            simd::combine_add(overlaps, beams_.first(b), beam, length);
        }
        const float power = energy(beam[0], length);
        const float scale = power > 1e-20F ? 1 / std::sqrt(power) : 0;
        for (cf32& sample : beams_[b]) {
            sample *= scale;
        }
    }
}

// Subspace iteration on the antennas' correlation matrix, which is never formed.
std::size_t Search::find_beams(Rows samples, std::size_t most)
{
    const std::size_t length = beams_.length();
    rows_.clear();
    scales_.clear();
    for (const cf32* row : samples) {
        const float power = energy(row, length);
        if (std::isfinite(power) && power > zero_energy) {
            rows_.push_back(row);
            scales_.push_back(1 / power);
        }
    }
    const std::size_t antennas = rows_.size();
    const std::size_t count = std::min(antennas, most);
    for (std::size_t i = 0; i < count * antennas; ++i) {
        weights_[i] = random_.qpsk() *
                      static_cast<float>(std::sqrt(scales_[i % antennas] * random_.uniform()));
    }
    for (int iteration = 0; iteration < power_iterations; ++iteration) {
        simd::combine(weights_.data(), rows_, beams_.first(count), length);
        orthonormalize(count);
        simd::correlate(beams_.first(count), rows_, length, products_.data());
        for (std::size_t b = 0; b < count; ++b) {
            eigenvalues_[b] = 0;
            for (std::size_t m = 0, i = b * antennas; m < antennas; ++m, ++i) {
                weights_[i] = products_[i] * scales_[m];
                eigenvalues_[b] += std::norm(products_[i]) * scales_[m];
            }
        }
    }
    return count;
}

// The eigenvalues sum to the number of antennas. Those of noise end at the Marchenko-Pastur edge.
double Search::noise_edge(std::size_t beam) const
{
    const auto antennas = static_cast<double>(rows_.size());
    const double rest =
        antennas - std::accumulate(eigenvalues_.begin(), eigenvalues_.begin() + beam + 1, 0.0);
    return std::pow(1 + std::sqrt(antennas / beams_.length()), 2) * rest / (antennas - beam - 1);
}

std::size_t Search::signal_beams(std::size_t count) const
{
    std::size_t above_noise = 0;
    for (std::size_t b = 0; b < std::min(count, rows_.size() - 1); ++b) {
        above_noise = eigenvalues_.at(b) > edge_margin * noise_edge(b) ? b + 1 : above_noise;
    }
    return above_noise;
}

double Search::directional_fraction(Rows samples)
{
    const std::size_t found = find_beams(samples);
    const std::size_t beams = found < 2 ? 0 : signal_beams(found);
    double excess = 0;
    for (std::size_t b = 0; b < beams; ++b) {
        excess += eigenvalues_.at(b) - noise_edge(beams - 1);
    }
    return beams > 0 ? excess / rows_.size() : 0;
}

bool Search::notch_tones(std::span<cf32> spectrum, double centre_frequency)
{
    const std::size_t size = spectrum.size();
    const float level = tone_level * static_cast<float>(std::max(format_.samples_per_symbol, 2));
    for (int pass = 0; pass < notch_passes; ++pass) {
        const float mean = energy(spectrum.data(), size) / size;
        bool found = false;
        for (std::size_t bin = 0; bin < size; ++bin) {
            const float power = std::norm(spectrum[bin]);
            if (power <= level * mean) {
                continue;
            }
            if (pass == 0 && power > tone_.score * mean) {
                tone_.score = power / mean;
                tone_.source.frequency =
                    std::remainder(centre_frequency + static_cast<double>(bin) / size, 1.0);
            }
            spectrum[bin] = 0;
            found = true;
        }
        if (!found) {
            return pass > 0;
        }
    }
    return true;
}

// Stores the beam's spectrum, and for each trial start the inverse energy in the pilots' span.
void Search::transform(std::size_t beam, const Range& range)
{
    const int length = static_cast<int>(beams_.length());
    simd::rotate(beams_[beam].data(), 1, -range.frequency, forward_.input().first(length));
    const auto spectrum = forward_.run();
    const cf32* samples = forward_.input().data();
    double scale = 1;
    if (notch_tones(spectrum, range.frequency)) {
        std::copy(spectrum.begin(), spectrum.end(), inverse_.input().begin());
        samples = inverse_.run().data();
        scale = 1 / std::pow(spectrum.size(), 2);
    }
    std::copy(spectrum.begin(), spectrum.end(), spectra_[beam].begin());

    for (int t = 0; t < length; ++t) {
        running_energy_[t + 1] = running_energy_[t] + scale * std::norm(samples[t]);
    }
    const int sps = format_.samples_per_symbol;
    const int span = format_.pilot_length * sps;
    const double energy_floor = 1e-30 + normalizer_floor * running_energy_[length] * span / length;
    for (int i = 0; i < range.starts; ++i) {
        const int from = range.first_start + i + FrameFormat::edge * sps;
        const double span_energy = running_energy_[std::clamp(from + span, 0, length)] -
                                   running_energy_[std::clamp(from, 0, length)];
        normalizers_[beam * forward_.size() + i] = 1 / (span_energy + energy_floor);
    }
}

void Search::score(int user, int shift, const Range& range)
{
    const int size = static_cast<int>(forward_.size());
    const int first = (range.first_start + size) % size;
    const int unwrapped = std::min(range.starts, size - first);
    const int moved = (shift + size) % size;
    const cf32* pilots = pilot_spectra_[user].data();
    float* scores = scores_.data();
    std::fill_n(scores, range.starts, 0.0F);
    for (std::size_t beam = 0; beam < searched_beams_; ++beam) {
        const cf32* spectrum = spectra_[beam].data();
        cf32* product = inverse_.input().data();
        multiply(spectrum + moved, pilots, product, size - moved);
        multiply(spectrum, pilots + size - moved, product + size - moved, moved);
        const cf32* correlation = inverse_.run().data();
        const float* normalizers = &normalizers_[beam * size];
        for (int i = 0; i < unwrapped; ++i) {
            scores[i] += std::norm(correlation[first + i]) * normalizers[i];
        }
        for (int i = unwrapped; i < range.starts; ++i) {
            scores[i] += std::norm(correlation[i - unwrapped]) * normalizers[i];
        }
    }
}

Search::Candidate Search::correlation_peak(int user, const Range& range)
{
    const int size = static_cast<int>(forward_.size());
    const int sps = format_.samples_per_symbol;
    // Trial frequencies are half a cycle per pilot span apart: at most 0.9 dB of scalloping loss.
    const int stride = std::max(1, size / (2 * format_.pilot_length * sps));
    const int reach = static_cast<int>(std::lround(range.max_offset / sps * size / stride));
    const float* scores = scores_.data();

    Candidate best{.source = {.user = user}, .score = 0};
    for (int shift = -reach * stride; shift <= reach * stride; shift += stride) {
        score(user, shift, range);
        for (int i = 0; i < range.starts; ++i) {
            if (scores[i] > best.score) {
                best.score = scores[i];
                best.source.delay = range.first_start + i;
                best.source.frequency = range.frequency + static_cast<double>(shift) / size;
            }
        }
    }
    return best;
}

Source Search::strongest_path(const Candidate& best, const Range& range, float least)
{
    Source path = best.source;
    if (best.score <= least) {
        return path;
    }
    const std::size_t size = forward_.size();
    const auto shift = static_cast<int>(std::lround((path.frequency - range.frequency) * size));
    score(path.user, shift, range);
    // Weighted by the beams' eigenvalues, the scores are powers.
    for (std::size_t beam = 0; beam < searched_beams_; ++beam) {
        for (int i = 0; i < range.starts; ++i) {
            normalizers_[beam * size + i] = scores_[i] > least ? eigenvalues_.at(beam) : 0;
        }
    }
    score(path.user, shift, range);
    const auto peak = std::max_element(scores_.begin(), scores_.begin() + range.starts);
    path.delay = range.first_start + static_cast<int>(peak - scores_.begin());
    return path;
}

std::span<const Search::Candidate> Search::find_candidates(Rows samples, std::span<const int> users,
                                                           const Range& range, bool exhaustive)
{
    candidates_.clear();
    tone_ = {};
    std::size_t found = find_beams(samples);
    if (found == usual_beams && signal_beams(found) == found) {
        found = find_beams(samples, max_beams);
    }
    searched_beams_ = exhaustive || found < 2 ? found : signal_beams(found);
    for (std::size_t beam = 0; beam < searched_beams_; ++beam) {
        transform(beam, range);
    }
    for (std::size_t i = 0; searched_beams_ > 0 && i < users.size(); ++i) {
        candidates_.push_back(correlation_peak(users[i], range));
    }
    if (tone_.score > 0) {
        candidates_.push_back(tone_);
    }
    return candidates_;
}

} // namespace gr::rrmimo
