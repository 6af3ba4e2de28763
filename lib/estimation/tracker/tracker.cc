// The tuned numbers in this folder name, in quotes, the table of benchmarks/accuracy/tracking.py
// that depends on them. "Empirical" means that no formula gives the value.
#include "estimation/tracker/tracker.h"
#include "estimation/methods.h"
#include "estimation/projector.h"
#include "estimation/tracker/history.h"
#include "estimation/tracker/motion.h"
#include "estimation/tracker/residual.h"
#include "estimation/tracker/schedule.h"
#include "estimation/tracker/snr.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

/// The most frames that an adaptive method chooses from. Empirical: the uncalibrated rows of "Over
/// 3000 frames" learn their subspace from these.
constexpr int adaptive_history_frames = 64;

/// Whether the angle has changed by far more than the cluster's spread.
bool jumped(const Findings& before, const Findings& after)
{
    // Both are empirical; no table of the benchmark depends on them. The angle of a poor fit is
    // random, so its changes say nothing.
    constexpr double least_jump_deg = 12, least_fit_quality = 0.3;
    const double shift_deg =
        std::fmax(std::abs(std::remainder(after.aoa_deg - before.aoa_deg, 360)),
                  std::abs(after.elevation_deg - before.elevation_deg));
    return !(after.fit_quality < least_fit_quality) &&
           shift_deg > least_jump_deg + before.spread_deg;
}

} // namespace

class ModelTracker::State
{
public:
    State(Geometry geometry, EstimatorOptions estimator, TrackerOptions options)
        : geometry_(std::move(geometry)), estimator_(std::move(estimator)), options_(options),
          antennas_(geometry_.antennas()),
          history_(antennas_,
                   std::max(options.window_frames, find_method(estimator_).is(Method::adaptive)
                                                       ? adaptive_history_frames
                                                       : 1)),
          states_(antennas_, AntennaState::usable), model_(least_squares()), projector_(model_),
          azimuth_(geometry_, MotionTest::Angle::azimuth),
          elevation_(geometry_, MotionTest::Angle::elevation),
          schedule_(options_, history_.capacity())
    {
    }

    const Model& model() const { return model_; }

    void reset()
    {
        schedule_ = Schedule(options_, history_.capacity());
        model_ = least_squares();
        azimuth_.start({}, {});
        elevation_.start({}, {});
    }

    Step push(const Observation& frame, std::span<cf32> channel)
    {
        require(frame.z.size() == antennas_ && channel.size() == antennas_ &&
                    (!frame.noise.known() || frame.noise.variance.size() == antennas_) &&
                    (frame.noise.states.empty() || frame.noise.states.size() == antennas_),
                "a frame, its noise variances and its mask each hold one value per antenna");
        follow_mask(frame.noise);
        if (!copy_and_check(frame, channel)) {
            return {false, false};
        }
        const auto z = history_.push(channel);
        bool passed = false;
        TestResults tests;
        if (schedule_.has_model()) {
            passed = apply(z, frame.noise.variance, channel);
            tests = {residual_.failure_age(), residual_.repeated_failures(),
                     residual_.cusum_alarm(), push_motion(z),
                     snr_.changed([&] { return residual(z, {}, frame.noise.variance); })};
            model_.findings.aoa_deg = azimuth_.angle_deg(schedule_.likely_moving());
            model_.findings.elevation_deg = elevation_.angle_deg(schedule_.likely_moving());
        }
        const bool due = schedule_.advance(tests);
        if (due) {
            choose(frame.noise.variance);
            passed = apply(z, frame.noise.variance, channel);
        }
        if (!passed) {
            std::copy(z.begin(), z.end(), channel.begin());
        }
        return {due, passed};
    }

private:
    Model least_squares() const
    {
        return least_squares_model(geometry_, {{}, {.states = states_}});
    }

    bool uses(std::size_t antenna) const { return states_[antenna] == AntennaState::usable; }

    /// The length of the shortest block that shows a move in either angle; zero if none does.
    int push_motion(std::span<const cf32> z)
    {
        const int sideways = azimuth_.push(z), upwards = elevation_.push(z);
        return sideways > 0 && upwards > 0 ? std::min(sideways, upwards) : sideways + upwards;
    }

    void follow_mask(const Noise& noise)
    {
        for (std::size_t i = 0; i < antennas_; ++i) {
            const bool now = noise.uses(i);
            if (now != uses(i)) {
                states_[i] = now ? AntennaState::usable : AntennaState::excluded;
                usable_count_ += now ? 1 : -1;
                schedule_.drop_model(!now); // the history has nothing of an antenna that returns
            }
        }
    }

