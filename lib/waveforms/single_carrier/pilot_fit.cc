#include "waveforms/single_carrier/pilot_fit.h"
#include "core/simd/filters.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::rrmimo
{

/// The limit on Gauss-Newton iterations. Empirical: benchmarks/link.py, frames before lock.
constexpr int max_steps = 8;
/// The linearization holds over about a third of a symbol in delay, and a third of a cycle across
/// the window in frequency. No update is larger.
constexpr double trust_region = 0.35;
/// In noise alone, step_energy is about exponential with mean 1, so it exceeds this with
/// probability exp(-14), once in a million frames.
constexpr double converged_step_energy = 14;
/// The least noise power, relative to an antenna's power: it stands for single-precision rounding.
constexpr float noise_floor = 1e-10F;
/// Diagonal loading, which keeps the Gram matrix invertible if two tones coincide.
constexpr double diagonal_loading = 1e-5;
/// The floor on a beam's measured noise and interference, relative to the antennas' noise, as an
/// estimate from few symbols may be too low. Empirical: benchmarks/link.py, false frames.
constexpr double min_disturbance = 0.5;
/// An antenna is searched for a glitch when its noise rises by this factor from one fit to the
/// next.
constexpr float glitch_noise_rise = 4;
/// It has one if three quarters of its samples are 20 dB below its peak. In noise, 5% are.
constexpr float glitch_crest = 100;
/// Paths from the same direction answer the same error, so their steps are shortened by this
/// factor. Their slopes count for at least this share, which is that of paths 0.2 symbols apart.
constexpr double path_damping = 1.5, min_slope_share = 0.04;

double delay_centre(std::span<const Source> sources)
{
    double earliest = HUGE_VAL;
    double latest = -HUGE_VAL;
    for (const auto& source : sources) {
        if (source.is_user()) {
            earliest = std::min(earliest, source.delay);
            latest = std::max(latest, source.delay);
        }
    }
    return earliest <= latest ? (earliest + latest) / 2 : 0;
}

PilotFit::PilotFit(const FrameFormat& format, std::size_t antennas)
    : format_(format), pulse_(format), boxcar_(format.samples_per_symbol, 1),
      waves_(format.max_sources(), format.window_samples()),
      residual_(antennas, format.window_samples()), products_(format.max_sources(), antennas),
      amplitudes_(format.max_sources(), antennas),
      beams_(format.max_sources(), format.window_samples()), slopes_(3, format.window_samples()),
      flat_(format.max_sources() * std::max(antennas, format.max_sources())),
      weights_(flat_.size()), inverse_(format.max_sources() * format.max_sources()),
      energy_(antennas), noise_var_(antennas), residual_var_(antennas), snr_(format.max_sources()),
      powers_(format.max_sources()), states_(antennas), interference_(format, antennas),
      whitener_(antennas)
{
    channels_.reserve(format.max_sources());
    for (int user = 0; user < format.users; ++user) {
        pilots_.push_back(format.pilots(user));
    }
}

double PilotFit::origin(const Source& source) const
{
    return (source.is_tone() ? tone_origin()
                             : source.delay + format_.pilot_centre() * format_.samples_per_symbol) -
           window_start_;
}

void PilotFit::load(Rows frame)
{
    usable_ = 0;
    for (std::size_t m = 0; m < frame.size(); ++m) {
        const auto row = residual_[m];
        if (m + 2 < frame.size()) {
            prefetch(frame[m + 2] + window_start_, row.size());
        }
        std::copy_n(frame[m] + window_start_, row.size(), row.begin());
        energy_[m] = energy(row.data(), row.size());
        if (std::isfinite(energy_[m]) && energy_[m] > zero_energy) {
            states_[m] = AntennaState::usable;
            ++usable_;
        } else {
            states_[m] =
                std::isfinite(energy_[m]) ? AntennaState::all_zeros : AntennaState::not_finite;
            std::fill(row.begin(), row.end(), cf32{});
        }
    }
}

void PilotFit::synthesize(std::span<const Source> sources)
{
    for (std::size_t i = 0; i < count_; ++i) {
        const Source& source = sources[i];
        const auto wave = waves_[i];
        if (source.is_tone()) {
            std::fill(wave.begin(), wave.end(), cf32(1));
        } else {
            const int first_pilot = FrameFormat::edge * format_.samples_per_symbol;
            pulse_.shape(pilots_[source.user], source.delay + first_pilot - window_start_, wave);
        }
        simd::rotate(wave.data(), phasor(-source.frequency * origin(source)), source.frequency,
                     wave);
    }
}

// With the waves S and the samples Y in rows, Y = Z^T S + noise, so conj(Z) = (S S^H)^-1 S Y^H.
void PilotFit::subtract()
{
    const std::size_t antennas = states_.size();
    const std::size_t length = window_length();
    const Rows waves = waves_.first(count_);
    simd::correlate(waves, waves, length, flat_.data());
    std::copy_n(flat_.begin(), count_ * count_, inverse_.begin());
    for (std::size_t i = 0; i < count_; ++i) {
        inverse_[i * (count_ + 1)] += diagonal_loading;
    }
    invert_positive_definite(inverse_.data(), count_);
    for (std::size_t i = 0; i < count_ * count_; ++i) {
        weights_[i] = cf32(std::conj(inverse_[i]));
    }

    simd::correlate(residual(), waves, length, flat_.data());
    for (std::size_t i = 0; i < count_; ++i) {
        for (std::size_t m = 0; m < antennas; ++m) {
            products_[i][m] = flat_[m * count_ + i];
        }
    }
    simd::combine(weights_.data(), products_.first(count_), amplitudes_.first(count_), antennas);
    for (std::size_t i = 0; i < count_; ++i) {
        for (std::size_t m = 0; m < antennas; ++m) {
            weights_[m * count_ + i] = -amplitudes_[i][m];
        }
    }
    simd::combine_add(weights_.data(), waves, residual_.rows(), length);

    const auto degrees_of_freedom = static_cast<float>(length - count_);
    for (std::size_t m = 0; m < antennas; ++m) {
        const float left = energy(residual()[m], length);
        const bool usable = states_[m] == AntennaState::usable;
        noise_var_[m] = usable ? std::max(left, noise_floor * energy_[m]) / degrees_of_freedom : 0;
    }
}

void PilotFit::reject_glitches(Rows frame)
{
    const std::size_t length = window_length();
    const auto is_suspect = [&](std::size_t m) {
        return noise_var_[m] > glitch_noise_rise * residual_var_[m] &&
               noise_var_[m] * static_cast<float>(length) > energy_[m] / 2;
    };
    std::size_t suspects = 0;
    for (std::size_t m = 0; m < frame.size(); ++m) {
        suspects += is_suspect(m) ? 1 : 0;
    }
    // What most antennas share is a signal, such as the edge of a burst.
    const bool few = suspects > 0 && 2 * suspects <= usable_;
    for (std::size_t m = 0; few && m < frame.size(); ++m) {
        if (!is_suspect(m)) {
            continue;
        }
        const std::span samples(frame[m] + window_start_, length);
        const auto power = [](cf32 sample) { return std::norm(sample); };
        const float peak = power(std::ranges::max(samples, {}, power));
        const auto is_loud = [&](cf32 sample) { return power(sample) > peak / glitch_crest; };
        if (4 * std::ranges::count_if(samples, is_loud) <= std::ssize(samples)) {
            states_[m] = AntennaState::not_finite;
            --usable_;
            noise_var_[m] = 0; // so the next fit of this frame suspects it again
            std::ranges::fill(residual_[m], cf32{});
            for (std::size_t i = 0; i < count_; ++i) {
                amplitudes_[i][m] = 0;
            }
        }
    }
    std::ranges::copy(noise_var_, residual_var_.begin());
}

void PilotFit::measure_interference(std::span<const Source> sources)
{
    residual_power_ = std::accumulate(noise_var_.begin(), noise_var_.end(), 0.0);
    channels_.clear();
    for (std::size_t i = 0; i < count_; ++i) {
        if (!sources[i].is_tone()) {
            channels_.push_back(amplitudes_[i].data());
        }
    }
    interference_.measure(residual(), count_, channels_, noise_var_);

    const Noise noise{noise_var_, {}, {interference_.rows(), states_.size(), interference_.rank()}};
    for (std::size_t i = 0; i < count_; ++i) {
        powers_[i] = whitener_.clean_energy(noise, amplitudes_[i], noise_gain(i));
    }
    whitener_.start(noise);
    whitener_.add(interference_.rows());
}

// Each null takes one degree of freedom from the residual, and leaks as much into the amplitudes.
double PilotFit::overfit() const
{
    const auto freedom = static_cast<double>(format_.window_symbols() - count_);
    return std::pow(freedom / (freedom - static_cast<double>(interference_.rank())), 2);
}

// Two close paths can imitate most of each other's slope through their amplitudes. Only the rest
// of the slope measures the delay, and counting all of it would make the steps far too short.
double PilotFit::slope_energy(std::span<const Source> sources, std::size_t index,
                              const cf32* slope) const
{
    const std::size_t length = window_length();
    const double whole = energy(slope, length);
    double imitated = 0;
    for (std::size_t j = 0; j < count_; ++j) {
        if (j != index && sources[j].user == sources[index].user) {
            const double overlap = std::norm(inner(slope, waves_[j].data(), length));
            imitated = std::max(imitated, overlap * noise_gain(j));
        }
    }
    return std::clamp(path_damping * (whole - imitated), min_slope_share * whole, whole);
}

// Optimum combining of the residual towards a source, with the weights R^-1 z, gives snr times the
// error of its reference waveform, plus noise of variance snr.
void PilotFit::linearize(std::span<Source> sources)
{
    const std::size_t antennas = states_.size();
    const std::size_t length = window_length();
    const int sps = format_.samples_per_symbol;
    for (std::size_t i = 0; i < count_; ++i) {
        const auto weights = std::span(weights_).subspan(i * antennas, antennas);
        std::ranges::copy(amplitudes_[i], weights.begin());
        whitener_.solve(weights);
        snr_[i] = 0;
        for (std::size_t m = 0; m < antennas; ++m) {
            weights[m] = std::conj(weights[m]);
            snr_[i] += (weights[m] * amplitudes_[i][m]).real();
        }
    }
    simd::combine(weights_.data(), residual(), beams_.first(count_), length);

    for (std::size_t i = 0; i < count_; ++i) {
        Source& source = sources[i];
        const double snr = std::max(snr_[i], 1e-30);
        const cf32* beam = beams_[i].data();

        // Summing over a symbol leaves the interference that a matched filter would pass.
        const auto symbols = slopes_[0].first(length / sps);
        simd::decimate(boxcar_, sps, beam, symbols);
        const double disturbance =
            energy(symbols.data(), symbols.size()) / (sps * (symbols.size() - count_));
        source.statistic =
            snr * snr / (overfit() * noise_gain(i)) / std::max(disturbance, min_disturbance * snr);

        double noise = 1e-30;
        for (std::size_t m = 0; m < antennas; ++m) {
            noise += std::norm(cf64(weights_[i * antennas + m])) * noise_var_[m];
        }
        source.disturbance = std::max(disturbance / noise, 1.0);

        const auto ramp = slopes_[1];
        const auto centre = static_cast<float>(origin(source));
        const cf32* wave = waves_[i].data();
        for (int t = 0; t < static_cast<int>(length); ++t) {
            ramp[t] = wave[t] * (static_cast<float>(t) - centre);
        }
        const double curvature = snr * two_pi * two_pi * energy(ramp.data(), length);
        source.frequency_step = two_pi * inner(beam, ramp.data(), length).imag() / curvature;
        source.frequency_var = std::max(disturbance / snr, min_disturbance) / (2 * curvature);
        source.step_energy = source.frequency_step * source.frequency_step * curvature;

        if (!source.is_tone() && sps > 1) {
            const auto slope = slopes_[2];
            pulse_.shape_slope(pilots_[source.user],
                               source.delay + FrameFormat::edge * sps - window_start_, slope);
            simd::rotate(slope.data(), phasor(-source.frequency * centre), source.frequency, slope);
            const double delay_curvature = snr * slope_energy(sources, i, slope.data());
            source.delay_step = inner(beam, slope.data(), length).real() / delay_curvature;
            source.step_energy += source.delay_step * source.delay_step * delay_curvature;
        }
        source.step_energy /= std::max(disturbance / snr, 1.0);
    }
}

// Short pilots leave too few samples to measure the noise in each direction, so it is pooled.
void PilotFit::detect_synchronized(std::span<Source> sources)
{
    const double noise = std::accumulate(noise_var_.begin(), noise_var_.end(), 1e-300);
    for (std::size_t i = 0; i < count_; ++i) {
        const auto whitened = products_[i];
        std::ranges::copy(amplitudes_[i], whitened.begin());
        whitener_.whiten(whitened);
        sources[i].statistic = usable_ * energy(whitened.data(), whitened.size()) /
                               (overfit() * noise * noise_gain(i));
        // At worst, all of the residual is in the user's beam and band.
        sources[i].disturbance = static_cast<double>(usable_) * format_.samples_per_symbol;
    }
}

void PilotFit::solve(Rows frame, std::span<Source> sources)
{
    count_ = sources.size();
    window_start_ = (FrameFormat::edge - FrameFormat::max_delay) * format_.samples_per_symbol +
                    static_cast<int>(std::lround(delay_centre(sources)));
    load(frame);
    synthesize(sources);
    subtract();
    reject_glitches(frame);
    measure_interference(sources);
    if (format_.synchronized) {
        detect_synchronized(sources);
    } else {
        linearize(sources);
    }
}

void PilotFit::converge(Rows frame, std::span<Source> sources)
{
    const double max_delay_step = trust_region * format_.samples_per_symbol;
    const double max_frequency_step = trust_region / window_length();
    for (int step = 0;; ++step) {
        solve(frame, sources);
        bool converged = true;
        for (auto& source : sources) {
            converged = converged && source.step_energy < converged_step_energy;
            source.frequency_step =
                std::clamp(source.frequency_step, -max_frequency_step, max_frequency_step);
            const double delay =
                source.delay + std::clamp(source.delay_step, -max_delay_step, max_delay_step);
            source.delay_step =
                std::clamp(delay, -format_.delay_limit(), format_.delay_limit()) - source.delay;
        }
        if (converged || step == max_steps) {
            return;
        }
        for (auto& source : sources) {
            source.delay += source.delay_step;
            source.frequency += source.frequency_step;
        }
    }
}

// The statistic is a ratio of two gamma variables, whose cube roots are nearly Gaussian
// (Wilson and Hilferty); that gives a quadratic for the cube root of the quantile.
double PilotFit::threshold(double sigmas) const
{
    const double antennas = std::max<double>(usable_, 1);
    const double degrees_of_freedom =
        static_cast<double>(format_.window_symbols() - count_) *
        (format_.synchronized ? antennas * format_.samples_per_symbol : 1);
    const double upper_var = 1 / (9 * antennas);
    const double lower_var = 1 / (9 * degrees_of_freedom);
    const double a = (1 - lower_var) * (1 - lower_var) - sigmas * sigmas * lower_var;
    const double b = (1 - upper_var) * (1 - lower_var);
    const double c = (1 - upper_var) * (1 - upper_var) - sigmas * sigmas * upper_var;
    const double root = (b + std::sqrt(b * b - a * c)) / a;
    return antennas * root * root * root;
}

} // namespace gr::rrmimo
