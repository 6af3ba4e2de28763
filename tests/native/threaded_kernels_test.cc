// The simulator and the separator on a thread pool, with their jobs laid out as in
// blocks/scene_source.cc and blocks/symbol_writer.cc. `scripts/check-all threads` runs these tests
// under ThreadSanitizer.
#include "core/row_matrix.h"
#include "core/thread_pool.h"
#include "pipeline/separator.h"
#include "simulation/simulator.h"
#include "waveforms/single_carrier/frame.h"

#include <gtest/gtest.h>

#include <deque>

namespace gr::rrmimo
{
namespace
{

constexpr int antennas = 4, users = 2, frames = 24, threads = 3;

using Streams = std::vector<std::vector<cf32>>;

/// Keeps a job unfinished while other threads run, so that jobs overlap even on one busy core.
/// A barrier would order the threads, and so hide races from the sanitizer.
void let_others_run()
{
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

std::shared_ptr<const FrameFormat> make_format()
{
    return std::make_shared<FrameFormat>(users, 2, 64, 256, 0.35, 1e6, false);
}

template <class Pointer, class Container>
std::vector<Pointer> rows_at(Container& streams, std::size_t offset)
{
    std::vector<Pointer> rows(streams.size());
    std::ranges::transform(streams, rows.begin(), [&](auto& row) { return &row[offset]; });
    return rows;
}

/// Two users with offsets and a spur. Each job writes its frame next to its neighbours' frames.
Streams simulate(int members)
{
    const auto format = make_format();
    Scene scene;
    for (int k = 0; k < users; ++k) {
        SimulatedUser user;
        user.clusters = {{.aoa_deg = 60.0 * k - 30, .spread_deg = 0}};
        user.payload = format->test_pattern(k);
        user.block_fading = false;
        user.amplitude = 30;
        user.delay = 1.3 * k;
        user.frequency = 0.002;
        scene.users.push_back(user);
    }
    scene.antennas.resize(antennas);
    scene.tones = {{0.07, std::vector<cf32>(antennas, 2)}};
    scene.drift = 2e-5;
    const Geometry geometry({{0, 0}, {0.5, 0}, {1, 0}, {1.5, 0}});
    std::deque<Simulator> simulators;
    while (std::ssize(simulators) < members) {
        simulators.emplace_back(format, geometry, scene);
    }

    Streams samples(antennas, std::vector<cf32>((frames + 1) * simulators[0].longest_frame()));
    std::vector<std::vector<cf32*>> rows(frames + 1);
    std::vector<std::vector<double>> truth(
        frames, std::vector<double>(simulators[0].layout().size / sizeof(double)));
    ThreadPool pool(members, [&](std::size_t job, std::size_t member) {
        Simulator& simulator = simulators[member];
        simulator.render(static_cast<std::int64_t>(job), frames, rows[job]);
        if (job < frames) {
            simulator.describe({simulator.layout(), truth[job].data()});
        }
        let_others_run();
    });
    for (std::int64_t index = 0; index <= frames; ++index) {
        rows[index] = rows_at<cf32*>(samples, simulators[0].plan(index, frames).begin);
        pool.post();
        std::this_thread::yield();
    }
    pool.finish();
    return samples;
}

/// The front end goes on to the next frames while the pool separates those that it has found.
Streams receive(const Streams& samples, int members)
{
    struct Job {
        std::vector<double> item;
        std::vector<const cf32*> samples;
        std::vector<cf32*> payloads;
    };
    const auto format = make_format();
    const FrameLayout layout = format->layout(antennas);
    const auto front_end = format->front_end(antennas);
    std::deque<Separator> separators;
    while (std::ssize(separators) < members) {
        separators.emplace_back(*format, antennas);
    }

    Streams symbols(users, std::vector<cf32>(frames * format->payload_length()));
    std::vector<Job> jobs(ThreadPool::batch);
    ThreadPool pool(members, [&](std::size_t index, std::size_t member) {
        Job& job = jobs[index];
        separators[member].separate(Combiner::mmse, {layout, job.item.data()}, job.samples,
                                    job.payloads);
        let_others_run();
    });
    const auto chunk = rows_at<const cf32*>(samples, 0);
    front_end->offer(chunk, samples[0].size(), true);
    for (int frame = 0; frame < frames; ++frame) {
        Job& job = jobs[pool.posted()];
        job.item.resize(layout.size / sizeof(double));
        const auto view = front_end->next({layout, job.item.data()}).value_or(Rows{});
        job.samples.assign(view.begin(), view.end());
        job.payloads = rows_at<cf32*>(symbols, frame * format->payload_length());
        pool.post();
        if (front_end->samples_are_copied()) {
            pool.finish();
        }
    }
    pool.finish();
    return symbols;
}

} // namespace

TEST(ThreadedKernels, SimulateWhatOneThreadDoes)
{
    EXPECT_TRUE(simulate(threads) == simulate(1));
}

TEST(ThreadedKernels, RecoverThePayloadsExactlyAsOneThreadDoes)
{
    const Streams samples = simulate(1);
    const Streams symbols = receive(samples, threads);
    EXPECT_TRUE(symbols == receive(samples, 1));
    for (int k = 0; k < users; ++k) {
        const auto sent = make_format()->test_pattern(k);
        double error = 0;
        for (std::size_t i = 0; i < symbols[k].size(); ++i) {
            error += std::norm(symbols[k][i] - sent[i % sent.size()]);
        }
        EXPECT_LT(error / symbols[k].size(), 0.01) << "user " << k; // the SNR is 30 dB per antenna
    }
}

} // namespace gr::rrmimo
