#include "estimation/wideband/taps.h"
#include "core/statistics.h"
#include "estimation/wideband/peaks.h"

namespace gr::rrmimo::wideband
{
namespace
{

/// A round adds and removes taps, and takes two steps. Five to eight rounds are usual.
constexpr int max_rounds = 16;
/// The last round is one whose new taps and whose steps remove less than this share of the error,
/// and that changes the logarithm of no floor by more than this.
constexpr double worthwhile_share = 0.03, settled_floor = 0.5;
/// A tap must add this much to the log-likelihood, as for one parameter in Akaike's criterion.
constexpr double least_evidence = 1;
/// The longest step of a delay, in cells: the likelihood is concave over about twice that.
constexpr double max_step = 0.3;
/// Levenberg-Marquardt damping: of the information's diagonal, and per cell squared.
constexpr double relative_damping = 0.1, absolute_damping = 4;
/// The taps are fitted down to this share of a beam's power, and none is given more than this many
/// times its energy. That keeps a beam's system well enough conditioned.
constexpr double least_floor = 1e-6, most_power = 10;
/// Aligned snapshots that fade get offsets of 2 to 5 times the variance that the information gives,
/// because the beams are not quite independent.
constexpr double least_timing_score = 8;

enum class Timing {
    fixed,   ///< the snapshots are aligned
    doubted, ///< they are taken to be, unless the fit shows otherwise
    free,    ///< each has an offset
};

class Fit
{
public:
    Fit(const Band& band, const Neighbours& neighbours, double noise_var, const Reals& timing,
        Series& z)
        : band_(band), neighbours_(neighbours), noise_var_(noise_var), z_(z), powers_(0, z.channels)
    {
        const Reals power = z.energies() / (z.snapshots * band.size());
        least_levels_ = least_floor * (power + power.mean());
        most_powers_ = most_power * band.size() * (power + least_levels_);
        taps_.timing = timing.size() > 0 ? timing : Reals::Zero(z.snapshots);
        if (timing.size() > 1) {
            timing_ = (timing != 0).any() ? Timing::free : Timing::doubted;
        }
        taps_.floors.levels = Reals::Ones(z.channels);
    }

    Taps run(DelayScan& scan)
    {
        const Index first = first_bin(scan, scan.power(z_.values), z_.values.cols());
        for (int round = 0; round < max_rounds && improves(scan, first); ++round) {
        }
        solve(false);
        update_residual();
        taps_.leftover = measure().levels;
        return std::move(taps_);
    }

private:
    /// One round. Returns whether another is worth its time.
    bool improves(DelayScan& scan, Index first_bin)
    {
        solve();
        update_residual();
        update_floors();
        Excess excess(band_, scan, first_bin, taps_);
        excess.lower_floors(taps_.floors, noise_var_, least_levels_);
        const std::vector<Peak> peaks = excess.peaks(taps_.delays);
        const std::vector<Index> kept = useful_taps();
        const Index room = std::min(max_taps, most_taps()) - std::ssize(kept);
        const auto added = std::span(peaks).first(std::min(std::ssize(peaks), room));
        const bool was_full = taps_.crowded && taps_.size() == max_taps;
        taps_.crowded = added.size() < peaks.size();
        if ((taps_.size() == 0 && added.empty()) || (was_full && taps_.crowded)) {
            return false;
        }

        // A peak's score is about the squared error that its tap removes.
        double gain = 0;
        for (const Peak& peak : added) {
            gain += peak.score;
        }
        const double error = z_.snapshots * taps_.posterior.support.expected.sum();
        bool again = gain > worthwhile_share * error || std::ssize(kept) < taps_.size() - 1 ||
                     (taps_.floors.levels / solved_levels_).log().abs().maxCoeff() > settled_floor;
        // While taps are missing, fading looks like timing offsets.
        const bool mistimed = (timing_ == Timing::free || !again) && shows_offsets();
        again = again || mistimed;
        timing_ = mistimed ? Timing::free : timing_;
        step();
        again = again || undo_idle_timing();
        replace_taps(kept, added, excess);
        solve();
        return step() > std::max(worthwhile_share * error, least_evidence) || again;
    }

