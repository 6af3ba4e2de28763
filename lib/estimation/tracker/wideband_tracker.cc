#include "estimation/tracker/wideband_tracker.h"
#include "angles/plane_waves.h"
#include "core/simd/projection.h"
#include "estimation/tracker/cleaner.h"
#include "estimation/tracker/history.h"
#include "estimation/tracker/residual.h"
#include "estimation/tracker/schedule.h"
#include "estimation/tracker/snr.h"
#include "grid/interference.h"

#include <numeric>

namespace gr::rrmimo
{
namespace
{

/// In units of the inverse bandwidth: the timing step that measures the likelihood's curvature, and
/// the largest Newton step. The likelihood of a single path is concave within 0.4 of its peak.
constexpr double probe_step = 0.05, largest_step = 0.3;
/// A model that fills all delays does not care about timing. This floor on its curvature, relative
/// to a single path's, keeps its steps finite.
constexpr double least_curvature = 0.003;
/// The model is applied again, up to `most_steps` times, if a Newton step would remove this share
/// of its error (0.2 dB), and this many times the noise of one value, which chance rarely gives.
constexpr double worthwhile_share = 0.05, worthwhile_noise = 4;
constexpr int most_steps = 3;
/// Rounds of expectation-maximisation that restore the channel in the interference's directions.
/// Where interference is narrowband, each leaves about a tenth of what is missing.
constexpr int cleaning_rounds = 2;

} // namespace

void delay_grid(std::span<const double> subcarriers_hz, double delay_s, std::span<cf32> z)
{
    const std::size_t antennas = z.size() / subcarriers_hz.size();
    for (std::size_t s = 0; s < subcarriers_hz.size(); ++s) {
        const cf32 turn(phasor(-subcarriers_hz[s] * delay_s));
        for (cf32& value : z.subspan(s * antennas, antennas)) {
            value *= turn;
        }
    }
}

class WidebandTracker::State
{
public:
    State(Geometry geometry, const FrameLayout& layout, EstimatorOptions estimator,
          TrackerOptions options)
        : geometry_(std::move(geometry)), subcarriers_hz_(layout.subcarriers_hz),
          estimator_(std::move(estimator)), options_(options), antennas_(layout.antennas),
          history_(layout.grid_size(), options.window_frames),
          schedule_(options_, history_.capacity()), whitener_(antennas_),
          states_(antennas_, AntennaState::usable), inverse_noise_(antennas_),
          measured_(layout.grid_size()), residuals_(measured_.size()), weighted_(measured_.size())
    {
        estimator_.use = ModelUse::hold;
    }

    void reset()
    {
        schedule_ = Schedule(options_, history_.capacity());
        choice = {};
        offset_s_ = 0;
    }

    Step push(const Observation& frame, double delay_s, std::span<cf32> cleaned,
              std::span<cf32> channel)
    {
        const bool valid = take(frame);
        delay_s = or_zero(delay_s);
        std::ranges::copy(measured_, cleaned.begin());
        const bool interfered =
            valid && noise_ > 0 && whitener_.apply(frame.noise, cleaned, subcarriers_hz_.size());
        const auto fit = [&] {
            const double misfit = estimate(delay_s, cleaned, channel);
            return interfered ? restore(frame.noise, delay_s, cleaned, channel) : misfit;
        };
        double misfit = 0;
        bool passed = false;
        TestResults tests;
        if (valid && choice.model) {
            passed = residual_.useful() && residual_.push(misfit = fit());
            tests = {residual_.failure_age(), residual_.repeated_failures(),
                     residual_.cusum_alarm() || !residual_.useful(), 0,
                     snr_.changed([&] { return snr(cleaned); })};
        }
        if (valid) {
            std::ranges::copy(cleaned, residuals_.begin());
            delay_grid(subcarriers_hz_, -delay_s, residuals_);
            history_.push(residuals_);
        }
        const bool due = valid && schedule_.advance(tests);
        if (due && choose(frame.noise, delay_s, cleaned, channel)) {
            misfit = fit();
            const double mean = size_ * (1 - choice.error_share);
            residual_.start(mean, mean, size_, misfit);
            snr_ = SnrTest(snr(cleaned));
            passed = residual_.useful();
        }
        place_paths(delay_s + offset_s_);
        if (!passed || !choice.model) {
            std::ranges::copy(cleaned, channel.begin());
            return {{due, false}, 0, static_cast<float>(noise_)};
        }
        // Stein's unbiased estimate shows a model that has gone stale; it is too noisy for less.
        const double shown = misfit / size_ + 2 * choice.error_share - 1;
        return {{due, true},
                applied_at_s_,
                static_cast<float>(noise_ * std::max(choice.error_share, shown))};
    }

