// The OFDM frame of IEEE 802.11a, g and n at 20 MHz. Times count samples at 20 MS/s from its start.
#pragma once

#include "core/types.h"

#include <array>
#include <span>
#include <vector>

namespace gr::rrmimo::wifi
{

inline constexpr double sample_rate = 20e6;
inline constexpr int fft_size = 64, long_guard = 16, short_guard = 8;
inline constexpr int symbol_length = fft_size + long_guard;
inline constexpr double spacing_hz = sample_rate / fft_size;

/// The short training field repeats with this period, and the long one follows it.
inline constexpr int short_period = 16, training_length = 160;
/// Where the first of the two long training symbols starts, after its guard interval.
inline constexpr int long_training_at = 192;
inline constexpr int signal_at = 320, legacy_data_at = 400;
/// In an HT-mixed frame, two signal symbols and a short training symbol come before this.
inline constexpr int ht_training_at = 640;
/// What the legacy signal field can announce: 4095 bytes at 6 Mbit/s.
inline constexpr int longest_frame = legacy_data_at + 1366 * symbol_length;

/// The highest subcarrier of a legacy symbol, and of an HT symbol.
inline constexpr int legacy_edge = 26, ht_edge = 28;
inline constexpr std::array pilot_subcarriers{-21, -7, 7, 21};

/// The subcarriers up to `edge` on both sides, the lowest first and without the centre.
std::span<const int> subcarriers(int edge);
std::vector<double> subcarriers_hz(int edge);

/// The long training symbol's value, +1 or -1, on a subcarrier in use.
float long_training(int subcarrier);
/// The long training field, with its guard interval, at `step` samples for each at 20 MS/s.
std::vector<cf32> long_training_field(double step);

/// The value of pilot `pilot` in symbol `index`, which counts from 0 at the legacy signal field.
/// In HT data, the pattern also moves on by one pilot in each symbol.
float pilot_value(std::size_t pilot, std::size_t index, bool ht_data);

} // namespace gr::rrmimo::wifi
