// The instruction sets that the SIMD kernels can use on this CPU.
#pragma once

#include <string>
#include <vector>

namespace gr::rrmimo::simd
{

/// Names of the targets that were compiled in and that this CPU runs, best first.
std::vector<std::string> targets();

/// Makes all kernels use the named target; an empty name restores the best. For tests and
/// benchmarks: it is not safe while a kernel runs.
void use_target(const std::string& name);

} // namespace gr::rrmimo::simd
