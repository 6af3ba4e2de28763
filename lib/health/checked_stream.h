// Antenna streams for a front end that has no frames of its own: checked, and in equal blocks.
#pragma once

#include "core/stream_window.h"
#include "health/monitor.h"

#include <deque>
#include <functional>

namespace gr::rrmimo::health
{

/// Takes chunks of any size. What it hands on depends on the samples and the gaps alone.
class CheckedStream
{
public:
    /// Samples in which NaN, infinity and the antennas that the health check leaves out are zeros,
    /// and late antennas are realigned. They last until `Take` returns.
    struct Block {
        Rows rows;         ///< each of the block's full length; zeros follow `count`
        std::int64_t from; ///< counts the samples lost in gaps too
        std::size_t count; ///< less than the full length only if `last`; it may then be 0
        bool last;         ///< a gap or the end follows
        std::span<const float> power; ///< each antenna's mean, without any DC that was removed
    };
    using Take = std::function<void(const Block&)>;

    /// `remove_dc` subtracts each antenna's mean over this block and a few before it.
    CheckedStream(std::size_t antennas, std::size_t block, bool remove_dc, Take take);

    void push(Rows chunk, std::size_t count);
    /// Hands on what is left, and then passes over `lost` samples. With 0, that ends the stream,
    /// though more may be pushed.
    void skip(std::int64_t lost);

    /// Takes each antenna's noise variance, whenever the front end has measured it. Without that,
    /// checks are frequent.
    void observe(std::span<const float> noise_var) { monitor_.observe(noise_var); }

    /// The position after the last block.
    std::int64_t position() const { return next_; }
    Warnings warnings() const;

private:
    /// One block's mean on one antenna, and the inverse of that mean's variance.
    struct Mean {
        cf64 value;
        double weight;
    };

    void drain(Rows chunk, std::size_t count, bool last);
    void hand_on(Rows view, std::size_t count, bool last);
    const cf32* finite(std::size_t antenna, const cf32* samples, std::size_t count);
    const cf32* without_dc(std::size_t antenna, const cf32* samples, std::size_t count);

    std::size_t block_;
    bool remove_dc_;
    Take take_;
    StreamWindow window_;
    Monitor monitor_;
    RowMatrix mended_, centred_, ones_;
    std::vector<const cf32*> rows_;
    std::vector<float> power_;
    std::vector<std::deque<Mean>> means_;
    std::vector<bool> heard_;
    std::map<std::size_t, Finding> not_finite_;
    std::int64_t next_ = 0;
};

} // namespace gr::rrmimo::health
