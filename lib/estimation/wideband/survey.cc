#include "estimation/wideband/survey.h"
#include "estimation/wideband/snapshots.h"

#include <algorithm>

namespace gr::rrmimo::wideband
{
namespace
{

/// An antenna counts as having at least this share of the noisiest one's variance.
constexpr double least_relative_noise = 1e-8;
/// A fit takes in some of the noisiest antenna's noise, so the weights may need a second
/// correction.
constexpr int max_fits = 3;
/// What pooling drops must be within 0.5 dB of an even floor, which is what noise is.
constexpr double dropped_tolerance = 1.12;

/// With up to this many beams, fading clusters can be taken for each other, and so for timing
/// offsets. The snapshots are then also fitted as they came.
constexpr Index few_beams = 8;

/// Stein's estimate of the fit's squared error, up to a constant.
double risk(const Taps& taps, double noise_var)
{
    const double freedom = taps.matched.snapshots * taps.posterior.support.expected.sum();
    return taps.residual.energies().sum() + 2 * noise_var * freedom;
}

/// The antennas' values at the strongest delay of each of a few snapshots, in columns.
Matrix strongest_arrivals(const Band& band, DelayScan& scan, const Series& antennas)
{
    // That is enough to aim a beam, wherever an exact aim matters.
    constexpr Index most_snapshots = 4;
    Matrix arrivals(antennas.channels, std::min(antennas.snapshots, most_snapshots));
    for (Index t = 0; t < arrivals.cols(); ++t) {
        const Singles snapshot = antennas.snapshot(t);
        const double delay = scan.peak(scan.power(snapshot)) * scan.step();
        Eigen::VectorXcf values(antennas.channels);
        algebra::multiply_adjoint(band.responses(Reals::Constant(1, delay)).cast<cf32>(), snapshot,
                                  values.data());
        arrivals.col(t) = values.cast<cf64>();
    }
    return arrivals;
}

} // namespace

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
    snapshot_weights = Reals::Ones(layout.snapshots);
    for (int fits = 1;; ++fits) {
        fit(geometry, layout, scan, layout.gather(observation.z, weights, snapshot_weights));
        if (fits == 1 && !taps.floors.limited) {
            outliers = outlying_pilots(taps.residual);
        }
        if (fits == max_fits || !evens_out_noise(observation.noise_var.empty())) {
            break;
        }
    }
    const double unit = layout.rms * layout.rms * snapshot_weights.pow(-2).mean();
    error_scale = unit * std::exp(-2 * weights.log().mean());
    noise_scale = unit * weights.pow(-2).mean();
    if (observation.noise_var.empty() && taps.size() > 0) {
        // The residual shows what the weights have left uneven.
        const Eigen::ArrayXXd energies =
            taps.residual.mix_channels(beams.basis.transpose()).table();
        const Eigen::ArrayXXd gains = snapshot_weights.matrix() * weights.matrix().transpose();
        const double mean = (energies / gains.square()).sum() / energies.sum();
        noise_scale = mean > 0 ? layout.rms * layout.rms * mean : noise_scale;
    }
    if (pool && noise(taps) >= 0) {
        this->pool(scan);
    }
    if (taps.size() > 0) {
        rays = find_rays(band, series, taps, beams, plane_waves ? &*plane_waves : nullptr);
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
    const bool offsets = (timing != 0).any();
    Series unmoved = offsets && series.channels <= few_beams ? series : Series{};
    if (offsets) {
        series.advance(band, timing);
    }
    taps = fit_taps(band, scan, beams.neighbours, given_noise, timing, series);
    if (unmoved.channels > 0) {
        Taps other = fit_taps(band, scan, beams.neighbours, given_noise, 0 * timing, unmoved);
        const double noise_var = std::min(taps.floors.common, other.floors.common);
        // Each offset is a choice among all delays.
        const double search = series.snapshots * std::log(band.size());
        if (risk(other, noise_var) < risk(taps, noise_var) + search * noise_var) {
            taps = std::move(other);
            series = std::move(unmoved);
        }
    }
    timing = taps.timing;
    if (!offsets && (timing != 0).any()) {
        // Offsets that were found late have left taps that stood in for them.
        taps = fit_taps(band, scan, beams.neighbours, given_noise, {}, series);
    }
}

bool Survey::evens_out_noise(bool over_antennas)
{
    if (taps.size() == 0) {
        return false;
    }
    const double left = band.size() - taps.posterior.support.expected.sum() / series.channels;
    const Reals over_time =
        uneven_noise(taps.residual.table().rowwise().sum(), series.channels * left);
    if (over_time.size() > 0) {
        // The median snapshot keeps its scale, and so the noise variance that was given.
        snapshot_weights /= over_time.max(least_relative_noise).sqrt();
        snapshot_weights /= quantile(snapshot_weights, 0.5);
    }
    const Reals over_space =
        over_antennas ? uneven_noise(taps.residual.mix_channels(beams.basis.transpose()).energies(),
                                     series.snapshots * left)
                      : Reals();
    if (over_space.size() > 0) {
        weights /= over_space.max(least_relative_noise).sqrt();
    }
    return over_time.size() > 0 || over_space.size() > 0;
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
    if (dropped.measured.mean() > dropped_tolerance * dropped.common ||
        dropped.common > noise_tolerance * noise_var) {
        return;
    }
    given_noise = std::max(noise_var, dropped.common);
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
    const bool minor =
        fitted.floors.flat || fitted.energies().sum() > fitted.residual.energies().sum();
    return fitted.clear() && minor && band.size() >= few_pilots ? fitted.floors.common : unknown;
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
