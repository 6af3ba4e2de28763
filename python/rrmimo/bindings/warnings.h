// Warnings as Python takes them.
#pragma once

#include "core/warning.h"

#include <utility>

namespace gr::rrmimo
{

/// Each one's code and text, which are the arguments of a Notice.
inline std::vector<std::pair<std::string, std::string>> as_pairs(const Warnings& warnings)
{
    std::vector<std::pair<std::string, std::string>> pairs;
    pairs.reserve(warnings.size());
    for (const auto& [code, text] : warnings) {
        pairs.emplace_back(code, text);
    }
    return pairs;
}

} // namespace gr::rrmimo
