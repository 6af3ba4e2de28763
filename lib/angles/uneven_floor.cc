// Covariance matching. The sample covariance S is fitted by a sum of a a^H over the grid's steering
// vectors a, a multiple of the identity, and a diagonal of differences. The fit is least squares
// under the inner product <X, Y> = snapshots tr(P X P Y), where P is the inverse of the last fit.
// That is Fisher scoring, and its sums of squares are chi-squared.
//
// The empirical numbers here set the table "Unequal noise" in docs/accuracy.md.
#include "angles/uneven_floor.h"
#include "angles/factor_analysis.h"
#include "core/statistics.h"

#include <Eigen/Cholesky>

namespace gr::rrmimo::angles
{
namespace
{

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Relative loading, because the steering vectors of a grid are linearly dependent.
constexpr double ridge = 1e-10;

MatrixXd loaded_inverse(MatrixXd gram, double loading)
{
    gram.diagonal() *= 1 + loading;
    return gram.llt().solve(MatrixXd::Identity(gram.rows(), gram.cols()));
}

/// The real part of the diagonal of a b.
VectorXd diagonal_of(const Matrix& a, const Matrix& b)
{
    return a.cwiseProduct(b.transpose()).rowwise().sum().real();
}

/// A fit of one parameter per antenna, beside the spectrum. Their mean is the spectrum's.
struct Differences {
    VectorXd score;
    MatrixXd information;
    VectorXd values;

    double chi_squared() const { return score.dot(values); }
};

/// One pass of the fit. All inner products here lack the factor `snapshots`.
class Match
{
public:
    /// `precision` is P. `waves` holds the grid's steering vectors, and must outlive this.
    Match(const Matrix& waves, const Matrix& covariance, Matrix precision)
        : waves_(waves), precision_(std::move(precision)),
          whitened_(algebra::product(precision_, waves)), noise_gram_(precision_.cwiseAbs2()),
          noise_cross_(waves.cols() + 1, waves.rows()), target_(waves.cols() + 1)
    {
        const Index count = waves.cols(); // the identity follows them
        const Matrix left = algebra::product(precision_, covariance);
        weighted_ = algebra::product(left, precision_);
        total_ = diagonal_of(left, left).sum();
        noise_cross_ << whitened_.cwiseAbs2().transpose(), noise_gram_.colwise().sum();
        target_ << diagonal_of(waves.adjoint(), algebra::product(weighted_, waves)),
            weighted_.trace().real();

        MatrixXd gram(count + 1, count + 1);
        gram.topLeftCorner(count, count) = algebra::inner(waves, whitened_).cwiseAbs2();
        gram.col(count) = noise_cross_.rowwise().sum();
        gram.row(count) = gram.col(count).transpose().eval();
        inverse_ = loaded_inverse(gram, ridge);
        spectrum_freedom_ = count + 1 - ridge * gram.diagonal().dot(inverse_.diagonal());
        noise_ = beside_spectrum(noise_gram_, noise_cross_, weighted_.diagonal().real());
    }

    /// The differences between the antennas' noise variances.
    const Differences& noise() const { return noise_; }

    /// The fitted covariance without them.
    Matrix even_part() const
    {
        const VectorXd powers = inverse_ * (target_ - noise_cross_ * noise_.values);
        Matrix even =
            algebra::product(waves_ * powers.head(waves_.cols()).asDiagonal(), waves_.adjoint());
        even.diagonal().array() += powers[waves_.cols()];
        return even;
    }

    /// The rival fit: differences between the antennas' gains, which scale all of `even`.
    Differences gains(const Matrix& even) const
    {
        const Matrix left = algebra::product(even, precision_);
        const Matrix gram = left.cwiseProduct(left.transpose()) +
                            algebra::product(left, even).cwiseProduct(precision_.transpose());
        MatrixXd cross(noise_cross_.rows(), noise_cross_.cols());
        cross << algebra::product(even, whitened_)
                     .cwiseProduct(whitened_.conjugate())
                     .real()
                     .transpose(),
            diagonal_of(left, precision_).transpose();
        return beside_spectrum(2 * gram.real(), 2 * cross, 2 * diagonal_of(even, weighted_));
    }

    /// What the spectrum and the noise leave unexplained, and its degrees of freedom.
    double misfit() const
    {
        return total_ - target_.dot(inverse_ * target_) - noise_.chi_squared();
    }
    double freedom() const
    {
        const auto antennas = static_cast<double>(waves_.rows());
        return std::max(1.0, antennas * antennas - (antennas - 1) - spectrum_freedom_);
    }

private:
    /// The arguments are the parameters' inner products with each other, the spectrum and S.
    Differences beside_spectrum(const MatrixXd& gram, const MatrixXd& cross,
                                const VectorXd& target) const
    {
        constexpr double loading = 1e-6; // above the rounding that the ridge leaves
        const MatrixXd explained = inverse_ * cross;
        Differences found{
            target - explained.transpose() * target_, gram - cross.transpose() * explained, {}};
        found.information.diagonal() += loading * gram.diagonal();
        // The constant that is added leaves the mean at zero.
        const MatrixXd centred = found.information.array() + gram.diagonal().mean();
        found.values = loaded_inverse(centred, 0) * found.score;
        return found;
    }

