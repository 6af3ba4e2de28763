// The emulated USRP's clocks and oscillators, with the habits of the real ones that punish a
// wrong order of set-up. plugin.cc lists the device arguments.
#pragma once

#include "models.h"
#include "world.h"

#include <uhd/exception.hpp>
#include <uhd/types/device_addr.hpp>
#include <uhd/version.hpp>

#include <algorithm>
#include <climits>
#include <cmath>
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
inline constexpr double queue_timeout_seconds = 10;

struct Board {
    std::string clock_source = "internal";
    std::string time_source = "internal";
    Time locked_from;
    Time offset;                                 // device time minus world time
    std::optional<std::pair<Time, Time>> at_pps; // a world time, and the offset from then on
    bool time_on_reference = false;              // it counts from an edge of the 10 MHz
    Time command_time;
    Time queue_empty_from; // a world time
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
    std::string antenna;
    int tunes = 0;
    // What UHD reads back, which an AD9371 need not have taken.
    double shown_rf_hz = 1e9;
    std::string shown_lo_source = "internal";
    bool lo_export = false;
    bool tuned_as_routed = false;
};

class Hardware
{
public:
    explicit Hardware(const uhd::device_addr_t& given)
        : args(given), model(find_model(given.get("model", "ubx"))),
          clock_hz(model.nearest_clock(given.has_key("master_clock_rate")
                                           ? std::stod(given["master_clock_rate"])
                                           : model.clock_hz)),
          clock_follows_rate(model.b2xx() && !given.has_key("master_clock_rate")),
          per_board(static_cast<int>(std::count(model.subdev.begin(), model.subdev.end(), ':'))),
          boards(given.cast<int>("boards", 1)), chance_(given.cast<unsigned>("run", 0))
    {
        for (int c = 0; c < per_board * static_cast<int>(boards.size()); ++c) {
            rx.emplace_back().board = tx.emplace_back().board = c / per_board;
            rx[c].antenna = model.twinrx() && c % 2 == 0 ? "RX1" : "RX2";
            tx[c].antenna = "TX/RX";
            if (model.board == "n310") { // the N300 has no LO inputs
                rx[c].shown_lo_source = rx[c].lo_source = args.get("rx_lo_source", "internal");
                tx[c].shown_lo_source = tx[c].lo_source = args.get("tx_lo_source", "internal");
            }
        }
        for (std::size_t b = 0; b < boards.size(); ++b) {
            if (!model.b2xx()) { // which ignores these arguments
                boards[b].clock_source = args.get("clock_source", "internal");
                boards[b].time_source = args.get("time_source", "internal");
            }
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

    /// A register is read only after the commands that were queued before it.
    void wait_for_queue(int b) const
    {
        const double wait = (boards[b].queue_empty_from - world_now()).get_real_secs();
        hold_up_host(std::min(wait, queue_timeout_seconds));
        if (wait > queue_timeout_seconds) {
            throw uhd::op_timeout("Control operation timed out waiting for ACK");
        }
    }

    void set_now(int b, const Time& time)
    {
        boards[b].time_on_reference = false;
        boards[b].offset = time - world_now() - Time(2e-4 * (1 + chance())); // the network's delay
    }

    Time last_pps(int b) { return has_pps(b) ? last_edge(b) + offset(b) : Time(0.0); }

    void set_next_pps(int b, const Time& time)
    {
        if (has_pps(b)) {
            const Time edge = last_edge(b) + Time(1.0);
            boards[b].at_pps = {edge, time - edge};
            boards[b].time_on_reference =
                std::abs(std::remainder(time.get_frac_secs() * 10e6, 1)) < 1e-3;
        }
    }

    /// Where the pair is not valid, the other source silently follows.
    void set_clock_source(int b, const std::string& source)
    {
        const std::string time = boards[b].time_source;
        set_sources(b, source, model.takes(source, time) ? time : source);
    }

    void set_time_source(int b, const std::string& source)
    {
        const std::string clock = boards[b].clock_source;
        const std::string follower = source == "sfp0" ? "internal" : source;
        set_sources(b, model.takes(clock, source) ? clock : follower, source);
    }

    bool reference_locked(int b) const
    {
        const Board& board = boards[b];
        return (board.clock_source != "internal" || board.time_source == "sfp0") &&
               !lists("no_reference", b) && world_now() >= board.locked_from;
    }

    /// A board that runs on its own crystal is some parts in a million off the first.
    double clock_error(int b) const
    {
        return b == 0 || (reference_locked(0) && reference_locked(b)) ? 0 : 1.3e-6 * b;
    }

    void set_clock(double hz)
    {
        if (model.nearest_clock(hz) != clock_hz) {
            clock_hz = model.nearest_clock(hz);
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
        const double ratio = std::clamp(clock_hz / rate, 1.0, args.has_key("no_ddc") ? 1 : 1024.0);
        const double step = ratio > 256 ? 4 : ratio > 128 ? 2 : 1;
        return clock_hz / (step * std::round(ratio / step));
    }

    /// Tunes a synthesiser. Its phase repeats only when a timed command reaches a locked board
    /// in time, and is then shared by those that are tuned at the same instant.
    void tune(std::vector<Channel>& channels, int c, double hz)
    {
        hold_up_host(args.cast<double>("tune_seconds", 0));
        Channel& channel = channels[c];
        ++channel.tunes;
        if (channel.shown_lo_source == "external" && channel.lo_source == "internal") {
            channel.shown_rf_hz = hz; // UHD leaves the synthesiser alone
            return;
        }
        Board& board = boards[channel.board];
        const Time when = board.command_time - offset(channel.board);
        const bool queued = model.timing != Timing::ignored && board.command_time != Time(0.0);
        if (queued) {
            // Before 4.5, UHD takes the 166 ns between two writes to a TwinRX for seconds.
            const Time delay(model.twinrx() && UHD_VERSION < 4050000 ? 166.0 : 0.0);
            board.queue_empty_from = std::max(board.queue_empty_from, when + delay);
        }
        const bool timed = queued && when > world_now();
        const bool steady = board.clock_source == "internal" || reference_locked(channel.board);
        const bool aligned = timed && steady && model.timing == Timing::aligned &&
                             (board.time_on_reference || !model.ubx());
        const double cycles = aligned ? trait(0, c) + 7919 * when.get_frac_secs() : chance();
        const int first = c - c % model.channels_per_lo;
        for (int other = first; other < first + model.channels_per_lo; ++other) {
            channels[other].lo_cycles = cycles;
        }
        channel.locked_from = (timed ? when : world_now()) + Time(0.02);
        channel.tuned_as_routed = true;
        // A front end that takes another's oscillator cannot know the step that this one made.
        const double step = channel.lo_source == "internal" ? 3e3 : 1;
        channel.shown_rf_hz = channel.rf_hz = step * std::round(hz / step);
    }

    /// An AD9371 reads its LO source only when the radio is opened.
    void route(Channel& channel, const std::string& source) const
    {
        channel.shown_lo_source = source;
        if (!model.ad9371()) {
            channel.tuned_as_routed = channel.tuned_as_routed && source == channel.lo_source;
            channel.lo_source = source;
        }
    }

    bool lo_locked(const Channel& channel, int c) const
    {
        wait_for_queue(channel.board);
        const bool fails =
            lists("no_lo_lock", c) && channel.tunes < args.cast<int>("locks_at_tune", INT_MAX);
        return world_now() >= channel.locked_from && channel.lo_source != "external" && !fails;
    }

    /// The antenna that channel `c` hears. Either channel of a TwinRX can take either connector.
    int antenna_of(int c) const
    {
        return model.twinrx() ? c - c % 2 + (rx[c].antenna == "RX2" ? 1 : 0) : c;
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
    void set_sources(int b, const std::string& clock, const std::string& time)
    {
        Board& board = boards[b];
        if (model.board == "B200mini" && clock == "external" && time == "external") {
            throw uhd::value_error("one reference input cannot be both sources");
        }
        if (model.board == "x440" && (clock != board.clock_source || time != board.time_source)) {
            throw uhd::runtime_error("the clocking cannot change after initialization");
        }
        board.time_source = time;
        if (clock != board.clock_source) {
            board.clock_source = clock;
            board.locked_from = world_now() + Time(0.1);
            upset(b);
        }
    }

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
        boards[b].time_on_reference = false;
        for (int c = b * per_board; c < (b + 1) * per_board; ++c) {
            rx[c].lo_cycles = chance();
        }
    }

    std::mt19937 chance_;
};

} // namespace emulator
