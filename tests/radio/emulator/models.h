// The kinds of USRP that are emulated, with the master clock rate that each starts at.
#pragma once

#include <cmath>
#include <map>
#include <string>

namespace emulator
{

/// What a command time does to a tune.
enum class Timing {
    ignored,
    queued,  // it waits in the board's command queue, and so does every later read
    aligned, // as well, the oscillator's phase then repeats
};

struct Model {
    std::string board;
    std::string front_end;
    std::string subdev;
    double clock_hz;
    int channels_per_lo;
    Timing timing;
    bool leaks;          // direct conversion: the oscillator shows as a tone
    std::string lo_name; // the stage that can be routed, if any

    bool b2xx() const { return board.starts_with("B2"); }
    bool n3xx() const { return board.starts_with("n3"); }
    bool x4xx() const { return board.starts_with("x4"); }
    bool twinrx() const { return front_end.starts_with("TwinRX"); }
    bool ubx() const { return front_end.starts_with("UBX"); }
    bool ad9371() const { return front_end == "Magnesium"; }

    /// Whether it can run on this clock source and this time source together.
    bool takes(const std::string& clock, const std::string& time) const
    {
        if (!n3xx() && !x4xx()) {
            return true;
        }
        return clock == time || (time == "internal" && (clock == "external" || x4xx())) ||
               (clock == "internal" && time == "sfp0");
    }

    /// The master clock rate that it makes when asked for `hz`. A B2xx divides it down from a
    /// fractional-N synthesiser, which misses most rates by about a part in 10^9.
    double nearest_clock(double hz) const
    {
        if (!b2xx()) {
            return hz;
        }
        constexpr double step_hz = 40e6 / 2088960;
        constexpr double lowest_vco_hz = 672e6;
        const double divider = std::exp2(std::ceil(std::log2(lowest_vco_hz / hz)));
        return std::round(hz * divider / step_hz) * 40e6 / 2088960 / divider;
    }
};

inline const Model& find_model(const std::string& name)
{
    using enum Timing;
    static const std::string four = "A:0 A:1 B:0 B:1";
    static const std::string eight = "A:0 A:1 A:2 A:3 B:0 B:1 B:2 B:3";
    static const std::map<std::string, Model> models = {
        {"b200mini", {"B200mini", "FE-RX1", "A:A", 16e6, 1, ignored, true, ""}},
        {"b210", {"B210", "FE-RX2", "A:A A:B", 16e6, 2, ignored, true, ""}},
        {"ubx", {"X310", "UBX RX", "A:0 B:0", 200e6, 1, aligned, true, ""}},
        {"sbx", {"X300", "SBX-120 RX", "A:0 B:0", 200e6, 1, aligned, true, ""}},
        {"twinrx", {"X310", "TwinRX RX0", four, 200e6, 1, queued, false, "all"}},
        {"n210", {"N210r4", "UBX RX", "A:0", 100e6, 1, queued, true, ""}},
        {"n300", {"n300", "Magnesium", "A:0 A:1", 125e6, 2, ignored, true, "rfic"}},
        {"n310", {"n310", "Magnesium", four, 125e6, 2, ignored, true, "rfic"}},
        {"n320", {"n320", "Rhodium", "A:0 B:0", 245.76e6, 1, queued, true, "lo1"}},
        {"x410", {"x410", "0", four, 245.76e6, 1, ignored, false, ""}},
        {"x440", {"x440", "0", eight, 245.76e6, 1, aligned, false, ""}},
        {"e320", {"e320", "Neon", "A:0 A:1", 16e6, 2, ignored, true, ""}}};
    return models.at(name);
}

} // namespace emulator
