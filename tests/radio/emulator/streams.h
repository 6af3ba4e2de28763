// The emulated USRP's sample streams. Both keep to the world's time.
#pragma once

#include "hardware.h"

#include <uhd/stream.hpp>
#include <uhd/types/metadata.hpp>
#include <uhd/types/stream_cmd.hpp>

#include <complex>
#include <deque>
#include <fstream>
#include <iomanip>

namespace uhd::rfnoc
{
struct action_info;
}

namespace emulator
{

using Sample = std::complex<float>;
inline constexpr std::size_t packet_samples = 1996;

class Receiver : public uhd::rx_streamer
{
public:
    Receiver(std::shared_ptr<Hardware> hardware, std::vector<int> channels)
        : hardware_(std::move(hardware)), channels_(std::move(channels))
    {
        std::ifstream file(hardware_->args.get("air", ""), std::ios::binary | std::ios::ate);
        air_.resize(file ? static_cast<std::size_t>(file.tellg()) / sizeof(Sample)
                         : hardware_->rx.size());
        file.seekg(0).read(reinterpret_cast<char*>(air_.data()),
                           static_cast<std::streamsize>(air_.size() * sizeof(Sample)));
    }

    std::size_t get_num_channels() const override { return channels_.size(); }
    std::size_t get_max_num_samps() const override { return packet_samples; }
    // Overrides a pure virtual function of UHD 4.8, which 4.3 lacks.
    // NOLINTNEXTLINE(modernize-use-override)
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, const std::size_t) {}

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        const std::lock_guard lock(hardware_->mutex);
        running_ = command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
        if (!running_) {
            return;
        }
        if (command.stream_now && channels_.size() > 1) {
            throw uhd::runtime_error("several channels cannot start without a time");
        }
        const Channel& first = hardware_->rx[channels_[0]];
        rate_ = first.rate;
        start_ = command.stream_now ? hardware_->now(first.board) : command.time_spec;
        start_ = Time::from_ticks(start_.to_ticks(hardware_->clock_hz), hardware_->clock_hz);
        world_start_ = start_ - hardware_->offset(first.board);
        position_ = 0;
        overflows_ = hardware_->numbers("overflows");
        stop_at_ = hardware_->args.cast<int64_t>("stop_at", INT64_MAX);
        paths_.clear();
        for (const int c : channels_) {
            paths_.push_back(path(c));
            // Boards whose times are far apart never deliver packets that can be aligned.
            running_ = running_ && std::abs(static_cast<double>(paths_.back().skew)) < 0.1 * rate_;
        }
    }

    std::size_t recv(const buffs_type& buffers, const std::size_t room, uhd::rx_metadata_t& about,
                     const double timeout, const bool) override
    {
        about.reset();
        about.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        if (!running_ || position_ >= stop_at_) {
            pause(timeout);
            return 0;
        }
        auto count = static_cast<int64_t>(std::min(room, packet_samples));
        if (!overflows_.empty()) {
            if (position_ >= overflows_.front()) {
                overflows_.erase(overflows_.begin());
                position_ += hardware_->args.cast<int64_t>("lost", 50'001);
                about.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
                return 0;
            }
            count = std::min(count, overflows_.front() - position_);
        }
        count = std::min(count, stop_at_ - position_);
        if (!wait_for(world_start_ + Time::from_ticks(position_ + count, rate_), timeout)) {
            return 0;
        }
        for (std::size_t i = 0; i < paths_.size(); ++i) {
            fill(paths_[i], static_cast<Sample*>(buffers[i]), count);
        }
        about.error_code = uhd::rx_metadata_t::ERROR_CODE_NONE;
        about.has_time_spec = true;
        about.time_spec = start_ + Time::from_ticks(position_, rate_);
        position_ += count;
        return count;
    }

private:
    /// From the air to one channel's samples. Frequencies are in cycles a sample.
    struct Path {
        int column = 0;
        int64_t skew = 0;
        double gain = 0;
        double cycles = 0;
        double frequency = 0;
        double leak = 0;
        double leak_frequency = 0;
    };

    Path path(int c) const
    {
        Hardware& hardware = *hardware_;
        const Channel& channel = hardware.rx[c];
        const int first_board = hardware.rx[channels_[0]].board;
        Path path{.column = hardware.antenna_of(c)};
        path.skew = (hardware.offset(first_board) - hardware.offset(channel.board)).to_ticks(rate_);
        const auto driver = hardware.driver(c);
        if (!driver || hardware.lists("zeros", c)) {
            return path;
        }
        const Channel& lo = *driver < 0 ? channel : hardware.rx[*driver];
        const double error_hz =
            lo.rf_hz * (1 + (*driver < 0 ? 0 : hardware.clock_error(lo.board))) - channel.dsp_hz -
            hardware.args.cast<double>("carrier", 2.4e9);
        path.frequency = -error_hz / rate_;
        path.cycles = hardware.trait(2, c) + (*driver < 0 ? 0 : lo.lo_cycles) +
                      (channel.tuned_as_routed ? 0 : hardware.chance());
        const double gain_db = channel.gain_db - full_gain_db / 2 + 4 * hardware.trait(3, c) - 2;
        path.gain = std::abs(path.frequency) < 0.5 ? std::pow(10, gain_db / 20) : 0;
        path.leak_frequency = channel.dsp_hz / rate_;
        path.leak = hardware.model.leaks && std::abs(path.leak_frequency) < 0.5 ? 0.05 : 0;
        return path;
    }

    void fill(const Path& path, Sample* out, int64_t count) const
    {
        const auto columns = static_cast<int64_t>(hardware_->rx.size());
        const auto rows = static_cast<int64_t>(air_.size()) / columns;
        const auto at = static_cast<double>(position_);
        auto signal = std::polar(path.gain, two_pi * (path.cycles + path.frequency * at));
        auto leak = std::polar(path.leak, two_pi * path.leak_frequency * at);
        const auto signal_turn = std::polar(1.0, two_pi * path.frequency);
        const auto leak_turn = std::polar(1.0, two_pi * path.leak_frequency);
        int64_t row = ((position_ + path.skew) % rows + rows) % rows;
        for (int64_t n = 0; n < count; ++n) {
            const Sample x = Sample(signal) * air_[row * columns + path.column] + Sample(leak);
            out[n] = {std::clamp(x.real(), -1.0F, 1.0F), std::clamp(x.imag(), -1.0F, 1.0F)};
            signal *= signal_turn;
            leak *= leak_turn;
            row = row + 1 == rows ? 0 : row + 1;
        }
    }

    std::shared_ptr<Hardware> hardware_;
    std::vector<int> channels_;
    std::vector<Sample> air_;
    std::vector<Path> paths_;
    std::vector<int64_t> overflows_;
    bool running_ = false;
    double rate_ = 1;
    Time start_;
    Time world_start_;
    int64_t position_ = 0;
    int64_t stop_at_ = 0;
};

