// The stream item that carries one frame's channel grid, and all else that is known about the
// frame, from block to block. Its layout is public: it is Python's `frame_dtype`.
#pragma once

#include "grid/channel_grid.h"

#include <array>
#include <bitset>
#include <vector>

namespace gr::rrmimo
{

/// Steady tones (a DC offset, spurs) that the receiver removes.
inline constexpr int max_tones = 4;

/// The most directions of interference that are kept for a band. Each costs the combiner a degree
/// of freedom and time, and four interferers with an echo each are a crowded band.
inline constexpr std::size_t max_interference_rows = 8;
/// Subcarriers that share one covariance. Within so few, an interferer's channel hardly changes.
inline constexpr std::size_t interference_band_width = 4;

using UserSet = std::bitset<max_users>;

enum class FrameStatus : std::int32_t {
    received, ///< at least one user is present
    empty,    ///< no user is
    dropped,  ///< the frame is lost or spoilt; its Damage says why
};

/// What went wrong in a frame period. All but the last two make it a dropped frame.
enum class FrameFault : std::uint8_t {
    none,       ///< if the frame is dropped, time tags showed a gap
    slip,       ///< samples were lost or inserted within it
    zeros,      ///< all antennas gave a run of zeros
    no_pilots,  ///< the users' signal was there, but not their pilots
    glitch,     ///< too few antennas are free of glitches; its z is valid
    user_cut,   ///< one user's signal broke off within it
    late_start, ///< it is whole, but a piece of signal came between it and the frame before
};

/// A glitch is a NaN, infinite or absurdly large sample. Those described here are in the payload;
/// one among the pilots sets its antenna's state.
struct Damage {
    std::int32_t glitch_offset;     ///< of the first, in samples from the frame's start
    std::int16_t glitch_antenna;    ///< the antenna that has the first
    std::uint8_t glitched_antennas; ///< how many have any, up to 255
    FrameFault fault;
};

struct FrameHeader {
    std::int64_t index; ///< frame periods since the first lock
    std::int64_t start; ///< the frame's first sample; samples lost in gaps count too
    FrameStatus status;
    std::int32_t tone_count;
    std::array<double, max_tones> tone_hz;
    Damage damage; ///< in the padding of `frame_dtype`, and not one of its fields
};

/// What is not known is NaN.
struct UserState {
    float snr_db;        ///< per antenna and symbol, averaged over recent frames
    float gain_db;       ///< large-scale gain: the mean of |h|^2 over antennas and recent frames
    float cfo_hz;        ///< carrier offset
    float delay_symbols; ///< from `start`, at the middle of the pilots
    float drift_ppm;     ///< how fast that delay grows
    float aoa_deg;       ///< this and the next two are set by the controller
    float spread_deg;
    std::int32_t rank;
    bool present;
    bool use_model; ///< false: the estimate of this frame is least squares
    /// See elevation_code(). It lies in the padding of `frame_dtype`, and is not one of its fields.
    std::uint16_t elevation;
};

/// An elevation in 16 bits: 0 if it is not known, and else 1 plus these steps per degree above -90.
inline constexpr double elevation_steps_per_deg = 360;
std::uint16_t elevation_code(double elevation_deg);

/// Where the fields of an item lie, in bytes.
struct FrameLayout {
    FrameLayout(int antenna_count, int user_count, float processing_gain = 1,
                std::vector<double> frequencies_hz = {0});

    std::size_t subcarriers() const { return subcarriers_hz.size(); }
    bool wideband() const { return subcarriers() > 1; }
    /// Values in one user's grid.
    std::size_t grid_size() const { return subcarriers() * antennas; }
    /// Values in all rows of interference.
    std::size_t interference_size() const { return bands * interference_rows * antennas; }

    std::size_t antennas, users;
    float pilot_gain; ///< see Noise
    std::vector<double> subcarriers_hz;
    std::size_t bands, interference_rows; ///< see Interference
    std::size_t user_at, noise_at, state_at, z_at, channel_at, tone_at;
    std::size_t error_at = 0, timing_at = 0, interference_at = 0; ///< only a wideband item's
    /// A power of two or a whole number of pages, as GNU Radio's buffers round up to a common
    /// multiple of the item and the page.
    std::size_t size;
};

/// The rows of interference that a flat item has no room for, in the units of its z. First come
/// those that are in z too, then the users' echoes, then those that only the payload has.
class Annex
{
public:
    explicit Annex(const FrameLayout& layout)
        : antennas_(layout.antennas), values_(layout.wideband() ? 0 : layout.interference_size())
    {
    }

