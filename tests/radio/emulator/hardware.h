// The emulated USRP's clocks and oscillators, with the habits of the real ones that punish a
// wrong order of set-up. plugin.cc lists the device arguments.
#pragma once

#include "world.h"

#include <uhd/exception.hpp>
#include <uhd/types/device_addr.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <numbers>
#include <optional>
#include <random>
#include <sstream>
#include <string>
#include <vector>

namespace emulator
{

inline constexpr double two_pi = 2 * std::numbers::pi;
inline constexpr double full_gain_db = 30;

struct Model {
    std::string board;
    std::string front_end;
    std::string subdev;
    double clock_hz;
    int channels_per_lo;
    bool timed_tuning;
    bool leaks;          // direct conversion: the oscillator shows as a tone
    std::string lo_name; // the stage that can be routed, if any
};

inline const Model& find_model(const std::string& name)
{
    static const std::string four = "A:0 A:1 B:0 B:1";
    static const std::string eight = "A:0 A:1 A:2 A:3 B:0 B:1 B:2 B:3";
    static const std::map<std::string, Model> models = {
        {"b210", {"B210", "FE-RX2", "A:A A:B", 16e6, 2, false, true, ""}},
        {"ubx", {"X310", "UBX RX", "A:0 B:0", 200e6, 1, true, true, ""}},
        {"sbx", {"X300", "SBX-120 RX", "A:0 B:0", 200e6, 1, true, true, ""}},
        {"twinrx", {"X310", "TwinRX RX0", four, 200e6, 1, false, false, "all"}},
        {"n310", {"n310", "Magnesium", four, 125e6, 2, false, true, "rfic"}},
        {"n320", {"n320", "Rhodium", "A:0 B:0", 250e6, 1, true, true, "lo1"}},
        {"x410", {"x410", "0", four, 250e6, 1, false, false, ""}},
        {"x440", {"x440", "0", eight, 400e6, 1, true, false, ""}},
        {"e320", {"e320", "Neon", "A:0 A:1", 16e6, 2, false, true, ""}}};
    return models.at(name);
}

struct Board {
    std::string clock_source = "internal";
    std::string time_source = "internal";
    Time locked_from;
    Time offset;                                 // device time minus world time
    std::optional<std::pair<Time, Time>> at_pps; // a world time, and the offset from then on
    Time command_time;
};

struct Channel {
    int board = 0;
    double rate = 1e6;
    double rf_hz = 1e9;
    double dsp_hz = 0;
    double gain_db = 0;
    double lo_cycles = 0;
    Time locked_from;
    std::string lo_source = "internal";
    bool lo_export = false;
    bool tuned_as_routed = false;
};

class Hardware
{
public:
    explicit Hardware(const uhd::device_addr_t& given)
        : args(given), model(find_model(given.get("model", "ubx"))),
          clock_hz(given.cast<double>("master_clock_rate", model.clock_hz)),
          clock_follows_rate(model.board == "B210" && !given.has_key("master_clock_rate")),
          per_board(static_cast<int>(std::count(model.subdev.begin(), model.subdev.end(), ':'))),
          boards(given.cast<int>("boards", 1)), chance_(given.cast<unsigned>("run", 0))
    {
        for (int c = 0; c < per_board * static_cast<int>(boards.size()); ++c) {
            rx.emplace_back().board = tx.emplace_back().board = c / per_board;
        }
        for (std::size_t b = 0; b < boards.size(); ++b) {
            upset(static_cast<int>(b));
        }
    }

    /// The numbers of an argument such as "overflows=1000/5000".
    std::vector<int64_t> numbers(const std::string& key) const
    {
        std::vector<int64_t> found;
        std::istringstream list(args.get(key, ""));
        for (std::string item; std::getline(list, item, '/');) {
            found.push_back(std::stoll(item));
        }
        return found;
    }

    bool lists(const std::string& key, int number) const
    {
        const auto found = numbers(key);
        return std::find(found.begin(), found.end(), number) != found.end();
    }

    /// A number in [0, 1) that belongs to this radio, and is the same at each run.
    double trait(int which, int channel) const
    {
        std::seed_seq seed{args.cast<int>("seed", 0), which, channel};
        std::mt19937 generator(seed);
        return static_cast<double>(generator()) / 0x1p32;
    }

    Time offset(int b)
    {
        Board& board = boards[b];
        if (board.at_pps && world_now() >= board.at_pps->first) {
            board.offset = board.at_pps->second;
            board.at_pps.reset();
        }
        return board.offset;
    }

    Time now(int b) { return world_now() + offset(b); }