/// Writes what goes on the air to SENT.cf32, channels interleaved, and to SENT.log a line for each
/// event: its name, the samples sent before it, and its device time and world time, each as whole
/// seconds and a fraction.
class Transmitter : public uhd::tx_streamer
{
public:
    Transmitter(std::shared_ptr<Hardware> hardware, std::vector<int> channels)
        : hardware_(std::move(hardware)), channels_(std::move(channels)),
          underflow_at_(hardware_->args.cast<int64_t>("underflow_at", INT64_MAX)),
          full_at_(hardware_->args.cast<int64_t>("full_at", INT64_MAX))
    {
        if (hardware_->args.has_key("sent")) {
            samples_.open(hardware_->args["sent"] + ".cf32", std::ios::binary);
            log_.open(hardware_->args["sent"] + ".log");
        }
    }

    std::size_t get_num_channels() const override { return channels_.size(); }
    std::size_t get_max_num_samps() const override { return packet_samples; }
    // NOLINTNEXTLINE(modernize-use-override)
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, const std::size_t) {}

    std::size_t send(const buffs_type& buffers, const std::size_t offered,
                     const uhd::tx_metadata_t& about, const double timeout) override
    {
        const std::size_t count = std::min(offered, static_cast<std::size_t>(full_at_ - sent_));
        if (offered > 0) {
            // A slow listener would otherwise learn of an event after any number of samples.
            if (unheard_ || count == 0) {
                pause(0.001);
                return 0;
            }
            if (state_ == State::idle) {
                begin(about);
            }
            if (state_ == State::sending) {
                if (!wait_for(due_ - offset_ - Time(buffer_seconds), timeout)) {
                    return 0;
                }
                radiate(buffers, count);
            }
        }
        if (about.end_of_burst && count == offered && state_ != State::idle) {
            full_at_ = sent_ == full_at_ ? INT64_MAX : full_at_;
            note("end", due_);
            state_ = State::idle;
        }
        return count;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        for (int left = static_cast<int>(timeout / 0.005); left >= 0; --left, pause(0.005)) {
            const std::lock_guard lock(hardware_->mutex);
            unheard_ = !events_.empty(); // who asks again has passed on the last one
            if (unheard_) {
                event = events_.front();
                events_.pop_front();
                return true;
            }
        }
        return false;
    }

