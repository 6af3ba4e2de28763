// The channels' spectra, and the search for the delay between two of them.
#pragma once

#include "core/fft.h"
#include "core/simd/products.h"

#include <vector>

namespace gr::rrmimo
{

/// The FFT of each channel, with its mean removed, scaled to unit energy and zero-padded.
class Spectra
{
public:
    struct Match {
        double delay = 0;     ///< samples by which the channel lags the other
        double coherence = 0; ///< the magnitude of their correlation coefficient at that delay
        double width = 0;     ///< common RMS bandwidth in cycles per sample; 0 for a tone
    };

    /// Channels are compared at delays of up to `max_lag` samples.
    Spectra(Rows in, std::size_t length, std::size_t max_lag);

    /// Mean power; zero for a channel that is constant or not finite.
    double power(std::size_t channel) const { return power_[channel]; }

    /// Notches out spurs, unless they are nearly all of the power. Returns whether it removed any.
    bool remove_spurs();
    /// The share of the channel's power that was notched out.
    double removed_share(std::size_t channel) const { return removed_[channel]; }

    /// Two channels' cross-spectrum and its inverse transform. Both last until the next call.
    struct Correlation {
        std::span<const cf32> spectrum, by_lag;
        std::ptrdiff_t peak = 0; ///< the lag at which they are most alike

        /// The squared magnitude of the correlation coefficient.
        float at(std::ptrdiff_t lag) const
        {
            return std::norm(by_lag[lag < 0 ? lag + by_lag.size() : lag]);
        }
    };

    /// Cross-correlates a channel, or with `mirror` its conjugate, with another.
    Correlation correlate(std::size_t channel, std::size_t other, bool mirror = false);
    /// As correlate(), with the peak refined to a fraction of a sample.
    Match match(std::size_t channel, std::size_t other, bool mirror = false);

    /// Undoes a delay of the channel.
    void advance(std::size_t channel, double delay);

    /// The correlation coefficients of these channels, row after row, over the samples that
    /// each pair has in common once advanced.
    std::vector<cf32> correlations(std::span<const std::size_t> channels) const;

private:
    /// Calls visit(bin, frequency, exp(j 2 pi frequency delay)) for every bin.
    template <class Visit>
    void each_bin(double delay, Visit visit) const;
    void normalise(std::size_t channel);

    std::size_t length_;
    std::size_t max_lag_;
    std::size_t size_;
    Fft inverse_;
    std::vector<std::vector<cf32>> bins_;
    std::vector<double> power_;
    std::vector<double> advance_;
    std::vector<double> removed_;
};

} // namespace gr::rrmimo
