#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

namespace gr::rrmimo
{

/// Which bytes of a stream have arrived.
class Coverage
{
public:
    /// Bounds the memory of an endless run. Past it, the earliest holes are listed as one, together
    /// with the bytes between them.
    static constexpr std::size_t max_holes = 1U << 16U;

    /// The first byte, and the one after the last; that is unknown if the end has not arrived.
    using Range = std::pair<std::uint64_t, std::optional<std::uint64_t>>;

    void add(std::uint64_t first, std::uint64_t end, bool ends_stream);

    /// In order. Empty once the whole stream is there.
    std::vector<Range> lost() const;

private:
    std::map<std::uint64_t, std::uint64_t> holes_; ///< from each one's end to its first byte
    std::uint64_t end_ = 0;                        ///< of the farthest bytes so far
    bool ended_ = false;
};

} // namespace gr::rrmimo
