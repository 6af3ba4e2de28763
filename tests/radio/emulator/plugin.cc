// An emulated USRP, as a UHD plug-in. It answers to type=rrmimo_emulator alone, and uses no socket.
//
// Device arguments; lists are written 1/2/3:
//   model, boards   what it is; see models.h
//   seed            this radio's fixed gains and phases
//   run             what differs from start to start, such as the phase after an untimed tune
//   air, carrier    a file of what the antennas hear, repeated for ever (complex64, all channels
//                   interleaved), and its carrier in hertz
//   sent            where the transmitter writes
//   generator       an external oscillator is connected
//   pps_phase       where in the world's second the external PPS falls
//   no_ddc          its FPGA image cannot decimate
//   master_clock_rate, clock_source, time_source, rx_lo_source, tx_lo_source   as in UHD
// Faults:
//   no_reference, no_pps   boards that lack the cable
//   no_lo_lock, zeros      channels
//   locks_at_tune          the tune, counted from 1, from which those of no_lo_lock do lock
//   tune_seconds           how long each tune holds up the host
//   overflows, lost        samples at which the stream overflows, and how many each loses
//   stop_at, underflow_at  a sample
//   full_at                the sample from which the transmitter takes no more of its burst
#include "streams.h"

#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <atomic>

namespace emulator
{
namespace
{

using Names = std::vector<std::string>;
using Range = uhd::meta_range_t;
using Spec = uhd::usrp::subdev_spec_t;

class Device : public uhd::device
{
public:
    explicit Device(const uhd::device_addr_t& args) : hardware_(std::make_shared<Hardware>(args))
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        constant<std::string>("/name", "Emulated USRP");
        for (std::size_t b = 0; b < hardware_->boards.size(); ++b) {
            add_board(static_cast<int>(b));
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return std::make_shared<Receiver>(hardware_, open("rx", hardware_->rx, args));
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        return std::make_shared<Transmitter>(hardware_, open("tx", hardware_->tx, args));
    }

    bool recv_async_msg(uhd::async_metadata_t&, double) override { return false; }

private:
    static std::string root(int b) { return "/mboards/" + std::to_string(b) + "/"; }

    template <class T>
    void constant(const std::string& path, const T& value)
    {
        _tree->create<T>(path).set(value);
    }

    /// A node whose value the hardware holds.
    template <class T>
    void node(const std::string& path, std::function<T()> get,
              std::function<void(const T&)> set = {})
    {
        auto& property = _tree->create<T>(path);
        property.set_publisher([this, get = std::move(get)] {
            const std::lock_guard lock(hardware_->mutex);
            return get();
        });
        property.add_desired_subscriber([this, set = std::move(set)](const T& value) {
            const std::lock_guard lock(hardware_->mutex);
            set(value);
        });
    }

    template <class T>
    void field(const std::string& path, T& value)
    {
        node<T>(path, [&value] { return value; }, [&value](const T& given) { value = given; });
    }

    void sensor(const std::string& path, const std::function<bool()>& locked)
    {
        node<uhd::sensor_value_t>(
            path, [locked] { return uhd::sensor_value_t("lock", locked(), "locked", "unlocked"); });
    }

    /// The front ends, counted over all boards, in the order of the subdevice specifications.
    std::vector<int> front_ends(const std::string& side) const
    {
        const Spec all(hardware_->model.subdev);
        std::vector<int> order;
        for (int b = 0; b < static_cast<int>(hardware_->boards.size()); ++b) {
            for (const auto& pair : _tree->access<Spec>(root(b) + side + "_subdev_spec").get()) {
                const auto found = std::find(all.begin(), all.end(), pair);
                if (found == all.end()) {
                    throw uhd::value_error("no such front end: " + pair.db_name + pair.sd_name);
                }
                order.push_back(b * hardware_->per_board + static_cast<int>(found - all.begin()));
            }
        }
        return order;
    }

    std::vector<int> open(const std::string& side, const std::vector<Channel>& all,
                          const uhd::stream_args_t& args)
    {
        const auto order = front_ends(side);
        std::vector<int> channels;
        channels.reserve(args.channels.size());
        for (const auto channel : args.channels) {
            channels.push_back(order.at(channel));
        }
        const std::lock_guard lock(hardware_->mutex);
        hardware_->follow_rate(all[channels[0]].rate, channels.size());
        return channels;
    }