    GridChoice choice;

private:
    /// What is left of a grid beside its estimate, in units of the noise.
    struct Misfit {
        double energy;
        double slope;     ///< half the log-likelihood's, over the timing
        double curvature; ///< half its largest possible, which a single path has
    };

    /// Sets measured_ and the noise, and says whether the frame is valid input for a model.
    bool take(const Observation& frame)
    {
        require(frame.z.size() == measured_.size(), "the grid does not fit the link");
        std::ranges::copy(frame.z, measured_.begin());
        const Noise& noise = frame.noise;
        int usable = 0;
        double total = 0;
        for (std::size_t m = 0; m < antennas_; ++m) {
            const bool now = noise.uses(m);
            if (now != (states_[m] == AntennaState::usable)) {
                states_[m] = now ? AntennaState::usable : AntennaState::excluded;
                schedule_.drop_model(!now); // the history has nothing of an antenna that returns
                choice.model = nullptr;
            }
            for (std::size_t at = m; !now && at < measured_.size(); at += antennas_) {
                measured_[at] = 0;
            }
            const double variance = noise.known() ? noise.variance[m] : choice.findings.noise_var;
            inverse_noise_[m] = now && variance > 0 ? static_cast<float>(1 / variance) : 0;
            total += now ? variance : 0;
            usable += now ? 1 : 0;
        }
        noise_ = noise.known() ? total / usable : unknown;
        size_ = static_cast<double>(usable * subcarriers_hz_.size());
        const float power = energy(measured_.data(), measured_.size());
        return usable >= 2 && power > 0 && std::isfinite(power) &&
               (!noise.known() || (noise_ > 0 && std::isfinite(noise_)));
    }

    double snr(std::span<const cf32> z)
    {
        simd::modulate(inverse_noise_.data(), antennas_, z.data(), weighted_.data(),
                       subcarriers_hz_.size());
        return inner(z.data(), weighted_.data(), z.size()).real();
    }

    Misfit apply(double timing_s, std::span<const cf32> z, std::span<cf32> channel)
    {
        choice.model->apply(z, channel, applied_at_s_ = timing_s);
        std::ranges::transform(z, channel, residuals_.begin(), std::minus());
        Misfit misfit{snr(residuals_), 0, 0};
        for (std::size_t s = 0; s < subcarriers_hz_.size(); ++s) {
            const double rate = two_pi * subcarriers_hz_[s];
            const cf32* const row = &channel[s * antennas_];
            misfit.slope -= rate * inner(&weighted_[s * antennas_], row, antennas_).imag();
            misfit.curvature += rate * rate * energy(row, antennas_);
        }
        misfit.curvature *= std::reduce(inverse_noise_.begin(), inverse_noise_.end()).real() *
                            static_cast<double>(subcarriers_hz_.size()) / size_;
        return misfit;
    }

    double cell_s() const { return 1 / (subcarriers_hz_.back() - subcarriers_hz_.front()); }

    /// Applies the model at the timing that Newton's method finds, and returns the misfit.
    double estimate(double delay_s, std::span<const cf32> z, std::span<cf32> channel)
    {
        const double worthwhile =
            std::max(worthwhile_noise, worthwhile_share * choice.error_share * size_);
        for (int steps = 0;; ++steps) {
            const Misfit misfit = apply(delay_s + offset_s_, z, channel);
            const double limit = largest_step * cell_s();
            const double step =
                std::clamp(or_zero(misfit.slope / (curvature_ * misfit.curvature)), -limit, limit);
            offset_s_ += step;
            if (steps == most_steps || !(step * misfit.slope > worthwhile)) {
                return misfit.energy;
            }
        }
    }

    /// Whitening has taken a part of the channel too. This puts it back from the estimate.
    double restore(const Noise& noise, double delay_s, std::span<cf32> cleaned,
                   std::span<cf32> channel)
    {
        double misfit = 0;
        for (int round = 0; round < cleaning_rounds; ++round) {
            std::ranges::transform(measured_, channel, cleaned.begin(), std::minus());
            whitener_.apply(noise, cleaned, subcarriers_hz_.size());
            std::ranges::transform(cleaned, channel, cleaned.begin(), std::plus());
            misfit = apply(delay_s + offset_s_, cleaned, channel).energy;
        }
        return misfit;
    }