    bool trusts_noise() const { return band_.size() < few_pilots && noise_var_ >= 0; }
    /// A quarter of the pilots is left for measuring the floors.
    Index most_taps() const { return trusts_noise() ? band_.size() : 3 * band_.size() / 4; }

    void solve(bool derivatives = true)
    {
        const Index count = taps_.size();
        Matrix responses(band_.size(), derivatives ? 2 * count : count);
        responses.leftCols(count) = band_.responses(taps_.delays);
        if (derivatives) {
            const Vector slope = cf64(0, -two_pi) * band_.offsets(band_.pilots_hz());
            responses.rightCols(count) = slope.asDiagonal() * responses.leftCols(count);
        }
        responses_ = responses.cast<cf32>();
        Singles values(responses.cols(), z_.values.cols());
        algebra::multiply_adjoint(responses_, z_.values, values.data());
        taps_.matched = {algebra::gram(responses), values.cast<cf64>(), z_.snapshots};
        solved_levels_ = taps_.floors.levels;
        for (Index beam = 0; beam < z_.channels; ++beam) {
            taps_.matched.values.middleCols(beam * z_.snapshots, z_.snapshots) *=
                1 / std::sqrt(solved_levels_[beam]);
        }
        powers_ = powers_.min(most_powers_.transpose().replicate(count, 1));
        taps_.powers = powers_.rowwise() / solved_levels_.transpose();
        taps_.posterior = infer(taps_.matched, taps_.powers);
    }

    void update_residual()
    {
        Singles negated = taps_.posterior.amplitudes.cast<cf32>();
        for (Index beam = 0; beam < z_.channels; ++beam) {
            negated.middleCols(beam * z_.snapshots, z_.snapshots) *=
                static_cast<float>(-std::sqrt(solved_levels_[beam]));
        }
        taps_.residual = z_;
        algebra::multiply_add(responses_.leftCols(taps_.size()), negated.data(),
                              taps_.residual.values);
    }

    Floors measure() const
    {
        const Reals taken = taps_.posterior.support.expected.colwise().sum();
        const Reals counts = z_.snapshots * (band_.size() - taken).max(least_floor);
        return measure_floors(taps_.residual.energies(), counts, noise_var_);
    }

    void update_floors()
    {
        Floors& floors = taps_.floors = measure();
        if (trusts_noise()) {
            floors.common = noise_var_;
            floors.levels.setConstant(noise_var_);
        }
        floors.limited = (floors.levels < least_levels_).any();
        floors.levels = floors.levels.max(least_levels_);
    }

    /// Taps beside each other share their evidence, so of those only the weakest goes in a round.
    std::vector<Index> useful_taps() const
    {
        constexpr double beside_cells = 2;
        const Reals evidence = taps_.posterior.evidence();
        std::vector<Index> kept;
        for (Index tap = 0; tap < taps_.size(); ++tap) {
            const auto beside = (taps_.delays - taps_.delays[tap]).abs() < beside_cells;
            if (evidence[tap] >= least_evidence || (beside && evidence < evidence[tap]).any()) {
                kept.push_back(tap);
            }
        }
        return kept;
    }

    void replace_taps(const std::vector<Index>& kept, std::span<const Peak> peaks,
                      const Excess& excess)
    {
        const Index old = std::ssize(kept);
        Reals delays(old + std::ssize(peaks));
        Spectra powers(delays.size(), z_.channels);
        delays.head(old) = taps_.delays(kept);
        powers.topRows(old) = powers_(kept, Eigen::all);
        for (Index k = old; k < delays.size(); ++k) {
            delays[k] = excess.delay(peaks[k - old].bin);
            powers.row(k) = excess.powers(peaks[k - old].bin, neighbours_) * taps_.floors.levels;
        }
        taps_.delays = std::move(delays);
        powers_ = std::move(powers);
    }

