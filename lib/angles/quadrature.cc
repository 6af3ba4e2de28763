#include "angles/quadrature.h"

#include <map>

namespace gr::rrmimo::angles
{
namespace
{

using algebra::Reals;

/// This bounds the time to make a rule, which grows with the square of its nodes.
constexpr double max_nodes = 4096;
/// Newton's method doubles the correct digits at each step, and the first guess has about two.
constexpr int newton_steps = 5;

/// Newton's method on the roots of the Legendre polynomial, from their asymptotic positions.
Quadrature gauss_legendre(int count)
{
    Reals x =
        ((Reals::LinSpaced(count, 0, count - 1) + 0.75) * std::numbers::pi / (count + 0.5)).cos();
    Reals slope(count);
    for (int round = 0; round < newton_steps; ++round) {
        Reals lower = Reals::Ones(count);
        Reals value = x;
        for (int degree = 2; degree <= count; ++degree) {
            lower = (2 - 1.0 / degree) * x * value - (1 - 1.0 / degree) * lower;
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
    // A rule of n nodes is exact to degree 2 n - 1. The Legendre series of exp(j w x) dies away
    // past degree w, over a transition whose width grows as the cube root of w.
    auto count =
        static_cast<int>(std::min(max_nodes, frequency / 2 + 2 * std::cbrt(frequency) + 3));
    // Large counts are rounded up, by an eighth at most, so that few rules are cached.
    const int grain = count > 256 ? 32 : count > 64 ? 8 : 1;
    count = frequency == 0 ? 1 : (count + grain - 1) / grain * grain;
    thread_local std::map<int, Quadrature> rules;
    const auto found = rules.find(count);
    return found != rules.end() ? found->second
                                : rules.emplace(count, gauss_legendre(count)).first->second;
}

} // namespace gr::rrmimo::angles