    /// A null in a path's main lobe biases its angle. So the findings come from a window in which
    /// plane waves fill the nulls. The model does not: the combiner needs nothing there, and the
    /// waves' errors would cost it up to 2 dB in benchmarks/ofdm.py.
    void find_beside_interference(const Noise& noise, std::span<cf32> window)
    {
        Cleaner(geometry_).fill_nulls(noise, window, subcarriers_hz_.size());
        GridChoice filled = choose_grid_model(geometry_, subcarriers_hz_,
                                              {window, {noise.variance, states_}}, estimator_);
        // They may also inflate a weak cluster beside a null. So they can move the strongest
        // cluster within its beam, but not replace it.
        if (angles::overlap(geometry_, filled.findings, choice.findings) < angles::main_lobe) {
            return;
        }
        choice.findings = std::move(filled.findings);
        choice.delays = std::move(filled.delays);
        for (PathEstimate& path : choice.delays.paths) {
            path.delay_s += filled.timing_s - choice.timing_s;
        }
    }

    /// Moves the paths to where the model now lies in the frame.
    void place_paths(double timing_s)
    {
        for (PathEstimate& path : choice.delays.paths) {
            path.delay_s += timing_s - paths_at_s_;
        }
        paths_at_s_ = timing_s;
    }

    /// Returns whether there is a model. `channel` is scratch.
    bool choose(const Noise& noise, double delay_s, std::span<const cf32> z,
                std::span<cf32> channel)
    {
        std::vector<cf32> window = history_.window(schedule_.valid_frames());
        schedule_.chosen(false);
        try {
            choice = choose_grid_model(geometry_, subcarriers_hz_,
                                       {window, {noise.variance, states_}}, estimator_);
            if (noise_ > 0 && noise.interference.power(noise.interference.typical_subcarrier(
                                  subcarriers_hz_.size())) > 0) {
                find_beside_interference({noise.variance, states_, noise.interference}, window);
            }
        } catch (const std::invalid_argument& error) {
            choice = {};
            choice.findings.warnings.push_back(Warning{"model_failed", error.what()});
            return false;
        }
        for (std::size_t m = 0; !noise.known() && m < antennas_; ++m) {
            inverse_noise_[m] = static_cast<float>(or_zero(1 / choice.findings.noise_var));
        }
        offset_s_ = choice.timing_s;
        paths_at_s_ = 0;
        const double step = probe_step * cell_s();
        const Misfit early = apply(delay_s + offset_s_ - step, z, channel);
        const Misfit late = apply(delay_s + offset_s_ + step, z, channel);
        curvature_ = std::clamp(or_zero((early.slope - late.slope) / (2 * step * late.curvature)),
                                least_curvature, 1.0);
        return true;
    }

    Geometry geometry_;
    std::vector<double> subcarriers_hz_;
    EstimatorOptions estimator_;
    TrackerOptions options_;
    std::size_t antennas_;
    History history_; ///< of cleaned grids, each without its mean delay
    Schedule schedule_;
    Whitener whitener_;
    ResidualTest residual_;
    SnrTest snr_;
    std::vector<AntennaState> states_;
    std::vector<cf32> inverse_noise_, measured_, residuals_, weighted_;
    double noise_ = unknown;  ///< the mean over the usable antennas
    double size_ = 0;         ///< values of a grid on those antennas
    double offset_s_ = 0;     ///< the model's timing less the mean delay
    double applied_at_s_ = 0; ///< the timing of the last estimate
    double paths_at_s_ = 0;   ///< the timing that the paths' delays include
    double curvature_ = 1;    ///< as a share of Misfit::curvature
};

WidebandTracker::WidebandTracker(Geometry geometry, const FrameLayout& layout,
                                 EstimatorOptions estimator, TrackerOptions options)
{
    options.check();
    check_options(geometry, estimator);
    state_ = std::make_unique<State>(std::move(geometry), layout, std::move(estimator), options);
}

WidebandTracker::WidebandTracker(WidebandTracker&&) noexcept = default;
WidebandTracker& WidebandTracker::operator=(WidebandTracker&&) noexcept = default;
WidebandTracker::~WidebandTracker() = default;

WidebandTracker::Step WidebandTracker::push(const Observation& frame, double delay_s,
                                            std::span<cf32> cleaned, std::span<cf32> channel)
{
    return state_->push(frame, delay_s, cleaned, channel);
}

void WidebandTracker::reset()
{
    state_->reset();
}

std::shared_ptr<GridModel> WidebandTracker::model() const
{
    return state_->choice.model;
}

const Findings& WidebandTracker::findings() const
{
    return state_->choice.findings;
}

const DelayFindings& WidebandTracker::delays() const
{
    return state_->choice.delays;
}

} // namespace gr::rrmimo