    /// The slope of each snapshot's log-likelihood in its own timing offset, and its information.
    std::pair<Reals, Reals> timing_slopes() const
    {
        const Posterior& posterior = taps_.posterior;
        const Reals slopes = posterior.slopes.colwise().sum().transpose();
        const Reals energies = posterior.amplitudes.colwise()
                                   .squaredNorm()
                                   .reshaped(z_.snapshots, z_.channels)
                                   .rowwise()
                                   .sum();
        // A snapshot that is stronger than the mean has more; a weaker one takes shorter steps.
        const Reals information = posterior.information.sum() * (energies / energies.mean()).max(1);
        return {slopes - slopes.mean(), information + absolute_damping};
    }

    /// The score test of the snapshots' timing.
    bool shows_offsets() const
    {
        if (timing_ == Timing::fixed || taps_.size() == 0) {
            return false;
        }
        const auto [slopes, information] = timing_slopes();
        const double freedom = z_.snapshots - 1;
        const double mean = (slopes.square() / information).sum() / freedom;
        // Free offsets have settled when their steps are within their own errors.
        constexpr double sigmas = 4;
        return mean > (timing_ == Timing::free ? 1 : power_limit(freedom / 2, sigmas));
    }

    /// Offsets that are no larger than their own errors do more harm than good, so they go.
    bool undo_idle_timing()
    {
        if (timing_ != Timing::free || taps_.size() == 0) {
            return false;
        }
        const Reals information = timing_slopes().second;
        if ((taps_.timing.square() * information).mean() > least_timing_score) {
            return false;
        }
        z_.advance(band_, -taps_.timing);
        taps_.timing.setZero();
        timing_ = Timing::fixed;
        return true;
    }

    /// A fixed-point step of the powers, and a step of Fisher scoring of the delays and the timing.
    /// Returns what moving the delays is expected to add to the log-likelihood.
    double step()
    {
        if (taps_.size() == 0) {
            return 0;
        }
        const Posterior& posterior = taps_.posterior;
        Eigen::MatrixXd information = posterior.information * z_.snapshots;
        information.diagonal() =
            information.diagonal().array() * (1 + relative_damping) + absolute_damping;
        const Matrix factor = algebra::inverse_factor(information.cast<cf64>()).matrix;
        const Reals moves =
            (factor.adjoint() * (factor * posterior.slopes.rowwise().sum())).real().array();
        taps_.delays += moves.isFinite().select(moves, 0).min(max_step).max(-max_step);
        powers_ = improve(powers_, posterior.support, z_.snapshots, neighbours_);
        if (timing_ == Timing::free) {
            const auto [slopes, each] = timing_slopes();
            Reals offsets = (slopes / each).min(max_step).max(-max_step);
            offsets -= offsets.mean();
            z_.advance(band_, offsets);
            taps_.timing += offsets;
        }
        return (moves * posterior.slopes.rowwise().sum().array()).sum();
    }

    const Band& band_;
    const Neighbours& neighbours_;
    double noise_var_;
    Timing timing_ = Timing::fixed;
    Series& z_;
    Reals least_levels_;
    Reals most_powers_;
    Reals solved_levels_; ///< the floors of the last solve()
    Spectra powers_;      ///< in the units of `z_`
    Singles responses_;
    Taps taps_;
};

} // namespace

Reals Taps::energies() const
{
    const Eigen::VectorXd levels =
        floors.levels.transpose().replicate(matched.snapshots, 1).reshaped();
    return (posterior.amplitudes.cwiseAbs2() * levels).array();
}

Taps fit_taps(const Band& band, DelayScan& scan, const Neighbours& neighbours, double noise_var,
              const Reals& timing, Series& z)
{
    return Fit(band, neighbours, noise_var, timing, z).run(scan);
}

} // namespace gr::rrmimo::wideband