private:
    enum class State { idle, sending, dropping };
    static constexpr double buffer_seconds = 0.3;

    void begin(const uhd::tx_metadata_t& about)
    {
        {
            const std::lock_guard lock(hardware_->mutex);
            offset_ = hardware_->offset(hardware_->tx[channels_[0]].board);
            rate_ = hardware_->tx[channels_[0]].rate;
        }
        const Time earliest = std::max(world_now() + offset_, due_);
        if (about.has_time_spec && about.time_spec < earliest) {
            complain("late", uhd::async_metadata_t::EVENT_CODE_TIME_ERROR, earliest);
            state_ = State::dropping;
            return;
        }
        due_ = about.has_time_spec ? about.time_spec : earliest;
        note(about.has_time_spec ? "burst" : "untimed", due_);
        state_ = State::sending;
    }

    void radiate(const buffs_type& buffers, std::size_t count)
    {
        const Time now = world_now() + offset_;
        if (now > due_ || sent_ >= underflow_at_) {
            // The samples go out when they come, so the rest of the burst has slipped.
            underflow_at_ = sent_ >= underflow_at_ ? INT64_MAX : underflow_at_;
            complain("underflow", uhd::async_metadata_t::EVENT_CODE_UNDERFLOW, due_);
            due_ = std::max(now, due_) + Time(1.234e-3);
        }
        for (std::size_t n = 0; n < count; ++n) {
            for (std::size_t i = 0; i < channels_.size(); ++i) {
                samples_.write(static_cast<const char*>(buffers[i]) + n * sizeof(Sample),
                               sizeof(Sample));
            }
        }
        samples_.flush();
        sent_ += static_cast<int64_t>(count);
        due_ += Time::from_ticks(static_cast<int64_t>(count), rate_);
    }

    void complain(const char* name, uhd::async_metadata_t::event_code_t code, const Time& when)
    {
        note(name, when);
        const std::lock_guard lock(hardware_->mutex);
        unheard_ = true;
        auto& event = events_.emplace_back();
        event.event_code = code;
        event.has_time_spec = true;
        event.time_spec = when;
    }

    void note(const char* name, const Time& when)
    {
        log_ << name << ' ' << sent_ << std::setprecision(17);
        for (const Time& time : {when, when - offset_}) {
            log_ << ' ' << time.get_full_secs() << ' ' << time.get_frac_secs();
        }
        log_ << '\n' << std::flush;
    }

    std::shared_ptr<Hardware> hardware_;
    std::vector<int> channels_;
    int64_t underflow_at_;
    int64_t full_at_;
    std::ofstream samples_;
    std::ofstream log_;
    std::deque<uhd::async_metadata_t> events_;
    std::atomic<bool> unheard_ = false;
    State state_ = State::idle;
    double rate_ = 1;
    Time offset_;
    Time due_;
    int64_t sent_ = 0;
};

} // namespace emulator
