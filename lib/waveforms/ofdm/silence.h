// The noise and the interference of each band, from the silent symbols of the last frames.
#pragma once

#include "grid/interference.h"

namespace gr::rrmimo::ofdm
{

/// As with a model, the covariance is fitted now and then, and tested on every frame. A symbol that
/// fails the test is remembered far longer than the others, because it may be the only one that a
/// burst has hit. Allocates nothing once constructed.
class Silence
{
public:
    explicit Silence(const FrameLayout& layout);

    /// Takes a silent symbol: a row of subcarriers per antenna. No variance is less than `floor`.
    void add(Rows symbol, std::span<const AntennaState> states, float floor);
    /// Takes back the last symbol, which may not have been silent.
    void retract();

    /// Of one subcarrier of one symbol. An antenna that is not usable has a variance of 0.
    Noise noise() const;

private:
    void restart();
    bool surprises(Rows symbol);
    /// Whether the noise has changed as the total power has. If so, fits that symbol alone.
    bool has_new_gain(Rows symbol);
    /// Sets the noise and all bands from that symbol alone.
    void fit_alone(Rows symbol);
    /// The same from `count` symbols, whose values lie among `slots` for each subcarrier.
    void fit(Rows symbols, std::size_t slots, std::size_t count);
    void write(std::size_t slot, Rows symbol);

    FrameLayout layout_;
    std::size_t capacity_;
    RowMatrix history_; ///< per antenna, [subcarrier][slot]; an empty slot is zeros
    /// When each slot may be overwritten, in symbols since the restart; 0 if it is empty.
    std::vector<std::int64_t> expiries_;
    std::int64_t now_ = 0;
    std::size_t last_slot_ = 0;
    bool stale_ = false; ///< the fit holds a symbol that has been taken back
    float floor_ = 0;
    double energy_ = 0, last_energy_ = 0; ///< of the newest symbol, and of the one before
    InterferenceFit fit_;
    Whitener whitener_;
    std::vector<AntennaState> states_;
    std::vector<float> variance_, sum_, saved_;
    std::vector<cf32> interference_, grid_;
    std::vector<const cf32*> rows_;
};

} // namespace gr::rrmimo::ofdm
