#include "blocks/calibrator.h"
#include "blocks/streams.h"
#include "blocks/tuning_watch.h"
#include "calibration/calibrator.h"

#include <algorithm>
#include <cmath>
#include <deque>

namespace gr::rrmimo
{
namespace
{

class calibrator_impl : public calibrator
{
public:
    calibrator_impl(const Geometry& geometry, const Options& options)
        : block("calibrator", ports(complex_streams(geometry.antennas())),
                ports(complex_streams(geometry.antennas()))),
          geometry_(geometry), options_(options),
          kernel_(options.channels.value_or(std::vector<ChannelError>(geometry.antennas())),
                  options.samples, options.half_taps),
          in_(geometry.antennas()), out_(geometry.antennas())
    {
        require(!options.channels || options.channels->size() == in_.size(),
                "the calibration needs one entry per antenna");
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
        message_port_register_out(pmt::mp("report"));
        message_port_register_in(pmt::mp("calibrate"));
        set_msg_handler(pmt::mp("calibrate"),
                        [this](const pmt::pmt_t& message) { on_calibrate(message); });
        if (options.measure_at_start) {
            kernel_.measure(response(options.aoa_deg, options.elevation_deg), !options.channels);
        }
    }

    void forecast(int, gr_vector_int& required) override
    {
        const bool draining = kernel_.ready() || (kernel_.holding() && last_samples().has_value());
        std::fill(required.begin(), required.end(), draining ? 0 : 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        for (std::size_t c = 0; c < in_.size(); ++c) {
            in_[c] = static_cast<const cf32*>(inputs[c]);
            out_[c] = static_cast<cf32*>(outputs[c]);
        }
        const int count = *std::min_element(available.begin(), available.end());
        const auto progress = kernel_.process(in_, count, out_, room, last_samples() == count);
        read_tunings(progress.consumed);
        if (progress.measurement) {
            publish(*progress.measurement);
        }
        tag_tunings(progress.produced);
        consume_each(static_cast<int>(progress.consumed));
        return static_cast<int>(progress.produced);
    }

private:
    /// Once an input has ended, how many samples it has left.
    std::optional<int> last_samples() const
    {
        std::optional<int> fewest;
        for (unsigned c = 0; c < in_.size(); ++c) {
            const auto reader = detail()->input(c);
            const gr::thread::scoped_lock lock(*reader->mutex());
            if (reader->done()) {
                fewest = std::min(fewest.value_or(INT_MAX), reader->items_available());
            }
        }
        return fewest;
    }

    std::vector<cf32> response(std::optional<double> aoa_deg, double elevation_deg) const
    {
        std::vector<cf32> values(in_.size(), 1);
        if (aoa_deg) {
            geometry_.steering(*aoa_deg, values, elevation_deg);
        }
        return values;
    }

    void on_calibrate(const pmt::pmt_t& message)
    {
        const auto key = pmt::mp("aoa_deg");
        pmt::pmt_t angle = pmt::PMT_NIL;
        pmt::pmt_t elevation = pmt::from_double(options_.elevation_deg);
        if (pmt::is_pair(message) && pmt::eq(pmt::car(message), key)) {
            angle = pmt::cdr(message);
        } else if (pmt::is_dict(message)) {
            angle = pmt::dict_ref(message, key, pmt::PMT_NIL);
            elevation = pmt::dict_ref(message, pmt::mp("elevation_deg"), elevation);
        }
        const auto finite = [](const pmt::pmt_t& value) {
            return (pmt::is_real(value) || pmt::is_integer(value)) &&
                   std::isfinite(pmt::to_double(value));
        };
        if (!finite(elevation) || std::abs(pmt::to_double(elevation)) > 90) {
            d_logger->warn("ignored a message whose elevation_deg is not from -90 to 90");
        } else if (pmt::is_null(angle)) {
            kernel_.measure(response(options_.aoa_deg, pmt::to_double(elevation)), false);
        } else if (finite(angle)) {
            kernel_.measure(response(pmt::to_double(angle), pmt::to_double(elevation)), false);
        } else {
            d_logger->warn("ignored a message whose aoa_deg is not a finite number");
        }
    }

    /// Queues the changes of tuning in the next `count` input samples.
    void read_tunings(std::size_t count)
    {
        static const pmt::pmt_t frequency_key = pmt::intern("rx_freq");
        static const pmt::pmt_t rate_key = pmt::intern("rx_rate");
        get_tags_in_window(tags_, 0, 0, count);
        for (const gr::tag_t& tag : tags_) {
            const auto value = setting_of(tag);
            if (!value || (tag.key != frequency_key && tag.key != rate_key)) {
                continue;
            }
            Tuning next = retunes_.empty() ? tuning_ : retunes_.back();
            auto& setting = tag.key == frequency_key ? next.frequency_hz : next.sample_rate;
            if (std::exchange(setting, value) == value) { // a radio repeats it after an overflow
                continue;
            }
            next.sample = consumed_ + (tag.offset - nitems_read(0));
            if (!retunes_.empty() && retunes_.back().sample == next.sample) {
                retunes_.pop_back();
            }
            retunes_.push_back(next);
        }
        consumed_ += count;
    }

    /// Moves on to the next tuning, if that begins before the sample `end`.
    bool next_tuning(std::uint64_t end)
    {
        if (retunes_.empty() || retunes_.front().sample >= end) {
            return false;
        }
        tuning_ = retunes_.front();
        retunes_.pop_front();
        return true;
    }

    /// Reports the changes of tuning in the next `count` output samples.
    void tag_tunings(std::size_t count)
    {
        while (next_tuning(produced_ + count)) {
            const pmt::pmt_t value =
                options_.on_tuning ? options_.on_tuning(tuning_) : pmt::PMT_NIL;
            if (!pmt::is_null(value)) {
                tag_outputs(tuning_.sample - produced_, "tuning_changed", value);
            }
        }
        produced_ += count;
    }

    void tag_outputs(std::uint64_t ahead, const char* key, const pmt::pmt_t& value)
    {
        for (unsigned c = 0; c < out_.size(); ++c) {
            add_item_tag(c, nitems_written(c) + ahead, pmt::mp(key), value, alias_pmt());
        }
    }

    void publish(const Measurement& measurement)
    {
        if (measurement.found) {
            tag_outputs(0, "calibrated", pmt::PMT_T);
            const std::uint64_t first = produced_ + measurement.first_sample;
            while (next_tuning(first + 1)) {
            }
            tuning_.sample = first;
        }
        if (options_.on_measurement) {
            const pmt::pmt_t report = options_.on_measurement(measurement, tuning_);
            if (!pmt::is_null(report)) {
                message_port_pub(pmt::mp("report"), report);
            }
        }
    }

    Geometry geometry_;
    Options options_;
    Calibrator kernel_;
    std::vector<const cf32*> in_;
    std::vector<cf32*> out_;
    std::vector<gr::tag_t> tags_;
    /// Samples of all runs; GNU Radio's own counts begin again at each start and unlock().
    std::uint64_t consumed_ = 0, produced_ = 0;
    Tuning tuning_;                           ///< at the output
    std::deque<Tuning> retunes_ = {Tuning{}}; ///< of the samples that have not gone out
};

} // namespace

calibrator::sptr calibrator::make(const Geometry& geometry, const Options& options)
{
    return gnuradio::make_block_sptr<calibrator_impl>(geometry, options);
}

} // namespace gr::rrmimo
