#include "estimation/wideband/survey.h"
#include "estimation/wideband/snapshots.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::wideband
{
namespace
{

/// Products of such values with a model's weights stay inside the range of a float.
constexpr double least_rms = 1e-30, most_rms = 1e30;
/// An antenna counts as having at least this share of the noisiest one's variance.
constexpr double least_relative_noise = 1e-8;

void check_sizes(std::size_t antennas, const WidebandObservation& given)
{
    const std::size_t subcarriers = given.subcarriers_hz.size();
    require(!given.z.empty() && subcarriers > 0, "there are no snapshots");
    require(given.z.size() % (antennas * subcarriers) == 0,
            "a snapshot needs one value for each subcarrier and antenna");
    require(given.has_pilot.empty() || given.has_pilot.size() == subcarriers,
            "has_pilot needs one value per subcarrier");
    require(given.noise_var.empty() || given.noise_var.size() == antennas,
            "noise_var needs one value per antenna");
    require(given.states.empty() || given.states.size() == antennas,
            "usable needs one value per antenna");
}

Series gather(const WidebandObservation& observation, const Layout& layout, const Reals& weights)
{
    const Index subcarriers = layout.subcarriers_hz.size();
    const Eigen::Map<const Singles> z(observation.z.data(), layout.antennas,
                                      layout.snapshots * subcarriers);
    Series series{weights.size(), layout.snapshots,
                  Singles(layout.pilots.size(), weights.size() * layout.snapshots)};
    for (Index t = 0; t < layout.snapshots; ++t) {
        for (Index i = 0; i < weights.size(); ++i) {
            series.values.col(i * layout.snapshots + t) =
                z.row(layout.used[i]).segment(t * subcarriers, subcarriers)(layout.pilots) *
                static_cast<float>(weights[i] / layout.rms);
        }
    }
    return series;
}

/// The antennas' values at the strongest delay of each of a few snapshots, in columns.
Matrix strongest_arrivals(const Band& band, DelayScan& scan, const Series& antennas)
{
    // That is enough to aim a beam, wherever an exact aim matters.
    constexpr Index most_snapshots = 4;
    Matrix arrivals(antennas.channels, std::min(antennas.snapshots, most_snapshots));
    for (Index t = 0; t < arrivals.cols(); ++t) {
        const Singles snapshot =
            antennas.values(Eigen::all, Eigen::seq(t, Eigen::last, antennas.snapshots));
        const double delay = scan.peak(scan.power(snapshot)) * scan.step();
        Eigen::VectorXcf values(antennas.channels);
        algebra::multiply_adjoint(band.responses(Reals::Constant(1, delay)).cast<cf32>(), snapshot,
                                  values.data());
        arrivals.col(t) = values.cast<cf64>();
    }
    return arrivals;
}

} // namespace

Layout::Layout(const Geometry& geometry, const WidebandObservation& observation)
    : antennas(geometry.antennas()),
      subcarriers_hz(
          Reals::Map(observation.subcarriers_hz.data(), std::ssize(observation.subcarriers_hz))),
      rising(subcarriers_hz.size())
{
    check_sizes(antennas, observation);
    snapshots = std::ssize(observation.z) / antennas / subcarriers_hz.size();
    require(subcarriers_hz.isFinite().all(), "a subcarrier's frequency is NaN or infinite");
    const auto frequency = [&](Index k) { return subcarriers_hz[k]; };
    std::iota(rising.begin(), rising.end(), 0);
    std::ranges::sort(rising, {}, frequency);
    require(std::ranges::adjacent_find(rising, {}, frequency) == rising.end(),
            "two subcarriers have the same frequency");
    std::ranges::copy_if(rising, std::back_inserter(pilots), [&](Index k) {
        return observation.has_pilot.empty() || observation.has_pilot[k];
    });
    require(!pilots.empty(), "no subcarrier has a pilot");

    const Eigen::Map<const Singles> z(observation.z.data(), antennas,
                                      snapshots * subcarriers_hz.size());
    Reals energies = Reals::Zero(antennas);
    for (Index first = 0; first < z.cols(); first += subcarriers_hz.size()) {
        for (const Index k : pilots) {
            energies += z.col(first + k).cast<cf64>().array().abs2();
        }
    }
    double total = 0;
    for (int i = 0; i < antennas; ++i) {
        if (!Noise{.states = observation.states}.uses(i)) {
            continue;
        }
        require(std::isfinite(energies[i]),
                "a pilot holds NaN or infinity on antenna " + std::to_string(i) +
                    "; a subcarrier with no pilot must be NaN on all antennas");
        if (energies[i] == 0) {
            silent.push_back(i);
            continue;
        }
        require(observation.noise_var.empty() ||
                    (std::isfinite(observation.noise_var[i]) && observation.noise_var[i] >= 0),
                "noise_var must be finite and not negative");
        used.push_back(i);
        total += energies[i];
    }
    require(!used.empty(), silent.empty() ? "no antenna is usable" : "the snapshots are all zero");
    rms = std::sqrt(total / snapshots / pilots.size() / used.size());
    require(rms > least_rms && rms < most_rms,
            "the values' RMS must be from 1e-30 to 1e30; scale them");
}

Survey::Survey(const Geometry& geometry, const WidebandObservation& observation,
               const Layout& layout, bool pool)
    : band(layout.subcarriers_hz(layout.pilots)), weights(Reals::Ones(std::ssize(layout.used)))
{
    if (!observation.noise_var.empty()) {
        Reals variances = Reals::Map(observation.noise_var.data(), layout.antennas)(layout.used);
        variances = variances.max(least_relative_noise * variances.maxCoeff());
        if (variances.mean() > 0) {
            weights = (variances.mean() / variances).sqrt();
        }
        given_noise = variances.mean() / (layout.rms * layout.rms);
    }
    DelayScan scan(band);
    fit(geometry, layout, scan, gather(observation, layout, weights));
    antenna_noise = weights.pow(-2).mean();
    for (int refits = 0; observation.noise_var.empty() && taps.size() > 0; ++refits) {
        const double taken = taps.posterior.support.expected.sum() / series.channels;
        const Reals energies = taps.residual.mix_channels(beams.basis.transpose()).energies();
        antenna_noise = (energies / weights.square()).sum() / energies.sum();
        const Reals uneven = uneven_noise(energies, series.snapshots * (band.size() - taken));
        if (uneven.size() == 0 || refits == 1) {
            break;
        }
        weights = uneven.max(least_relative_noise).rsqrt();
        fit(geometry, layout, scan, gather(observation, layout, weights));
    }
    antenna_noise = (antenna_noise > 0 ? antenna_noise : 1) * layout.rms * layout.rms;
    if (pool && noise(taps) >= 0) {
        this->pool(scan);
    }
    if (taps.size() > 0) {
        rays = find_rays(band, taps, beams, plane_waves ? &*plane_waves : nullptr);
    }
}

void Survey::fit(const Geometry& geometry, const Layout& layout, DelayScan& scan, Series antennas)
{
    power = antennas.energies().sum() / antennas.values.size();
    if (antennas.channels > 1) {
        plane_waves.emplace(geometry, layout.used, weights);
        beams = aligned_beams(geometry, layout.used, weights,
                              plane_waves->strongest(strongest_arrivals(band, scan, antennas)));
    } else {
        beams = antenna_beams(1);
    }
    series = antennas.mix_channels(beams.basis.conjugate());
    antennas = {};
    timing = rough_timing(scan, series);
    if ((timing != 0).any()) {
        series.advance(band, timing);
    }
    taps = fit_taps(band, scan, beams.neighbours, given_noise, timing, series);
    timing = taps.timing;
}

void Survey::pool(DelayScan& scan)
{
    Matrix lasting = lasting_components(taps);
    if (lasting.cols() == 0) {
        return;
    }
    Series aligned = series;
    Reals offsets = Reals::Zero(series.snapshots);
    if ((timing != 0).any() || lasting.cols() > 1) {
        // What is left of the timing offsets looks like a second component.
        offsets = coherent_timing(band, taps, series, lasting.col(0));
        aligned.advance(band, offsets);
        const Matrix fewer =
            lasting_components(fit_taps(band, scan, beams.neighbours, given_noise, {}, aligned));
        if (fewer.cols() == 1) {
            lasting = fewer;
        } else {
            aligned = series;
            offsets.setZero();
        }
    }
    // Mixed by a DFT, the components are equally strong, as snapshots are taken to be.
    const Index size = lasting.cols();
    lasting =
        algebra::product(lasting, Matrix::NullaryExpr(size, size, [&](Index i, Index j) {
                             return phasor(static_cast<double>(i * j) / size) / std::sqrt(size);
                         }));
    Series pooled = aligned.mix_snapshots(lasting);
    aligned.values -= pooled.mix_snapshots(lasting.adjoint()).values;
    const double count = static_cast<double>(series.snapshots - lasting.cols()) * band.size();
    const Floors dropped =
        measure_floors(aligned.energies(), Reals::Constant(series.channels, count), given_noise);
    const double noise_var = given_noise >= 0 ? given_noise : dropped.common;
    if (dropped.measured.mean() > noise_tolerance * noise_var) {
        return;
    }
    given_noise = noise_var;
    components = std::move(lasting);
    timing += offsets;
    series = std::move(pooled);
    taps = fit_taps(band, scan, beams.neighbours, given_noise, {}, series);
}

double Survey::noise(const Taps& fitted) const
{
    if (given_noise >= 0) {
        return given_noise;
    }
    // With no clear tap, what is white may as well be the channel. So it may if it differs from
    // beam to beam and outweighs the taps.
    const bool clear = (fitted.posterior.evidence() > clear_evidence).any();
    const bool minor =
        fitted.floors.flat || fitted.energies().sum() > fitted.residual.energies().sum();
    return clear && minor ? fitted.floors.common : unknown;
}

Singles Survey::unweighted(const Layout& layout, const Singles& snapshots) const
{
    Singles all = Singles::Zero(layout.antennas, snapshots.cols());
    all(layout.used, Eigen::all) =
        weights.inverse().cast<float>().matrix().asDiagonal() * snapshots;
    return all;
}

Model Survey::flat_model(const Geometry& geometry, const Layout& layout, const Singles& snapshots,
                         double noise_var, const EstimatorOptions& options) const
{
    std::vector<AntennaState> states(layout.antennas, AntennaState::excluded);
    std::vector<float> variances(noise_var >= 0 ? layout.antennas : 0);
    for (Index i = 0; i < weights.size(); ++i) {
        states[layout.used[i]] = AntennaState::usable;
        if (!variances.empty()) {
            variances[layout.used[i]] = noise_var / (weights[i] * weights[i]);
        }
    }
    const std::span z(snapshots.data(), snapshots.size());
    return choose_model(geometry, {z, {variances, states}}, options);
}

} // namespace gr::rrmimo::wideband
