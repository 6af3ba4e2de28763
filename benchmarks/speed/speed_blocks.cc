// The blocks at the two ends of a timed flowgraph.
#include "core/row_matrix.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/sync_block.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <chrono>
#include <cstring>
#include <thread>

namespace py = pybind11;
using namespace gr::rrmimo;

namespace
{

using Clock = std::chrono::steady_clock;
using Track = py::array_t<std::uint8_t, py::array::c_style>; // (items, item size)

double seconds_now()
{
    return std::chrono::duration<double>(Clock::now().time_since_epoch()).count();
}

gr::io_signature::sptr no_ports()
{
    return gr::io_signature::make(0, 0, 0);
}

gr::io_signature::sptr ports_of(const std::vector<Track>& tracks)
{
    std::vector<int> sizes(tracks.size());
    std::transform(tracks.begin(), tracks.end(), sizes.begin(),
                   [](const Track& track) { return track.shape(1); });
    return gr::io_signature::makev(sizes.size(), sizes.size(), sizes);
}

/// Copies each track to a port, in a loop, as a radio's driver copies packets. With a `period`
/// in seconds it sends one `burst` of items each period, and records the time. With `once`, its
/// buffers are as long as the tracks, and after the first pass it copies nothing and costs nothing.
class replay : public gr::sync_block
{
public:
    replay(std::vector<Track> tracks, int burst, double period, bool once)
        : gr::sync_block("replay", no_ports(), ports_of(tracks)), tracks_(std::move(tracks)),
          burst_(burst), period_(period), once_(once)
    {
        set_output_multiple(period > 0 ? burst : 1);
        for (std::size_t port = 0; once && port < tracks_.size(); ++port) {
            set_min_output_buffer(static_cast<int>(port), tracks_[0].shape(0));
        }
    }

    int work(int room, gr_vector_const_void_star& /*inputs*/, gr_vector_void_star& outputs) override
    {
        const auto length = static_cast<std::uint64_t>(tracks_[0].shape(0));
        const std::uint64_t at = nitems_written(0) % length;
        const int count = std::min<std::uint64_t>(std::min(room, burst_), length - at);
        if (period_ > 0) {
            std::this_thread::sleep_for(std::chrono::duration<double>(period_));
        }
        for (std::size_t port = 0; port < outputs.size(); ++port) {
            const Track& track = tracks_[port];
            if (once_ && nitems_written(0) >= length) {
                require(detail()->output(port)->bufsize() == length, "a buffer is not one lap");
                continue;
            }
            std::memcpy(outputs[port], track.data() + at * track.shape(1), count * track.shape(1));
        }
        if (period_ > 0) {
            times.push_back(seconds_now());
        }
        return count;
    }

    std::vector<double> times;

private:
    std::vector<Track> tracks_;
    int burst_;
    double period_;
    bool once_;
};

/// Reads every sample once, with the least possible SIMD arithmetic.
class reader : public gr::sync_block
{
public:
    explicit reader(int ports)
        : gr::sync_block("reader", gr::io_signature::make(ports, ports, sizeof(cf32)), no_ports())
    {
    }

    int work(int count, gr_vector_const_void_star& inputs,
             gr_vector_void_star& /*outputs*/) override
    {
        for (const void* input : inputs) {
            total_ += energy(static_cast<const cf32*>(input), count);
        }
        return count;
    }

private:
    double total_ = 0;
};

/// Records the time at which each further `interval` samples have arrived.
class stopwatch : public gr::sync_block
{
public:
    explicit stopwatch(int interval)
        : gr::sync_block("stopwatch", gr::io_signature::make(1, 1, sizeof(cf32)), no_ports()),
          interval_(interval)
    {
    }

    int work(int count, gr_vector_const_void_star& /*inputs*/,
             gr_vector_void_star& /*outputs*/) override
    {
        times.resize((nitems_read(0) + count) / interval_, seconds_now());
        return count;
    }

    std::vector<double> times;

private:
    int interval_;
};

template <class Block>
using BlockClass =
    py::class_<Block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

} // namespace

PYBIND11_MODULE(speed_blocks, module)
{
    py::module_::import("gnuradio.gr");
    BlockClass<replay>(module, "replay")
        .def(py::init<std::vector<Track>, int, double, bool>())
        .def_readonly("times", &replay::times);
    BlockClass<reader>(module, "reader").def(py::init<int>());
    BlockClass<stopwatch>(module, "stopwatch")
        .def(py::init<int>())
        .def_readonly("times", &stopwatch::times);
}