    /// Writes the least-squares estimate, and says whether the frame is valid input for a model.
    bool copy_and_check(const Observation& frame, std::span<cf32> channel) const
    {
        double energy = 0;
        for (std::size_t i = 0; i < antennas_; ++i) {
            channel[i] = uses(i) ? frame.z[i] : cf32{};
            energy += std::norm(cf64(channel[i]));
        }
        bool valid = usable_count_ >= 2 && energy > 0 && std::isfinite(energy);
        for (std::size_t i = 0; i < frame.noise.variance.size(); ++i) {
            valid &= !uses(i) ||
                     (frame.noise.variance[i] >= 0 && std::isfinite(frame.noise.variance[i]));
        }
        return valid;
    }

    /// |z - estimate|^2 in units of the noise; infinite if the noise is zero or unknown.
    double residual(std::span<const cf32> z, std::span<const cf32> estimate,
                    std::span<const float> noise_var) const
    {
        double sum = 0;
        for (std::size_t i = 0; i < antennas_; ++i) {
            if (uses(i)) {
                sum += std::norm(cf64(z[i] - (estimate.empty() ? cf32{} : estimate[i]))) /
                       (noise_var.empty() ? model_.findings.noise_var : noise_var[i]);
            }
        }
        return std::isnan(sum) ? std::numeric_limits<double>::infinity() : sum;
    }

    bool apply(std::span<const cf32> z, std::span<const float> noise_var, std::span<cf32> channel)
    {
        if (!residual_.useful()) {
            return false;
        }
        projector_.apply(z, channel);
        return residual_.push(residual(z, channel, noise_var));
    }

    void choose(std::span<const float> noise_var)
    {
        const int frames = schedule_.valid_frames();
        const std::vector<cf32> window = history_.window(frames);
        Findings before = std::move(model_.findings);
        before.aoa_deg = azimuth_.reference_deg();
        before.elevation_deg = elevation_.reference_deg();
        estimator_.use = schedule_.mobile() ? ModelUse::hold_moving : ModelUse::hold;
        try {
            model_ = choose_model(geometry_, {window, {noise_var, states_}}, estimator_);
            projector_.set_model(model_);
        } catch (const std::invalid_argument& error) {
            model_ = least_squares();
            model_.findings.warnings.push_back(Warning{"model_failed", error.what()});
            projector_.set_model(model_);
        }
        schedule_.chosen(jumped(before, model_.findings));

        std::vector<cf32> estimates(window.size());
        projector_.apply(window, estimates);
        double fitted = 0;
        double received = 0;
        for (std::size_t at = 0; at < window.size(); at += antennas_) {
            const auto z = std::span(window).subspan(at, antennas_);
            fitted += residual(z, std::span(estimates).subspan(at, antennas_), noise_var) / frames;
            received += residual(z, {}, noise_var) / frames;
        }
        residual_.start(model_, usable_count_, fitted);
        azimuth_.start(window, model_.findings);
        elevation_.start(window, model_.findings);
        snr_ = SnrTest(received);
    }

    Geometry geometry_;
    EstimatorOptions estimator_;
    TrackerOptions options_;
    std::size_t antennas_;
    History history_;
    std::vector<AntennaState> states_;
    int usable_count_ = static_cast<int>(antennas_);
    Model model_;
    Projector projector_;
    ResidualTest residual_;
    MotionTest azimuth_;
    MotionTest elevation_;
    SnrTest snr_;
    Schedule schedule_;
};

void TrackerOptions::check() const
{
    require(window_frames >= 1 && window_frames <= ModelTracker::max_window_frames,
            "window_frames must be from 1 to " + std::to_string(ModelTracker::max_window_frames) +
                ", not " + std::to_string(window_frames));
    require(hold_frames >= 1, "hold_frames must be at least 1, not " + std::to_string(hold_frames));
}

ModelTracker::ModelTracker(Geometry geometry, EstimatorOptions estimator, TrackerOptions options)
{
    options.check();
    check_options(geometry, estimator);
    state_ = std::make_unique<State>(std::move(geometry), std::move(estimator), options);
}

ModelTracker::ModelTracker(ModelTracker&&) noexcept = default;
ModelTracker& ModelTracker::operator=(ModelTracker&&) noexcept = default;
ModelTracker::~ModelTracker() = default;

ModelTracker::Step ModelTracker::push(const Observation& frame, std::span<cf32> channel)
{
    return state_->push(frame, channel);
}

void ModelTracker::reset()
{
    state_->reset();
}

const Model& ModelTracker::model() const
{
    return state_->model();
}

} // namespace gr::rrmimo
