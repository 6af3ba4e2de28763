#include "estimation/bases.h"
#include "angles/upright/manifold.h"
#include "core/algebra/orthonormal.h"
#include "estimation/near_line.h"

#include <algorithm>
#include <numeric>
#include <set>
#include <tuple>

namespace gr::rrmimo
{
namespace
{

using Eigen::Index;
using Eigen::VectorXd;
using Columns = algebra::Orthonormal<double>;

/// Coordinates that differ by less than this share of the array's length are equal. It is about
/// eight float epsilons, because positions may have been stored as floats.
constexpr double position_tolerance = 1e-6;
/// A relative length or an angle in radians below this is taken for rounding in double precision.
constexpr double rounding = 1e-9;

/// The antennas' coordinates in one direction.
struct Axis {
    VectorXd values;
    std::vector<int> places; ///< each antenna's index among the distinct values, sorted
    int distinct = 1;
    double width = 0; ///< with half a mean gap at each end, which is where the DCT-2 mirrors

    explicit Axis(VectorXd given) : values(std::move(given)), places(values.size())
    {
        std::vector<int> order(values.size());
        std::iota(order.begin(), order.end(), 0);
        std::stable_sort(order.begin(), order.end(),
                         [&](int a, int b) { return values[a] < values[b]; });
        const double length = values.maxCoeff() - values.minCoeff();
        for (std::size_t n = 1; n < order.size(); ++n) {
            distinct +=
                values[order[n]] - values[order[n - 1]] > position_tolerance * length ? 1 : 0;
            places[order[n]] = distinct - 1;
        }
        width = distinct > 1 ? length * distinct / (distinct - 1) : 1;
    }

