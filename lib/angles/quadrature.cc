#include "angles/quadrature.h"

#include <map>

namespace gr::rrmimo::angles
{
namespace
{

using algebra::Reals;

constexpr double max_nodes = 4096;

/// Newton's method on the roots of Legendre's polynomial.
Quadrature gauss_legendre(int count)
{
    Reals x =
        ((Reals::LinSpaced(count, 0, count - 1) + 0.75) * std::numbers::pi / (count + 0.5)).cos();
    Reals slope(count);
    for (int round = 0; round < 5; ++round) {
        Reals lower = Reals::Ones(count);
        Reals value = x;
        for (double degree = 2; degree <= count; ++degree) {
            lower = (2 - 1 / degree) * x * value - (1 - 1 / degree) * lower;
            lower.swap(value);
        }
        slope = count * (x * value - lower) / (x.square() - 1);
        x -= value / slope;
    }
    return {x, ((1 - x.square()) * slope.square()).inverse()};
}

} // namespace

const Quadrature& quadrature(double frequency)
{
    auto count =
        static_cast<int>(std::min(max_nodes, frequency / 2 + 2 * std::cbrt(frequency) + 3));
    const int grain = count > 256 ? 32 : count > 64 ? 8 : 1; // keeps the cache small
    count = frequency == 0 ? 1 : (count + grain - 1) / grain * grain;
    thread_local std::map<int, Quadrature> rules;
    const auto found = rules.find(count);
    return found != rules.end() ? found->second
                                : rules.emplace(count, gauss_legendre(count)).first->second;
}

} // namespace gr::rrmimo::angles
