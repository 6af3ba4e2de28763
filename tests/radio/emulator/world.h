// The time of the emulated world. It is the host's, until a test takes it over.
#pragma once

#include <uhd/types/time_spec.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <thread>

namespace emulator
{

using Time = uhd::time_spec_t;
inline constexpr int64_t giga = 1'000'000'000;

/// Once it is set, time passes only while a stream waits for it or when the test sets it again,
/// so that a slow host misses no deadline.
inline std::atomic<int64_t> stepped_ns = 0;
/// No stream moves.
inline std::atomic<bool> held = false;

inline void step_to(int64_t ns)
{
    int64_t before = stepped_ns;
    while (before < ns && !stepped_ns.compare_exchange_weak(before, ns)) {
    }
}

inline int64_t world_ns()
{
    const auto since = std::chrono::system_clock::now().time_since_epoch();
    const int64_t stepped = stepped_ns;
    return stepped != 0 ? stepped : std::chrono::nanoseconds(since).count();
}

inline Time world_now()
{
    const int64_t ns = world_ns();
    return {ns / giga, static_cast<double>(ns % giga) * 1e-9};
}

inline void pause(double seconds)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

/// Time passes during a call to UHD.
inline void hold_up_host(double seconds)
{
    if (seconds > 0 && stepped_ns != 0) {
        step_to(stepped_ns + static_cast<int64_t>(seconds * 1e9) + 1);
    } else if (seconds > 0) {
        pause(seconds);
    }
}

/// Waits for a world time, unless that is more than `timeout` away.
inline bool wait_for(const Time& when, double timeout)
{
    if (held) {
        pause(timeout);
        return false;
    }
    const int64_t from = world_ns();
    const double wait = (when - world_now()).get_real_secs();
    const double waited = std::clamp(wait, 0.0, timeout);
    pause(waited);
    if (stepped_ns != 0) {
        step_to(from + static_cast<int64_t>(waited * 1e9));
    }
    return wait <= timeout;
}

} // namespace emulator
