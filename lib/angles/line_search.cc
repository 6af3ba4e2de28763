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

Summit climb(const Gain& gain, double step, double reach)
{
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
    // Parabolas through the bracket. An edge of a cluster is a wall on one side and a gentle
    // slope on the other, where they crawl; hence the steps into the wider side.
    for (int round = 0; round < 10; ++round) {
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
        const double least_drop = best.gain - std::max(left.gain, right.gain);
        const double most_drop = best.gain - std::min(left.gain, right.gain);
        if (curvature * move * move < 0.04 && (most_drop < 3 || (round > 1 && least_drop < 3))) {
            break;
        }
        if (std::abs(move) < 0.1 * std::min(before, after) || (round % 3 == 2 && most_drop > 10)) {
            move = after > before ? std::min(after / 3, std::max(step, after / 30))
                                  : -std::min(before / 3, std::max(step, before / 30));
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
    constexpr double negligible = -5;
    std::vector<Point> points{{0, 0}};
    for (const double end : {least, most}) {
        std::reverse(points.begin(), points.end());
        double stride = step;
        for (int n = 0; n < 10 && points.back().at != end && points.back().gain > negligible; ++n) {
            const double at = points.back().at + std::copysign(stride, end);
            const double held = std::abs(at) < std::abs(end) ? at : end;
            const Point last = points.back();
            points.push_back({held, std::clamp(gain(held), -100.0, 100.0)});
            stride *= last.gain - points.back().gain < 1 ? 2 : 1;
        }
    }
    // The gain is taken as linear between the points.
    constexpr int slices = 16;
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
