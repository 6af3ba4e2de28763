// A second waveform, written against waveform.h alone, goes through the simulator and the receiver.
#include "core/random.h"
#include "pipeline/controller.h"
#include "pipeline/separator.h"
#include "simulation/simulator.h"

#include <gtest/gtest.h>

namespace gr::rrmimo
{
namespace
{

constexpr int user_count = 2;
constexpr int payload = 100;
constexpr int length = user_count + payload;
constexpr float noise_var = 0.01F;

// The frame: each user in turn sends a single pilot of 1, and then all send their payloads.

class TurnsFrontEnd final : public FrontEnd
{
public:
    explicit TurnsFrontEnd(int antennas) : FrontEnd(antennas, length) {}

    std::optional<Rows> next(const FrameItem& item) override
    {
        const auto samples = window_.view(start_, length, length);
        if (samples) {
            item.clear(start_ / length, start_, FrameStatus::received);
            std::ranges::fill(item.noise_var(), noise_var);
            for (int user = 0; user < user_count; ++user) {
                item.users()[user].present = true;
                std::ranges::transform(*samples, item.z(user).begin(),
                                       [user](const cf32* row) { return row[user]; });
            }
            start_ += length;
        }
        return samples;
    }
    std::int64_t first_needed() const override { return start_; }
    std::size_t span() const override { return length; }
    void skip(std::int64_t lost) override { window_.skip(lost); }
    Warnings warnings() const override { return {}; }

private:
    std::int64_t start_ = 0;
};

class TurnsModulator final : public Modulator
{
public:
    explicit TurnsModulator(int user) : symbols_(length) { symbols_[user] = 1; }

    std::span<const cf32> assemble(std::span<const cf32> data) override
    {
        std::ranges::copy(data, symbols_.begin() + user_count);
        return symbols_;
    }
    void shape(std::span<const cf32> symbols, double position, std::span<cf32> samples) override
    {
        std::copy_n(symbols.begin() - std::lround(position), samples.size(), samples.begin());
    }

private:
    std::vector<cf32> symbols_;
};

struct TurnsDemodulator final : Demodulator {
    UserSet demodulate(const FrameItem& /*item*/, Rows samples, std::span<const int> users,
                       Rows weights, MutableRows payloads) override
    {
        UserSet served;
        for (std::size_t i = 0; i < users.size(); ++i) {
            cf32* out = payloads[users[i]];
            for (int t = 0; t < payload; ++t) {
                out[t] = 0;
                for (std::size_t m = 0; m < samples.size(); ++m) {
                    out[t] += weights[i][m] * samples[m][user_count + t];
                }
            }
            served.set(users[i]);
        }
        return served;
    }
};

struct Turns final : Waveform {
    Turns()
    {
        users = user_count;
        frame_length = length;
    }
    int payload_length() const override { return payload; }
    int margin_samples() const override { return 0; }
    int pulse_reach() const override { return 2; }
    double pilot_centre() const override { return 0; }
    float pilot_gain() const override { return 1; }
    std::unique_ptr<FrontEnd> front_end(int antennas) const override
    {
        return std::make_unique<TurnsFrontEnd>(antennas);
    }
    std::unique_ptr<Modulator> modulator(int user) const override
    {
        return std::make_unique<TurnsModulator>(user);
    }
    std::unique_ptr<Demodulator> demodulator(int /*antennas*/) const override
    {
        return std::make_unique<TurnsDemodulator>();
    }
};

} // namespace

TEST(Waveform, ANewOneGetsEstimatesAnglesAndCombining)
{
    constexpr int antennas = 16;
    constexpr int frames = 40;
    constexpr double angles_deg[] = {-30, 20};
    std::vector<Geometry::Position> positions(antennas);
    for (int m = 0; m < antennas; ++m) {
        positions[m] = {0.5 * m, 0};
    }
    const Geometry geometry(positions);
    Scene scene;
    scene.antennas.resize(antennas, {.noise = std::sqrt(noise_var)});
    Random random(1);
    for (const double aoa_deg : angles_deg) {
        SimulatedUser& user = scene.users.emplace_back();
        user.clusters = {{.aoa_deg = aoa_deg, .shape = ClusterShape::direct}};
        std::generate_n(std::back_inserter(user.payload), payload, [&] { return random.qpsk(); });
    }

    const auto waveform = std::make_shared<Turns>();
    Simulator simulator(waveform, geometry, scene);
    const auto front_end = waveform->front_end(antennas);
    Controller controller(geometry, FrameLayout(geometry.antennas(), user_count), {}, {});
    Separator separator(*waveform, antennas);
    const RowMatrix chunk(antennas, simulator.longest_frame());
    const RowMatrix payloads(user_count, payload);
    std::vector<double> bytes(simulator.layout().size / sizeof(double));
    const FrameItem item(simulator.layout(), bytes.data());

    double error = 0;
    for (int frame = 0; frame < frames; ++frame) {
        simulator.render(frame, frames, chunk.rows());
        front_end->offer(chunk.rows(), length, false);
        const Rows samples = front_end->next(item).value_or(Rows{});
        ASSERT_EQ(samples.size(), antennas);
        controller.update(item, true);
        separator.separate(Combiner::mmse, item, samples, payloads.rows());
        front_end->release(true);
        for (int at = 0; at < user_count * payload; ++at) {
            const int user = at / payload;
            error +=
                std::norm(payloads[user][at % payload] - scene.users[user].payload[at % payload]);
        }
    }
    // The array divides the noise by 16, and a rank-one estimate from one pilot adds as much again.
    // Least squares would add it once for each user, for a total of 3.
    EXPECT_NEAR(error / (frames * user_count * payload) / (noise_var / antennas), 2, 0.45);
    for (int user = 0; user < user_count; ++user) {
        EXPECT_NEAR(controller.report().users[user].findings.aoa_deg, angles_deg[user], 0.2);
    }
}

} // namespace gr::rrmimo
