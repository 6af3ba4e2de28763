// What one frame's preamble and pilots show: each user's channel, presence and carrier offset.
#pragma once

#include "grid/interference.h"
#include "waveforms/ofdm/track.h"
#include "waveforms/ofdm/transform.h"

namespace gr::rrmimo::ofdm
{

/// All users send the same preamble, so it measures the sum of the channels that their pilots
/// measure one by one. Fitting the one with the others gives each user's phase a few symbols
/// earlier. It also tests, whatever the channels are, that a frame is there and that a user is in
/// it. Allocates nothing once constructed.
class Pilots
{
public:
    struct Match {
        /// The energy that the user explains of the preamble, in units of what chance would. It is
        /// 0 if the user's pilots hold only what leaks from another's.
        double statistic = 0;
        double power = 0;                        ///< of z, in units of its noise
        double frequency = 0, frequency_var = 0; ///< in cycles per sample
    };

    Pilots(const Format& format, const FrameLayout& layout);

    /// Transforms the header and the silent symbols on either side of the frame, at this carrier
    /// offset. Sets the item's antenna states. `frame` points to the frame's start.
    void transform(Rows frame, double frequency, const FrameItem& item);
    /// A row of subcarriers per antenna: the silent symbol before the frame, or its own.
    Rows silence(bool before) const { return symbol(format_.header_symbols() + (before ? 0 : 1)); }
    /// The mean power of the preamble's subcarriers.
    float power() const { return power_; }

    /// Writes each user's z, for these carrier offsets and the drift that all users share.
    void separate(std::span<const double> frequencies, double drift, const FrameItem& item);

    /// Writes the noise and interference of z, from those of one symbol. Directions that are only a
    /// user's own leakage into the silence are left out.
    void write_noise(const Noise& noise, const FrameItem& item);

    /// Follows those two calls.
    std::span<const Match> match(std::span<const double> frequencies, const FrameItem& item);
    /// After match(): the drift, from the slope of the preamble's phase over the band.
    Measured drift(double assumed);
    /// The sum of the channels, as the preamble shows it.
    std::span<const cf32> preamble() const { return grids_[layout_.users + 2]; }
    /// After match(): z with white noise of unit variance. The preamble follows the last user.
    std::span<const cf32> whitened(std::size_t user) const { return grids_[user]; }

    /// After match(): whether the frame's own silent symbol holds its users' signal.
    bool silence_is_broken(const FrameItem& item);

private:
    Rows symbol(int index) const
    {
        return spectra_.rows().subspan(index * layout_.antennas, layout_.antennas);
    }
    void check_antennas(const FrameItem& item);
    /// Whitens grids_[row] with the item's noise.
    void whiten(const FrameItem& item, std::size_t row);
    /// The energy of a silent symbol, and that along the users' channels.
    std::pair<double, double> silence_energy(bool before, const FrameItem& item);

    Format format_;
    FrameLayout layout_;
    Analyzer analyzer_;
    Whitener whitener_;
    std::vector<cf32> inverses_; ///< of the header, each with its share in an average
    RowMatrix spectra_;          ///< [symbol][antenna]: the header, and then both silences
    RowMatrix grids_; ///< whitened: each user's and the preamble's; scratch; the preamble's
    std::vector<cf32> factors_, turns_, scales_, products_;
    std::vector<cf64> inverse_, shares_;
    std::vector<Match> matches_;
    std::vector<float> peaks_, sorted_; ///< of the antennas' loudest symbols
    float power_ = 0;
    double unexplained_ = 0; ///< the variance of what the users leave of the preamble
};

} // namespace gr::rrmimo::ofdm
