// The carrier offset and the channel of one occurrence of a known sequence.
#pragma once

#include "core/algebra/algebra.h"
#include "core/fft.h"
#include "core/row_matrix.h"

namespace gr::rrmimo::pilot
{

/// How well a single path explains the samples.
struct Match {
    double cycles; ///< the carrier offset, per sample
    double share;  ///< of each antenna's energy, summed
};

struct Occurrence {
    bool clear;                   ///< noise or interference would hardly ever match as well
    double snr_db;                ///< per antenna and sample
    std::vector<cf32> z;          ///< least squares: [subcarrier][antenna]
    std::vector<float> noise_var; ///< of z, for each antenna; 0 on one that is silent
};

/// Fits an impulse response by least squares, and gives its spectrum where the sequence has power.
/// The sequence counts as scaled to unit power.
class Fit
{
public:
    /// Throws std::invalid_argument if the sequence is too narrow to be told from a tone.
    Fit(std::span<const cf32> sequence, std::size_t antennas);

    /// A quarter of the taps lie before the strongest path. A fit reads less than that many samples
    /// beyond each end of the occurrence.
    std::size_t taps() const { return inverse_gram_.rows(); }
    /// In cycles per sample; they are 1 / taps() apart.
    const std::vector<double>& subcarriers() const { return subcarriers_; }

    /// Refines an occurrence that starts within a sample of `first` in `view`, with an offset
    /// within `doubt` of `cycles`.
    Match match(Rows view, std::size_t first, double cycles, double doubt);
    Occurrence measure(Rows view, std::size_t first, const Match& match);

private:
    /// Takes the covariance of the sequence's delayed copies.
    void choose_subcarriers(const algebra::Matrix& gram);
    /// Fills spectra_ with the samples that the taps cover, less the offset.
    void transform(Rows view, std::size_t first, double cycles);
    double refine_offset(Rows view, std::size_t first, double cycles, double doubt);

    std::vector<cf32> sequence_, spectrum_, scratch_;
    Fft forward_, inverse_;
    RowMatrix spectra_;
    RowMatrix
        delayed_; ///< the sequence's spectrum at fractions of a sample about the strongest path
    algebra::Matrix inverse_gram_, to_subcarriers_;
    std::vector<double> subcarriers_;
    double freedom_ = 0;    ///< the sequence's time-bandwidth product
    double rank_ = 0;       ///< the dimensions of white noise that the fit takes up
    double absorbed_ = 0;   ///< the same, weighted by the sequence's spectrum
    double noise_gain_ = 0; ///< of z over that of a sample
};

} // namespace gr::rrmimo::pilot
