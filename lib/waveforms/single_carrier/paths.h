// Tells a user's strongest path from its echoes. Sources, tracks and the fit are in the same order.
#pragma once

#include "waveforms/single_carrier/track.h"

namespace gr::rrmimo
{

/// The index of a user's strongest path, or the number of sources if it has none.
std::size_t path_of(std::span<const Source> sources, int user);

/// Whether both are paths of one user, and too close to be fitted separately.
bool is_same_path(const FrameFormat& format, const Source& one, const Source& other);

/// Whether echo `index` is distinct from its user, and has at least `least` of its power.
bool is_echo(const FrameFormat& format, const PilotFit& fit, std::span<const Source> sources,
             std::size_t index, double least);

/// Makes each user's strongest path the user, and the others its echoes.
void rank_paths(const PilotFit& fit, std::span<Source> sources, std::span<Track> tracks);

/// Writes the fit's interference, whose covariance in z is `noise_gain` times that in a symbol, and
/// then the echoes, strongest first. They are not in z, but they disturb the payload.
void fill_annex(Annex& annex, const FrameFormat& format, const PilotFit& fit,
                std::span<const Source> sources, double noise_gain);

} // namespace gr::rrmimo