    const Matrix& waves_;
    Matrix precision_;
    Matrix whitened_; ///< P waves
    Matrix weighted_; ///< P S P
    MatrixXd noise_gram_, noise_cross_;
    VectorXd target_;  ///< the inner products of the spectrum's terms with S
    MatrixXd inverse_; ///< of their Gram matrix
    double total_ = 0, spectrum_freedom_ = 0;
    Differences noise_;
};

/// The threshold that a chi-squared variable exceeds as rarely as a normal one exceeds `sigmas`.
double chi_squared_limit(double freedom, double sigmas)
{
    return freedom * power_limit(freedom / 2, sigmas);
}

/// Each antenna's noise variance, if `match` shows that they differ.
std::optional<Reals> judge(const Match& match, double snapshots)
{
    // False-alarm rates: 1e-4 that a sound array fails the fit, and 5e-4 that equal noise looks
    // unequal. Gains lose to the noise by this much chi-squared in under 0.7% of trials.
    constexpr double misfit_sigmas = 3.7, uneven_sigmas = 3.3, gain_margin = 6;
    // The highest floor that fits under the covariance may still hold echoes, which are equal on
    // all antennas. Empirical: the median deviation between the antennas that it must show, and
    // that up to which it is lowered. Noise that differs by 2 dB either way shows 0.23.
    constexpr double min_deviation = 0.1, full_deviation = 0.16;
    // An antenna far quieter than the median is a sign of gain errors on a channel of high SNR.
    constexpr double least_share = 0.2;

    const Differences& noise = match.noise();
    const Matrix even = match.even_part();
    const double misfit = snapshots * match.misfit();
    // Snapshots that are not independent inflate every sum of squares alike.
    const double scale = snapshots / std::max(1.0, misfit / match.freedom());
    // One noisy antenna says nothing about the floor of the others, so it does not count.
    const double single =
        (noise.score.array().max(0.0).square() / noise.information.diagonal().array()).maxCoeff();
    const double uneven = scale * (noise.chi_squared() - single);
    const auto freedom = static_cast<double>(even.rows() - 2);
    if (!(misfit < chi_squared_limit(match.freedom(), misfit_sigmas) &&
          uneven > chi_squared_limit(freedom, uneven_sigmas) &&
          scale * (noise.chi_squared() - match.gains(even).chi_squared()) > gain_margin)) {
        return std::nullopt;
    }
    // James-Stein shrinkage. The lowest eigenvalue of `even` is found as that of its inverse.
    Reals differences = noise.values * (1 - freedom / (scale * noise.chi_squared()));
    const double centre = median(differences);
    differences -= centre;
    const auto [root, log_det] = algebra::inverse_factor(even);
    const double highest = 1 / algebra::outer_eigenpairs(root).values[0] + centre;
    const double deviation = median(differences.abs());
    if (!(std::isfinite(log_det) && highest > 0 && deviation > min_deviation * highest)) {
        return std::nullopt;
    }
    const double level = std::min(highest, deviation / full_deviation);
    if (level + differences.minCoeff() < least_share * level) {
        return std::nullopt;
    }
    return level + differences;
}

/// Whether every dimension of the snapshots holds at least the power that this noise would give it.
bool fits_under(const Reals& variances, const Matrix& z, double snapshots)
{
    constexpr double margin = 0.6; // for the variances' own errors; empirical
    const Reals values =
        algebra::outer_eigenpairs(variances.rsqrt().matrix().asDiagonal() * z).values;
    const double lower_edge = std::pow(std::sqrt(snapshots) - std::sqrt(z.rows()), 2);
    return values.minCoeff() > margin * lower_edge;
}

} // namespace

std::optional<Reals> find_uneven_floor(const Aperture& aperture, const Matrix& z, double snapshots)
{
    // Empirical: more passes change nothing. Each keeps a share of the last fit, which keeps it
    // positive definite.
    constexpr int passes = 4;
    constexpr double kept = 0.1;
    constexpr Index max_directions = 640; // the time grows with their cube

    if (aperture.size() < 3 || aperture.grid_size() > max_directions) {
        return std::nullopt;
    }
    const Matrix waves = aperture.grid_steering();
    const Matrix covariance = algebra::outer(z) / snapshots;
    Matrix fitted = covariance;
    fitted.diagonal().array() +=
        least_reliable(algebra::outer_eigenpairs(z).values, snapshots) / snapshots;
    for (int pass = 1;; ++pass) {
        auto [precision, log_det] = algebra::invert(fitted);
        if (!std::isfinite(log_det)) {
            return std::nullopt;
        }
        precision *=
            aperture.size() / diagonal_of(precision, covariance).sum(); // its likeliest scale
        const Match match(waves, covariance, std::move(precision));
        if (pass == passes) {
            auto variances = judge(match, snapshots);
            return variances && fits_under(*variances, z, snapshots) ? variances : std::nullopt;
        }
        fitted = kept * fitted + (1 - kept) * match.even_part();
        fitted.diagonal() += (1 - kept) * match.noise().values;
    }
}

} // namespace gr::rrmimo::angles
