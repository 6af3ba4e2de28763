// Users' frames through their channels, as the antennas of an imperfect receiver see them.
#pragma once

#include "simulation/interferers.h"
#include "waveforms/waveform.h"

#include <utility>

namespace gr::rrmimo
{

// Times are in samples, but for a cluster's delay, and frequencies in cycles per sample.
// python/rrmimo/simulation/scene.py checks the values and fills these in.

struct SimulatedUser {
    std::vector<Cluster> clusters;
    std::vector<cf32> channels; ///< instead of clusters: one per frame, in a loop
    std::vector<cf32> payload;  ///< whole frames of it, in a loop
    double amplitude = 1;
    bool block_fading = true; ///< new rays per frame; else fixed rays with Doppler shifts
    double doppler = 0;
    double sweep_deg = 0; ///< the clusters' motion per sample
    double delay = 0;
    double frequency = 0;
    std::vector<std::pair<std::int64_t, std::int64_t>> silent; ///< [first, last) frames

    /// Whether the channel changes within a frame.
    bool varies() const { return doppler != 0; }
};

struct SimulatedAntenna {
    cf32 gain = 1;   ///< of the users' and the interferers' signals
    float noise = 1; ///< standard deviation
    double delay = 0;
    double frequency = 0;
    bool mirrored = false;
    float clip = 0; ///< of I and of Q; 0 for none
};

struct SimulatedTone {
    double frequency = 0;
    std::vector<cf32> amplitudes;
};

struct Scene {
    std::vector<SimulatedUser> users;
    std::vector<SimulatedAntenna> antennas;
    std::vector<SimulatedTone> tones;
    double drift = 0;       ///< clock drift, in samples per sample
    std::int64_t start = 0; ///< of the first frame
    std::vector<std::pair<std::int64_t, std::int64_t>> overflows; ///< [first, last) samples lost
    std::uint64_t seed = 0;
    std::vector<SimulatedInterferer> interferers;
};

/// The samples of a frame depend on the scene and the frame's index alone.
class Simulator
{
public:
    /// Samples with no gap, from the stream's sample `time` on.
    struct Run {
        std::int64_t time;
        std::size_t length;
    };

    Simulator(std::shared_ptr<const Waveform> waveform, const Geometry& geometry, Scene scene);

    const FrameLayout& layout() const { return layout_; }
    /// An upper bound on a frame's samples. The 1 / 1024 allows for the largest clock drift.
    std::size_t longest_frame() const
    {
        return waveform_->view_samples() + waveform_->frame_samples() / 1024;
    }
    /// The first frame to render: negative where silence comes before frame 0.
    std::int64_t first_frame() const;

    struct Plan {
        std::int64_t begin, end;
        std::span<const Run> runs; ///< the parts outside overflows; valid until the next call
    };

    /// Where frame `index` lies. Users send frames 0 to `frames` - 1; the one after those is a
    /// short tail for late users' pulses.
    Plan plan(std::int64_t index, std::int64_t frames);

    /// Writes that frame's runs, one after the other. `out` needs room for the whole frame.
    void render(std::int64_t index, std::int64_t frames, MutableRows out);

    /// Writes what a perfect receiver would know of the frame that was last rendered. A user's
    /// channel is its response on each subcarrier. On a flat link that is the sum of all its taps.
    void describe(const FrameItem& item) const;

private:
    /// One user's signal at one delay. A flat channel has one.
    struct Arrival {
        std::size_t user;
        Tap tap;
    };

    static std::vector<Arrival> arrivals_of(const Scene& scene);
    std::int64_t frame_start(std::int64_t index) const;
    /// When the user's symbol, counted from frame 0, peaks.
    double symbol_time(const SimulatedUser& user, double symbol) const;
    bool sends(const SimulatedUser& user, std::int64_t frame) const;
    void draw();
    void channel(std::size_t user, std::span<const Ray> rays, double time,
                 std::span<cf32> out) const;
    /// Writes [subcarrier][antenna] for a user whose first tap is `delay` samples late.
    void respond(std::size_t user, double time, double delay, std::span<cf32> out) const;
    void shape(const Arrival& arrival, std::int64_t time, double antenna_delay,
               std::span<cf32> samples);
    void render_piece(std::int64_t time, std::size_t length);
    void render_antennas(std::size_t first, std::size_t last, std::int64_t time,
                         std::size_t length);
    void impair(std::size_t antenna, std::int64_t time, std::span<cf32> samples);

    std::shared_ptr<const Waveform> waveform_;
    FrameLayout layout_;
    Scene scene_;
    std::vector<Arrival> arrivals_;
    InterfererSignals interferers_;
    std::size_t inputs_; ///< signals that each antenna sums
    std::vector<std::unique_ptr<Modulator>> modulators_;
    mutable RaySum ray_sum_;
    bool upright_; ///< only such an array reports elevations, true ones included
    std::int64_t index_ = 0, frames_ = 0;
    std::vector<std::vector<cf32>> symbols_; ///< each user's loop of frames
    std::vector<std::vector<Ray>> rays_;
    RowMatrix channels_; ///< a row per arrival
    RowMatrix streams_;  ///< a row per arrival, then per tone, then per arrival of an interferer
    RowMatrix scratch_;
    std::vector<cf32> weights_;
    std::vector<cf32*> piece_;
    std::vector<Run> runs_;
};

} // namespace gr::rrmimo
