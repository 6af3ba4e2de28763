#include "estimation/support.h"
#include "core/types.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::rrmimo
{
namespace
{

std::vector<int> consecutive(int first, int count)
{
    std::vector<int> columns(count);
    std::iota(columns.begin(), columns.end(), first);
    return columns;
}

std::vector<int> one_run(std::span<const double> spectrum, const SupportRule& rule)
{
    const int size = static_cast<int>(spectrum.size());
    std::vector<double> cumulative(size + 1);
    std::partial_sum(spectrum.begin(), spectrum.end(), cumulative.begin() + 1);
    // The energy and the first column of the strongest run of `count` columns.
    const auto strongest = [&](int count) {
        const int last = rule.shape == SupportShape::prefix ? 0 : size - count;
        std::pair best(cumulative[count], 0);
        for (int first = 1; first <= last; ++first) {
            if (cumulative[first + count] - cumulative[first] > best.first) {
                best = {cumulative[first + count] - cumulative[first], first};
            }
        }
        return best;
    };

    int count = 1;
    if (rule.rank) {
        count = std::min(*rule.rank, size);
    } else if (rule.eta) {
        while (count < size && cumulative[size] > 0 &&
               strongest(count).first <= *rule.eta * cumulative[size]) {
            ++count;
        }
    } else {
        double most = strongest(1).first - rule.noise_var;
        for (int other = 2; other <= size; ++other) {
            if (const double saved = strongest(other).first - other * rule.noise_var;
                saved > most) {
                most = saved;
                count = other;
            }
        }
    }
    return consecutive(strongest(count).second, count);
}

/// The Viterbi algorithm with the states "dropped" and "kept". The columns form a circle, which
/// is cut at the weakest one. A path's metric is the error that it saves.
std::vector<int> runs_of_least_error(std::span<const double> spectrum, const SupportRule& rule)
{
    const int size = static_cast<int>(spectrum.size());
    const int start =
        static_cast<int>(std::min_element(spectrum.begin(), spectrum.end()) - spectrum.begin());
    std::vector<std::array<bool, 2>> follows_kept(size);
    double dropped = 0;
    double kept = -rule.run_penalty;
    for (int n = 0; n < size; ++n) {
        const double opened = dropped - rule.run_penalty;
        follows_kept[n] = {kept > dropped, kept >= opened};
        dropped = std::max(dropped, kept);
        kept = std::max(kept, opened) + spectrum[(start + n) % size] - rule.noise_var;
    }
    std::vector<int> columns;
    bool keep = kept > dropped;
    for (int n = size - 1; n >= 0; --n) {
        if (keep) {
            columns.push_back((start + n) % size);
        }
        keep = follows_kept[n][keep ? 1 : 0];
    }
    return columns;
}

std::vector<int> strongest_columns(std::span<const double> spectrum, SupportRule rule)
{
    auto columns = consecutive(0, static_cast<int>(spectrum.size()));
    std::stable_sort(columns.begin(), columns.end(),
                     [&](int a, int b) { return spectrum[a] > spectrum[b]; });
    std::vector<double> sorted(columns.size());
    std::transform(columns.begin(), columns.end(), sorted.begin(),
                   [&](int column) { return spectrum[column]; });
    rule.shape = SupportShape::prefix;
    columns.resize(one_run(sorted, rule).size());
    return columns;
}

} // namespace

std::vector<int> choose_support(std::span<const double> spectrum, const SupportRule& rule)
{
    require(!spectrum.empty(), "the spectrum is empty");
    require(!rule.rank || *rule.rank >= 1, "rank must be at least 1");
    if (rule.shape != SupportShape::runs) {
        return one_run(spectrum, rule);
    }
    auto columns = rule.rank || rule.eta ? strongest_columns(spectrum, rule)
                                         : runs_of_least_error(spectrum, rule);
    if (columns.empty()) {
        SupportRule single = rule;
        single.rank = 1;
        columns = strongest_columns(spectrum, single);
    }
    std::sort(columns.begin(), columns.end());
    return columns;
}

} // namespace gr::rrmimo