    void add_board(int b)
    {
        Hardware& hardware = *hardware_;
        Board& board = hardware.boards[b];
        const std::string at = root(b);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = "EMULATED" + std::to_string(b);
        constant(at + "eeprom", eeprom);
        constant(at + "name", hardware.model.board);
        field(at + "auto_tick_rate", hardware.clock_follows_rate);
        node<double>(
            at + "tick_rate", [&] { return hardware.clock_hz; },
            [&](double hz) { hardware.set_clock(hz); });
        node<Time>(
            at + "time/now",
            [&, b] {
                hardware.wait_for_queue(b);
                return hardware.now(b);
            },
            [&, b](const Time& time) { hardware.set_now(b, time); });
        node<Time>(
            at + "time/pps", [&, b] { return hardware.last_pps(b); },
            [&, b](const Time& time) { hardware.set_next_pps(b, time); });
        field(at + "time/cmd", board.command_time);
        node<std::string>(
            at + "time_source/value", [&] { return board.time_source; },
            [&, b](const std::string& source) { hardware.set_time_source(b, source); });
        node<std::string>(
            at + "clock_source/value", [&] { return board.clock_source; },
            [&, b](const std::string& source) { hardware.set_clock_source(b, source); });
        Names sources{"internal", "external", "gpsdo"};
        constant(at + "clock_source/options", sources);
        if (hardware.model.n3xx()) {
            sources.emplace_back("sfp0");
        }
        constant(at + "time_source/options", sources);
        sensor(at + "sensors/ref_locked", [&, b] { return hardware.reference_locked(b); });
        sensor(at + "sensors/gps_locked", [] { return false; });
        add_side(b, "rx", hardware.rx);
        add_side(b, "tx", hardware.tx);
    }

    void add_side(int b, const std::string& side, std::vector<Channel>& channels)
    {
        const std::string at = root(b) + side;
        const Spec all(hardware_->model.subdev);
        const int first = b * hardware_->per_board;
        constant(at + "_subdev_spec", all);
        _tree->create<std::vector<std::size_t>>(at + "_chan_dsp_mapping").set_publisher([=, this] {
            std::vector<std::size_t> mapping;
            for (const int c : front_ends(side)) {
                if (c / hardware_->per_board == b) {
                    mapping.push_back(c - first);
                }
            }
            return mapping;
        });
        for (int i = 0; i < hardware_->per_board; ++i) {
            const std::string codec = at + "_codecs/" + all[i].db_name + "/gains";
            if (!_tree->exists(codec)) {
                constant(codec, 0);
            }
            add_dsp(at + "_dsps/" + std::to_string(i) + "/", channels[first + i]);
            add_front_end(root(b) + "dboards/" + all[i].db_name + "/" + side + "_frontends/" +
                              all[i].sd_name + "/",
                          channels, first + i);
        }
    }

    void add_dsp(const std::string& at, Channel& channel)
    {
        Hardware& hardware = *hardware_;
        node<double>(
            at + "rate/value", [&] { return channel.rate; },
            [&](double rate) { channel.rate = hardware.coerce_rate(rate); });
        node<Range>(at + "rate/range",
                    [&] { return Range(hardware.clock_hz / 1024, hardware.clock_hz); });
        field(at + "freq/value", channel.dsp_hz);
        node<Range>(at + "freq/range",
                    [&] { return Range(-hardware.clock_hz / 2, hardware.clock_hz / 2); });
    }

    void add_front_end(const std::string& at, std::vector<Channel>& channels, int c)
    {
        Hardware& hardware = *hardware_;
        Channel& channel = channels[c];
        constant(at + "name", hardware.model.front_end);
        constant(at + "use_lo_offset", false);
        constant(at + "bandwidth/value", 40e6);
        const Names inputs = hardware.model.twinrx() ? Names{"RX1", "RX2"} : Names{"TX/RX", "RX2"};
        constant(at + "antenna/options", &channels == &hardware.rx ? inputs : Names{"TX/RX"});
        field(at + "antenna/value", channel.antenna);
        constant(at + "freq/range", Range(70e6, 6e9));
        node<double>(
            at + "freq/value", [&] { return channel.shown_rf_hz; },
            [&, c](double hz) { hardware.tune(channels, c, hz); });
        constant(at + "gains/PGA/range", Range(0, full_gain_db, 0.5));
        field(at + "gains/PGA/value", channel.gain_db);
        sensor(at + "sensors/lo_locked", [&, c] { return hardware.lo_locked(channel, c); });
        if (!hardware.model.lo_name.empty()) {
            const std::string lo = at + "los/" + hardware.model.lo_name;
            field(lo + "/export", channel.lo_export);
            node<std::string>(
                lo + "/source/value", [&] { return channel.shown_lo_source; },
                [&](const std::string& source) { hardware.route(channel, source); });
        }
    }

    std::shared_ptr<Hardware> hardware_;
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "rrmimo_emulator") {
        return {};
    }
    // UHD would hand out again a device that an earlier test has left open.
    static std::atomic<int> opened = 0;
    uhd::device_addr_t found = hint;
    found["serial"] = std::to_string(++opened);
    return {found};
}

[[gnu::constructor]] void register_emulator()
{
    uhd::device::register_device(
        find, [](const uhd::device_addr_t& args) { return std::make_shared<Device>(args); },
        uhd::device::USRP);
}

} // namespace

// For stepped_time.py.
#pragma GCC visibility push(default)
extern "C" int64_t rrmimo_emulator_ns()
{
    return world_ns();
}
extern "C" void rrmimo_emulator_step_to(int64_t ns)
{
    step_to(ns);
}
extern "C" void rrmimo_emulator_hold(bool hold)
{
    held = hold;
}
#pragma GCC visibility pop

} // namespace emulator
