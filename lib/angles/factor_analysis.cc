// The empirical numbers here set the table "Unequal noise" in docs/accuracy.md.
#include "angles/factor_analysis.h"
#include "angles/sphericity.h"

#include <Eigen/Cholesky>

namespace gr::rrmimo::angles
{
namespace
{

/// The prior of the log variances about their centre is Student's t, with this scale (1.3 dB) and
/// these degrees of freedom. Its heavy tails let a single antenna be far noisier than the rest.
constexpr double prior_scale = 0.3, prior_freedom = 3;

/// What is left of each antenna when it is predicted from all others. That is at least its noise.
/// Starting from equal variances would instead take a noisy antenna for a component of the channel.
Reals unpredicted_power(const Matrix& z, double snapshots)
{
    const auto [values, vectors] = algebra::outer_eigenpairs(z);
    const double least = least_reliable(values, snapshots);
    const Eigen::MatrixXd shares = vectors.cwiseAbs2();
    const Reals inverse = values.max(least).inverse();
    const Reals rest = (1 - shares.rowwise().sum().array()).max(0.0);
    return ((shares * inverse.matrix()).array() + rest / least).inverse() / snapshots;
}

/// The state of the fit.
class Fit
{
public:
    Fit(const Matrix& z, double snapshots)
        : z_(z), snapshots_(snapshots), now_{unpredicted_power(z, snapshots), 1, {}, {}}
    {
        decompose();
    }

    const Factors& factors() const { return now_; }
    bool white() const { return is_white(tail(), rows(), columns()); }
    /// Whether another component would leave two dimensions, and half of the snapshots.
    bool can_grow() const { return rows() > 2 && 2 * columns() > snapshots_; }

    /// Adds up to `most` components to the channel, while they are `ratio` times the noise edge.
    void grow(double ratio, Index most)
    {
        for (; most > 0 && can_grow(); --most, ++now_.rank) {
            if (tail()[0] <= ratio * edge_limit(tail(), rows(), columns(), 1)) {
                return;
            }
        }
    }

    /// A step of Fisher scoring on the log variances. Returns the log-likelihood that it expects to
    /// gain.
    double step()
    {
        constexpr double longest = 1; // 4.3 dB; the quadratic model fails beyond

        const auto& [values, vectors] = now_.components;
        const Reals rest = tail();
        const Matrix projector =
            Matrix::Identity(z_.rows(), z_.rows()) - algebra::outer(vectors.leftCols(now_.rank));
        const Reals share = projector.diagonal().real();
        const Reals found =
            (vectors.rightCols(rest.size()).array().abs2().rowwise() * rest.transpose())
                .rowwise()
                .sum();
        now_.information = columns() * (projector.cwiseAbs2() -
                                        share.matrix() * share.matrix().transpose() / rows());

        Reals logs = now_.variances.log();
        logs -= median(logs);
        const Reals prior =
            (prior_freedom + 1) / (prior_freedom * prior_scale * prior_scale + logs.square());
        logs -= (prior * logs).sum() / prior.sum();
        const Eigen::VectorXd gradient = found / level() - columns() * share - prior * logs;
        Eigen::MatrixXd curvature = now_.information;
        curvature.diagonal().array() += prior;
        const Eigen::LLT<Eigen::MatrixXd> solver(curvature);
        const Eigen::VectorXd move = solver.solve(gradient);
        now_.fitted = solver.solve(now_.information).trace();
        now_.variances *= move.array().min(longest).max(-longest).exp();
        decompose();
        return move.dot(gradient) / 2;
    }

    /// Scales the variances so that the noise subspace has unit power.
    void normalise()
    {
        const double scale = level();
        now_.variances *= scale;
        now_.components.values /= scale;
    }

private:
    double rows() const { return static_cast<double>(z_.rows() - now_.rank); }
    double columns() const { return snapshots_ - static_cast<double>(now_.rank); }
    Reals tail() const
    {
        return now_.components.values.tail(now_.components.values.size() - now_.rank);
    }
    double level() const { return tail().sum() / (rows() * columns()); }

    void decompose()
    {
        now_.components =
            algebra::outer_eigenpairs(now_.variances.rsqrt().matrix().asDiagonal() * z_);
    }

    const Matrix& z_;
    double snapshots_;
    Factors now_;
};

/// Whether the variances could be those of receivers. Empirical: the noisiest is within 14 dB of
/// the quietest, and the others are within 4.8 dB.
bool plausible(Reals variances)
{
    constexpr double max_ratio = 3, max_noisiest = 25;
    std::ranges::sort(variances);
    return variances[variances.size() - 2] < max_ratio * variances[0] &&
           variances.maxCoeff() < max_noisiest * variances[0];
}

} // namespace

bool overdetermined(const Factors& factors)
{
    // Empirical: false floors with wildly unequal variances have up to 2.1 numbers per antenna.
    constexpr double numbers_per_antenna = 2.2;
    const Index antennas = factors.variances.size(), dimensions = antennas - factors.rank;
    return dimensions * dimensions > numbers_per_antenna * antennas;
}

double least_reliable(const Reals& values, double snapshots)
{
    constexpr double least_share = 1e-12; // for antennas that are copies of each other
    const Index reliable = std::min(values.size(), static_cast<Index>(snapshots / 2));
    return std::max(values[reliable - 1], least_share * values[0]);
}

double median(Reals values)
{
    std::ranges::sort(values);
    return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

std::optional<Factors> fit_factors(const Matrix& z, double snapshots)
{
    // Empirical. A component this far above the noise edge is the channel's whatever the variances.
    // Weaker ones are added only once the variances have settled, and a few at a time, because a
    // wrong variance looks like one.
    constexpr double clear_ratio = 2;
    constexpr Index antennas_per_addition = 8;
    // The variances have settled when a step gains this much per antenna, which is a move of half
    // their standard error.
    constexpr double settled_gain = 0.125;
    constexpr int max_steps = 6; // at one rank; it only bounds the time

    Fit fit(z, snapshots);
    for (Index rank = 0; rank < fit.factors().rank;) {
        fit.grow(clear_ratio, z.rows());
        if (!(fit.factors().components.values.tail(2).sum() > 0)) {
            return std::nullopt; // there is no noise
        }
        for (int step = 0; step < max_steps && fit.step() > settled_gain * z.rows(); ++step) {
        }
        if (fit.white() && (overdetermined(fit.factors()) || plausible(fit.factors().variances))) {
            fit.normalise();
            return fit.factors();
        }
        rank = fit.factors().rank;
        fit.grow(0, 1);
        fit.grow(1, z.rows() / antennas_per_addition);
    }
    return std::nullopt;
}

} // namespace gr::rrmimo::angles
