// One path of a wideband channel, as found in the data.
#pragma once

namespace gr::rrmimo
{

struct PathEstimate {
    double aoa_deg;
    double elevation_deg;
    double delay_s;
    double power; ///< share of the channel's power
};

} // namespace gr::rrmimo
