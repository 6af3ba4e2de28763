// Something that the user should know about a result.
#pragma once

#include <string>
#include <vector>

namespace gr::rrmimo
{

struct Warning {
    std::string code; ///< stable, for programs; docs/warnings.md lists them all
    std::string text; ///< for people, and free to change
};

using Warnings = std::vector<Warning>;

} // namespace gr::rrmimo