    std::size_t antennas() const { return antennas_; }
    std::size_t count() const { return count_; }
    Interference first(std::size_t rows) const
    {
        return {std::span(values_).first(rows * antennas_), antennas_, rows};
    }
    void clear() { count_ = in_pilots = echoes = 0; }
    /// Adds each of `rows` at `power` times its own, while there is room.
    void append(std::span<const cf32> rows, double power);

    std::size_t in_pilots = 0, echoes = 0; ///< how many rows of the first two kinds there are

private:
    std::size_t antennas_, count_ = 0;
    std::vector<cf32> values_;
};

/// A view of one item; it owns nothing.
class FrameItem
{
public:
    FrameItem() = default;
    /// A flat item has no room for the interference, which then lies in `annex`, or is left out.
    FrameItem(const FrameLayout& layout, void* bytes, Annex* annex = nullptr)
        : layout_(&layout), bytes_(static_cast<std::byte*>(bytes)),
          annex_(layout.wideband() ? nullptr : annex)
    {
    }

    const FrameLayout& layout() const { return *layout_; }

    FrameHeader& header() const { return field<FrameHeader>(0, 1)[0]; }
    std::span<UserState> users() const
    {
        return field<UserState>(layout_->user_at, layout_->users);
    }
    /// Of z, per antenna. NaN means that the front end does not know it.
    std::span<float> noise_var() const
    {
        return field<float>(layout_->noise_at, layout_->antennas);
    }
    std::span<AntennaState> antenna_states() const
    {
        return field<AntennaState>(layout_->state_at, layout_->antennas);
    }
    /// The pilot-matched output: channel plus noise, at the middle of the user's pilots. It is
    /// [subcarrier][antenna].
    std::span<cf32> z(std::size_t user) const { return of_user(layout_->z_at, user); }
    /// The estimate so far. The correlator sets it to z, which is least squares.
    std::span<cf32> channel(std::size_t user) const { return of_user(layout_->channel_at, user); }
    /// A tone's complex amplitude on each antenna, at `start`.
    std::span<cf32> tone(std::size_t index) const
    {
        return field<cf32>(layout_->tone_at, max_tones * layout_->antennas)
            .subspan(index * layout_->antennas, layout_->antennas);
    }
    /// Of z; see Interference. It is empty in a flat item, which may have an annex instead.
    std::span<cf32> interference() const;
    Annex* annex() const { return annex_; }

    /// Per user, and empty in a flat item: the mean square error of the estimate so far.
    std::span<float> error_var() const { return per_wideband_user<float>(layout_->error_at); }
    /// Likewise: by how much the channel is later than the user's model.
    std::span<double> timing_s() const { return per_wideband_user<double>(layout_->timing_at); }

    /// The grid of z, and that of the estimates, whose interference is the payload's.
    ChannelGrid measured() const { return grid(layout_->z_at); }
    ChannelGrid estimated() const;

    /// Adds the interference's power to each antenna's noise, and forgets its directions.
    void count_interference_as_noise() const;
    /// Records damage, and drops the frame if the damage is a glitch that it cannot survive.
    void set_damage(const Damage& damage) const;
    /// Copies `other`, which has the same layout, and its annex if both have one.
    void assign(const FrameItem& other) const;
    /// Makes this a frame with no user, tone, noise or interference.
    void clear(std::int64_t index, std::int64_t start, FrameStatus status) const;

private:
    ChannelGrid grid(std::size_t at) const;

    template <class T>
    std::span<T> field(std::size_t at, std::size_t count) const
    {
        return {reinterpret_cast<T*>(bytes_ + at), count};
    }

    template <class T>
    std::span<T> per_wideband_user(std::size_t at) const
    {
        return field<T>(at, layout_->wideband() ? layout_->users : 0);
    }

    std::span<cf32> of_user(std::size_t at, std::size_t user) const
    {
        return field<cf32>(at + user * layout_->grid_size() * sizeof(cf32), layout_->grid_size());
    }

    const FrameLayout* layout_ = nullptr;
    std::byte* bytes_ = nullptr;
    Annex* annex_ = nullptr;
};

/// `bytes` rounded up to a size that suits GNU Radio's buffers.
std::size_t padded_item_size(std::size_t bytes);

} // namespace gr::rrmimo
