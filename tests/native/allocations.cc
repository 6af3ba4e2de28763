// The sample path must not allocate once it runs. This program counts every call for memory.
#include "estimation/wideband/wideband.h"
#include "pipeline/controller.h"
#include "pipeline/separator.h"
#include "simulation/simulator.h"
#include "waveforms/ofdm/frame.h"
#include "waveforms/single_carrier/frame.h"

#include <gtest/gtest.h>

#include <numeric>

namespace
{
long allocations = 0;
}

// NOLINTBEGIN(bugprone-reserved-identifier): these are glibc's own names
extern "C" {
void* __libc_malloc(std::size_t size);
void* __libc_memalign(std::size_t alignment, std::size_t size);

void* malloc(std::size_t size) noexcept
{
    ++allocations;
    return __libc_malloc(size);
}

void* memalign(std::size_t alignment, std::size_t size) noexcept
{
    ++allocations;
    return __libc_memalign(alignment, size);
}

void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept
{
    return memalign(alignment, size);
}
}
// NOLINTEND(bugprone-reserved-identifier)

namespace gr::rrmimo
{
namespace
{

constexpr int frames = 200;

/// Noise first; then users of whom one pauses, a spur, and an interferer in bursts.
Scene busy_scene(const Waveform& format, int antennas)
{
    Scene scene;
    for (int k = 0; k < format.users; ++k) {
        SimulatedUser user;
        user.clusters = {{.aoa_deg = 30.0 * k - 40, .spread_deg = 5}};
        user.payload = format.test_pattern(k);
        user.amplitude = 3;
        user.delay = 1.3 * k;
        user.frequency = 0.005;
        scene.users.push_back(user);
    }
    scene.users[0].silent = {{100, 110}};
    scene.antennas.resize(antennas);
    scene.tones = {{0.07, std::vector<cf32>(antennas, 2)}};
    scene.interferers = {{.clusters = {{.aoa_deg = 75}},
                          .amplitude = 30,
                          .start = 250000,
                          .burst = 3000,
                          .period = 7000}};
    scene.start = 10 * format.frame_samples() + 321;
    scene.drift = 2e-5;
    return scene;
}

} // namespace

TEST(Allocations, AreCounted)
{
    const long before = allocations;
    const RowMatrix matrix(2, 100);
    EXPECT_GT(allocations, before);
}

static void expect_no_allocations(const std::shared_ptr<Waveform>& waveform, int antennas,
                                  std::size_t interferers)
{
    const Waveform& format = *waveform;
    std::vector<Geometry::Position> positions(antennas);
    for (int m = 0; m < antennas; ++m) {
        positions[m] = {0.5 * m, 0};
    }
    const Geometry geometry(positions);
    Simulator simulator(waveform, geometry, busy_scene(format, antennas));
    const auto front_end = format.front_end(antennas);
    const FrameLayout layout = format.layout(antennas);
    Controller controller(geometry, layout, {}, {}, format.sample_rate);
    Separator separator(format, antennas);
    const RowMatrix chunk(antennas, simulator.longest_frame());
    const RowMatrix payloads(format.users, format.payload_length());
    std::vector<double> bytes(layout.size / sizeof(double));
    Annex annex(layout);
    const FrameItem item(layout, bytes.data(), &annex);

    int choices = 0;
    for (std::int64_t index = simulator.first_frame(); index < frames; ++index) {
        long before = allocations;
        const std::int64_t checks = front_end->health().checks();
        simulator.render(index, frames, chunk.rows());
        // One frame has a NaN, and a later one is cut short.
        chunk[1][700] *= index == 50 ? NAN : 1.0F;
        const int cut = index == 70 ? format.frame_samples() / 4 : 0;
        front_end->offer(chunk.rows(), simulator.plan(index, frames).runs[0].length - cut, false);
        while (const auto samples = front_end->next(item)) {
            const long before_update = allocations;
            if (controller.update(item, true).any()) {
                ++choices;
                before += allocations - before_update;
            }
            separator.separate(Combiner::mmse, item, *samples, payloads.rows());
        }
        front_end->release(true);
        if (index > simulator.first_frame() && front_end->health().checks() == checks) {
            ASSERT_EQ(allocations - before, 0) << antennas << " antennas, frame " << index;
        }
    }
    EXPECT_GE(controller.report().frames, frames - 5);
    EXPECT_EQ(controller.report().dropped_frames, 1);
    EXPECT_EQ(controller.report().interferers.size(), interferers);
    EXPECT_LT(choices, frames / 10);
    EXPECT_LE(front_end->health().checks(), 3);
}

TEST(Allocations, HappenOnlyWhenAModelIsChosenOrHealthIsChecked)
{
    for (const int antennas : {8, 64}) {
        expect_no_allocations(std::make_shared<FrameFormat>(4, 2, 64, 1024, 0.35, 1e6, false),
                              antennas, 1);
    }
}

TEST(Allocations, HappenNoMoreOftenWithOfdm)
{
    // The spur is not removed, so it is a second interferer.
    expect_no_allocations(std::make_shared<ofdm::Format>(4, 64, 16, 52, 4, 28, 1e6), 16, 2);
}

TEST(Allocations, DoNotHappenWhenAWidebandModelIsAppliedAgain)
{
    constexpr int antennas = 16, subcarriers = 96, snapshots = 10;
    std::vector<Geometry::Position> positions(antennas);
    for (int m = 0; m < antennas; ++m) {
        positions[m] = {0.5 * m, 0};
    }
    std::vector<double> hz(subcarriers);
    std::iota(hz.begin(), hz.end(), 0);
    // One fading path, in noise that is twice what the estimator is told.
    Random random(1);
    std::vector<cf32> z;
    for (int t = 0; t < snapshots; ++t) {
        const cf64 gain = random.complex_normal();
        for (int n = 0; n < subcarriers * antennas; ++n) {
            const auto [k, m] = std::div(n, antennas);
            z.emplace_back(gain * phasor(0.13 * m - 0.02 * k) + random.complex_normal());
        }
    }
    const std::vector noise_var(antennas, 0.5);
    std::vector<cf32> channel(subcarriers * antennas);
    const auto grid = std::span(z).first(channel.size());
    for (const char* method : wideband_methods) {
        auto [model, findings] =
            choose_wideband_model(Geometry(positions), {z, hz, {}, noise_var}, method);
        model.apply(grid, channel, 0.01);
        const long before = allocations;
        model.apply(grid, channel, 0.02);
        model.apply(grid, channel);
        EXPECT_EQ(allocations, before) << findings.model;
    }
}

} // namespace gr::rrmimo