    void set_now(int b, const Time& time)
    {
        boards[b].offset = time - world_now() - Time(2e-4 * (1 + chance())); // the network's delay
    }

    Time last_pps(int b) { return has_pps(b) ? last_edge(b) + offset(b) : Time(0.0); }

    void set_next_pps(int b, const Time& time)
    {
        if (has_pps(b)) {
            const Time edge = last_edge(b) + Time(1.0);
            boards[b].at_pps = {edge, time - edge};
        }
    }

    void set_clock_source(int b, const std::string& source)
    {
        boards[b].clock_source = source;
        boards[b].locked_from = world_now() + Time(0.1);
        upset(b);
    }

    bool reference_locked(int b) const
    {
        return boards[b].clock_source != "internal" && !lists("no_reference", b) &&
               world_now() >= boards[b].locked_from;
    }

    /// A board that runs on its own crystal is some parts in a million off the first.
    double clock_error(int b) const
    {
        return b == 0 || (reference_locked(0) && reference_locked(b)) ? 0 : 1.3e-6 * b;
    }

    void set_clock(double hz)
    {
        if (hz != clock_hz) {
            clock_hz = hz;
            upset(0);
        }
    }

    /// The B210 chooses its clock again for each rate, and for each stream's number of channels.
    void follow_rate(double rate, std::size_t channels)
    {
        if (clock_follows_rate) {
            const double most = 61.44e6 / static_cast<double>(channels);
            set_clock(rate * std::exp2(std::floor(std::log2(most / rate))));
        }
    }

    double coerce_rate(double rate)
    {
        follow_rate(rate, 1);
        const double ratio = std::clamp(clock_hz / rate, 1.0, 1024.0);
        const double step = ratio > 256 ? 4 : ratio > 128 ? 2 : 1;
        return clock_hz / (step * std::round(ratio / step));
    }

    /// Tunes a synthesiser. Its phase repeats only when a timed command reaches a locked board
    /// in time, and is then shared by those that are tuned at the same instant.
    double tune(std::vector<Channel>& channels, int c, double hz)
    {
        Channel& channel = channels[c];
        const Board& board = boards[channel.board];
        const Time when = board.command_time - offset(channel.board);
        const bool timed =
            model.timed_tuning && board.command_time != Time(0.0) && when > world_now();
        const bool steady = board.clock_source == "internal" || reference_locked(channel.board);
        const double cycles =
            timed && steady ? trait(0, c) + 7919 * when.get_frac_secs() : chance();
        const int first = c - c % model.channels_per_lo;
        for (int other = first; other < first + model.channels_per_lo; ++other) {
            channels[other].lo_cycles = cycles;
        }
        channel.locked_from = (timed ? when : world_now()) + Time(0.02);
        channel.tuned_as_routed = true;
        // A front end that takes another's oscillator cannot know the step that this one made.
        const double step = channel.lo_source == "internal" ? 3e3 : 1;
        return channel.rf_hz = step * std::round(hz / step);
    }

    /// The channel whose synthesiser drives channel `c`; -1 for a generator; none without a drive.
    std::optional<int> driver(int c) const
    {
        if (rx[c].lo_source == "internal") {
            return c;
        }
        if (rx[c].lo_source == "companion") {
            return rx[c ^ 1].lo_source == "internal" ? std::optional(c ^ 1) : std::nullopt;
        }
        if (args.has_key("generator")) {
            return -1;
        }
        return rx[0].lo_export && model.lo_name == "all" ? std::optional(0) : std::nullopt;
    }

    double chance() { return static_cast<double>(chance_()) / 0x1p32; }

    std::mutex mutex;
    const uhd::device_addr_t args;
    const Model& model;
    double clock_hz;
    bool clock_follows_rate;
    const int per_board;
    std::vector<Board> boards;
    std::vector<Channel> rx;
    std::vector<Channel> tx;

private:
    bool has_pps(int b) const { return boards[b].time_source == "internal" || !lists("no_pps", b); }

    Time last_edge(int b) const
    {
        const Time phase(boards[b].time_source == "internal" ? trait(1, b)
                                                             : args.cast<double>("pps_phase", 0));
        return Time((world_now() - phase).get_full_secs(), 0.0) + phase;
    }

    /// A change of clock loses the board's time and its oscillators' phases.
    void upset(int b)
    {
        boards[b].offset = Time(100 * chance()) - world_now();
        for (int c = b * per_board; c < (b + 1) * per_board; ++c) {
            rx[c].lo_cycles = chance();
        }
    }

    std::mt19937 chance_;
};

} // namespace emulator
