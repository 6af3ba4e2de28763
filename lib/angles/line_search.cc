#include "angles/line_search.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo::angles
{
namespace
{

struct Point {
    double at;
    double gain;
};

} // namespace

Maximum line_search(const Gain& gain, double step, double reach)
{
    // The search ends when the parabola's vertex is within 0.2 standard deviations, if the bracket
    // is tight enough to trust: its ends are less than `tight` below the best point. The rest is
    // empirical, and sets the time more than the accuracy.
    constexpr double squared_tolerance = 0.04, tight = 3, min_move = 0.1, section = 1 / 3.0;
    constexpr int max_rounds = 10;

    const auto probe = [&](double at) { return Point{at, std::max(-1e30, gain(at))}; };
    step = std::min(step, reach);
    Point left = probe(-step);
    Point best{0, 0};
    Point right = probe(step);
    if (left.gain > right.gain) {
        std::swap(left, right);
    }
    while (right.gain > best.gain) {
        if (std::abs(right.at) >= reach) {
            return {right.at, right.gain, step};
        }
        const double next = std::clamp(right.at + 2 * (right.at - best.at), -reach, reach);
        left = best;
        best = right;
        right = probe(next);
    }
    if (left.at > right.at) {
        std::swap(left, right);
    }
    for (int round = 0; round < max_rounds; ++round) {
        const double before = best.at - left.at;
        const double after = right.at - best.at;
        const double rise = (best.gain - left.gain) / before;
        const double fall = (best.gain - right.gain) / after;
        const double curvature = 2 * (rise + fall) / (before + after);
        if (!(curvature > 0)) {
            break;
        }
        step = 1 / std::sqrt(curvature);
        double move = rise / curvature - before / 2;
        // After two rounds one tight end will do, since a cluster's edge is steep on one side.
        const auto [low, high] = std::minmax(left.gain, right.gain);
        const double drop = best.gain - (round > 1 ? high : low);
        if (curvature * move * move < squared_tolerance && drop < tight) {
            break;
        }
        // Where interpolation stalls, a step into the wider side shrinks the bracket.
        if (std::abs(move) < min_move * std::min(before, after)) {
            move = section * (after > before ? after : -before);
        }
        const Point next = probe(best.at + move);
        if (next.gain > best.gain) {
            (move > 0 ? left : right) = best;
            best = next;
        } else {
            (move > 0 ? right : left) = next;
        }
    }
    return {best.at, best.gain, std::min(step, reach)};
}

std::vector<double> quantiles(const Gain& gain, double step, double least, double most, int count)
{
    // The density is sampled outwards until it is under 1% of its peak, with a stride that doubles
    // while it falls slowly. The counts are empirical, and bound the time.
    constexpr double negligible = -5, slow_fall = 1;
    constexpr int max_steps = 10, slices = 16;

    std::vector<Point> points{{0, 0}};
    for (const double end : {least, most}) {
        std::reverse(points.begin(), points.end());
        double stride = step;
        for (int n = 0; n < max_steps; ++n) {
            const Point last = points.back();
            if (last.at == end || last.gain <= negligible) {
                break;
            }
            const double at = std::clamp(last.at + std::copysign(stride, end), least, most);
            points.push_back({at, std::clamp(gain(at), -100.0, 100.0)});
            stride *= last.gain - points.back().gain < slow_fall ? 2 : 1;
        }
    }
    // The gain is taken as linear between the points.
    std::vector<std::pair<double, double>> cumulative;
    double mass = 0;
    for (std::size_t n = 1; n < points.size(); ++n) {
        const Point& from = points[n - 1];
        const Point& to = points[n];
        for (int slice = 0; slice < slices; ++slice) {
            const double part = (slice + 0.5) / slices;
            mass += (to.at - from.at) * std::exp(std::lerp(from.gain, to.gain, part));
            cumulative.emplace_back(mass, std::lerp(from.at, to.at, (slice + 1.0) / slices));
        }
    }
    std::vector<double> found(count, 0.0);
    std::pair<double, double> below{0, points.front().at};
    int next = 0;
    for (const auto& above : cumulative) {
        for (; next < count && (next + 0.5) / count * mass < above.first; ++next) {
            const double part =
                ((next + 0.5) / count * mass - below.first) / (above.first - below.first);
            found[next] = std::lerp(below.second, above.second, part);
        }
        below = above;
    }
    return found;
}

} // namespace gr::rrmimo::angles
