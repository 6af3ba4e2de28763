#include "core/simd/targets.h"
#include "core/types.h"

#include "core/simd/config.h"

#include <hwy/targets.h>

namespace gr::rrmimo::simd
{
namespace
{

const std::vector<std::int64_t>& available()
{
    static const std::vector<std::int64_t> found = hwy::SupportedAndGeneratedTargets();
    return found;
}

} // namespace

std::vector<std::string> targets()
{
    std::vector<std::string> names;
    for (const auto target : available()) {
        names.emplace_back(hwy::TargetName(target));
    }
    return names;
}

void use_target(const std::string& name)
{
    std::int64_t chosen = 0;
    for (const auto target : available()) {
        if (name == hwy::TargetName(target)) {
            chosen = target;
        }
    }
    require(name.empty() || chosen != 0, "this CPU has no SIMD target named " + name);
    hwy::SetSupportedTargetsForTest(chosen);
}

} // namespace gr::rrmimo::simd
