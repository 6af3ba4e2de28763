// One transmission that a listener has found.
#pragma once

#include "estimation/wideband/wideband.h"
#include "packets/wifi/headers.h"

namespace gr::rrmimo::listening
{

using wifi::Address;

/// What is not known is NaN, or empty.
struct Burst {
    std::int64_t sample = 0; ///< where its strongest path begins; gaps count too
    double duration_s = unknown;
    std::optional<Address> sender;
    /// "decoded", "bad_checksum", "bad_header", "cut_short" or "unsupported"; a pilot is "found".
    std::string_view status;
    std::string_view format; ///< "legacy", "ht", "vht", "he" or "eht"
    std::string_view kind;   ///< see MacHeader
    double rate_mbps = unknown;
    std::optional<int> mcs;
    std::optional<std::size_t> bytes;
    double snr_db = unknown;
    double frequency_hz = unknown; ///< of its centre, from the band's
    double cfo_hz = unknown;       ///< the same from its channel's nominal centre

    std::vector<cf32> z;          ///< least squares: [subcarrier][antenna]
    std::vector<float> noise_var; ///< of z, for each antenna; 0 on one that is silent
    std::vector<cf32> channel;    ///< the estimate from z
    WidebandFindings findings;
};

} // namespace gr::rrmimo::listening