    /// From -1/2 to 1/2.
    VectorXd centred() const
    {
        return (values.array() - (values.maxCoeff() + values.minCoeff()) / 2) / width;
    }
};

Axis along_line(const Line& line)
{
    return Axis(Eigen::Map<const VectorXd>(line.offsets.data(), Index(line.offsets.size())));
}

Axis coordinate(const Geometry& geometry, int which)
{
    return Axis(VectorXd::NullaryExpr(geometry.antennas(),
                                      [&](Index i) { return geometry.positions()[i][which]; }));
}

/// All zeros, unless the array is upright.
Axis height(const Geometry& geometry)
{
    return Axis(VectorXd::Map(geometry.heights().data(), geometry.antennas()) *
                (geometry.upright() ? 1 : 0));
}

/// The three-term recurrence, with reorthogonalisation. Cosines are polynomials too: column k of
/// the DCT-2 has degree k in its column 1.
Columns polynomials(const Axis& axis, bool cosines, const VectorXd& weights)
{
    VectorXd variable = axis.centred();
    if (cosines) {
        variable = -(std::numbers::pi * variable).array().sin();
    }
    Columns columns(weights.size(), (weights.array() > 0).count());
    VectorXd next = weights;
    while (columns.size() < axis.distinct && columns.add(next)) {
        const auto last = columns.columns().rightCols(std::min<Index>(2, columns.size()));
        next = variable.cwiseProduct(columns.column(columns.size() - 1));
        const double length = next.norm();
        next -= last * (last.transpose() * next);
        if (next.norm() <= rounding * length) {
            break;
        }
    }
    return columns;
}

/// Products of polynomials in x, y and z, by rising frequency. Where a product adds nothing new,
/// as happens on a circle, nor do its multiples.
Columns products(const Axis& x, const Axis& y, const Axis& z, bool cosines, const VectorXd& weights)
{
    const VectorXd ones = VectorXd::Ones(weights.size());
    const Columns in_x = polynomials(x, cosines, ones);
    const Columns in_y = polynomials(y, cosines, ones);
    const Columns in_z = polynomials(z, cosines, ones);
    const auto entry = [&](Index a, Index b, Index c) {
        const double along = static_cast<double>(a) / x.width;
        const double across = static_cast<double>(b) / y.width;
        const double up = static_cast<double>(c) / z.width;
        const double frequency =
            cosines ? std::hypot(std::hypot(along, across), up) : along + across + up;
        // As a float, so that rounding does not break ties.
        return std::tuple(static_cast<float>(frequency), c, b, a);
    };
    Columns columns(weights.size(), (weights.array() > 0).count());
    std::set waiting{entry(0, 0, 0)};
    while (!waiting.empty() && !columns.full()) {
        const auto [frequency, c, b, a] = *waiting.begin();
        waiting.erase(waiting.begin());
        const VectorXd layers = c == 0 ? weights : in_z.column(c).cwiseProduct(weights);
        if (columns.add(in_x.column(a).cwiseProduct(in_y.column(b)).cwiseProduct(layers))) {
            if (a + 1 < in_x.size()) {
                waiting.insert(entry(a + 1, b, c));
            }
            if (b + 1 < in_y.size()) {
                waiting.insert(entry(a, b + 1, c));
            }
            if (c + 1 < in_z.size()) {
                waiting.insert(entry(a, b, c + 1));
            }
        }
    }
    return columns;
}

bool is_ring(const Axis& x, const Axis& y)
{
    // Empirical: radii within 1% of each other are equal.
    constexpr double least_radius_ratio = 0.99;
    const VectorXd radii = ((x.values.array() - x.values.mean()).square() +
                            (y.values.array() - y.values.mean()).square())
                               .sqrt();
    return radii.minCoeff() > least_radius_ratio * radii.maxCoeff();
}

Columns smooth_columns(const Geometry& geometry, bool cosines, const VectorXd& weights)
{
    if (const auto line = near_line(geometry); line && !geometry.upright()) {
        return polynomials(along_line(*line), cosines, weights);
    }
    const Axis x = coordinate(geometry, 0);
    const Axis y = coordinate(geometry, 1);
    // A ring has no edge for a cosine to mirror in, and its polynomials are its harmonics.
    return products(x, y, height(geometry), cosines && !is_ring(x, y), weights);
}

Basis smooth_basis(const Geometry& geometry, bool cosines, std::span<const float> given)
{
    const Index antennas = geometry.antennas();
    const VectorXd weights =
        VectorXd::NullaryExpr(antennas, [&](Index i) { return given.empty() ? 1.0 : given[i]; });
    Columns columns = smooth_columns(geometry, cosines, weights);
    // Antennas that share a position leave dimensions that no function of position reaches.
    for (Index i = 0; i < antennas && !columns.full(); ++i) {
        columns.add(weights[i] * VectorXd::Unit(antennas, i));
    }
    const double* first = columns.columns().data();
    Basis basis{{first, first + antennas * columns.size()}, std::vector<int>(columns.size())};
    std::iota(basis.lowpass.begin(), basis.lowpass.end(), 0);
    return basis;
}

/// The DFT over a grid of antennas. The frequency along `fast` changes from column to column.
Basis fourier_basis(const Axis& fast, const Axis& slow)
{
    const int antennas = static_cast<int>(fast.places.size());
    Basis basis;
    std::vector<cf64> roots;
    roots.reserve(antennas);
    std::vector<double> frequencies;
    for (int k = 0; k < antennas; ++k) {
        roots.push_back(phasor(-static_cast<double>(k) / antennas) / std::sqrt(antennas));
    }
    for (int k = 0; k < antennas; ++k) {
        const int a = k % fast.distinct;
        const int b = k / fast.distinct;
        for (int i = 0; i < antennas; ++i) {
            const int turns =
                a * fast.places[i] * slow.distinct + b * slow.places[i] * fast.distinct;
            basis.columns.push_back(roots[turns % antennas]);
        }
        frequencies.push_back(std::hypot(std::min(a, fast.distinct - a) / fast.width,
                                         std::min(b, slow.distinct - b) / slow.width));
        basis.lowpass.push_back(k);
    }
    std::stable_sort(basis.lowpass.begin(), basis.lowpass.end(),
                     [&](int a, int b) { return frequencies[a] < frequencies[b]; });
    return basis;
}

/// The two-dimensional DFT on a full rectangular grid. Elsewhere it is the DFT of the antennas in
/// their order along the line, or in azimuth about the centre.
Basis fourier_basis(const Geometry& geometry)
{
    const int antennas = geometry.antennas();
    const Axis x = coordinate(geometry, 0);
    const Axis y = coordinate(geometry, 1);
    std::set<std::pair<int, int>> cells;
    for (int i = 0; i < antennas; ++i) {
        cells.emplace(x.places[i], y.places[i]);
    }
    if (x.distinct * y.distinct == antennas && std::ssize(cells) == antennas) {
        return fourier_basis(x, y);
    }
    const auto line = near_line(geometry);
    const VectorXd dx = x.values.array() - x.values.mean();
    const VectorXd dy = y.values.array() - y.values.mean();
    std::set<std::pair<double, int>> order;
    for (int i = 0; i < antennas; ++i) {
        const double azimuth =
            std::atan2(dx[0] * dy[i] - dy[0] * dx[i], dx[0] * dx[i] + dy[0] * dy[i]);
        order.emplace(line ? line->offsets[i] : azimuth + (azimuth < -rounding ? two_pi : 0), i);
    }
    // Layers of equal size, such as stacked circles, are the second axis of a grid.
    Axis layers = height(geometry);
    for (int layer = 0; layer < layers.distinct; ++layer) {
        if (std::ranges::count(layers.places, layer) * layers.distinct != antennas) {
            layers = Axis(VectorXd::Zero(antennas));
        }
    }
    VectorXd places(antennas);
    std::vector<int> counted(layers.distinct);
    for (const auto& [key, i] : order) {
        places[i] = counted[layers.places[i]]++;
    }
    return fourier_basis(Axis(places), layers);
}

} // namespace

Basis make_basis(const std::string& kind, const Geometry& geometry, std::span<const float> weights)
{
    require(kind == "dct" || kind == "polynomial" || kind == "dft",
            "a fixed basis is dct, polynomial or dft, not '" + kind + "'");
    require(weights.empty() || std::ssize(weights) == geometry.antennas(),
            "a basis needs one weight per antenna");
    if (geometry.upright()) {
        const angles::Manifold manifold(geometry, algebra::Reals::Ones(geometry.antennas()));
        if (manifold.dimensions() < 3) {
            return make_basis(kind, manifold.laid_flat(), weights);
        }
    }
    return kind == "dft" ? fourier_basis(geometry) : smooth_basis(geometry, kind == "dct", weights);
}

} // namespace gr::rrmimo
