#include "pipeline/losses.h"

#include <algorithm>

namespace gr::rrmimo
{

void Losses::Count::add(std::int64_t sample)
{
    ++frames;
    first = std::min(first, sample);
}

Losses::Losses(std::size_t antennas, double sample_rate)
    : sample_rate_(sample_rate), glitches_(antennas)
{
}

void Losses::add(const FrameItem& item)
{
    const FrameHeader& header = item.header();
    const auto fault = static_cast<std::size_t>(header.damage.fault);
    if (header.damage.fault != FrameFault::none && header.damage.fault != FrameFault::glitch &&
        fault < faults_.size()) {
        faults_.at(fault).add(header.start);
    }
    for (std::size_t m = 0; m < glitches_.size(); ++m) {
        if (item.antenna_states()[m] == AntennaState::not_finite) {
            glitches_[m].add(header.start);
        }
    }
    add_glitches(item);
}

void Losses::add_glitches(const FrameItem& item)
{
    const Damage& damage = item.header().damage;
    const auto antenna = static_cast<std::size_t>(damage.glitch_antenna);
    if (damage.glitched_antennas == 0 || antenna >= glitches_.size()) {
        return;
    }
    const std::int64_t sample = item.header().start + damage.glitch_offset;
    if (damage.fault == FrameFault::glitch) {
        faults_.at(static_cast<std::size_t>(FrameFault::glitch)).add(sample);
    }
    glitches_[antenna].add(sample);
    unnamed_antennas_ = unnamed_antennas_ || damage.glitched_antennas > 1;
}

const Losses::Count& Losses::count_of(FrameFault fault) const
{
    return faults_.at(static_cast<std::size_t>(fault));
}

std::string Losses::frames_of(const Count& count)
{
    return std::to_string(count.frames) + (count.frames == 1 ? " frame" : " frames");
}

std::string Losses::time_of(const Count& count) const
{
    const std::string seconds =
        sample_rate_ > 0 ? " (" + std::to_string(count.first / sample_rate_) + " s)" : "";
    return (count.frames > 1 ? "first near sample " : "near sample ") +
           std::to_string(count.first) + seconds;
}

void Losses::warn(Warnings& warnings) const
{
    const std::string shift = "; if over half a frame is missing, later symbols may have moved by "
                              "whole frames";
    // Each warning's text is `what` happened to how many frames, when, and then the text given.
    const auto warn_of = [&](FrameFault fault, const std::string& what, const Warning& warning) {
        if (const Count& count = count_of(fault); count.frames > 0) {
            warnings.push_back(
                {warning.code, what + frames_of(count) + ", " + time_of(count) + warning.text});
        }
    };
    warn_of(FrameFault::zeros, "dropped ",
            Warning{"frames_dropped", ": all antennas give a run of zeros"});
    warn_of(FrameFault::glitch, "dropped ",
            Warning{"frames_dropped",
                    ": too many antennas give NaN, infinite or absurdly large samples"});
    warn_of(FrameFault::no_pilots, "dropped ",
            Warning{"pilots_missing", ": there is a signal, but its pilots are cut or spoilt"});
    warn_of(
        FrameFault::slip, "dropped ",
        Warning{"stream_slipped",
                ": samples were lost or inserted with no time tag, or the transmitter broke off" +
                    shift});
    warn_of(FrameFault::late_start, "samples were lost or inserted before ",
            Warning{"stream_slipped", shift});
    warn_of(FrameFault::user_cut, "a user's signal broke off within ",
            Warning{"user_interrupted", "; that user's symbols are lost there"});

    std::string names;
    Count all;
    for (std::size_t m = 0; m < glitches_.size(); ++m) {
        if (glitches_[m].frames > 0) {
            names += (names.empty() ? "" : ", ") + std::to_string(m);
            all = {std::max(all.frames, glitches_[m].frames),
                   std::min(all.first, glitches_[m].first)};
        }
    }
    if (!names.empty()) {
        const bool several = unnamed_antennas_ || names.find(',') != std::string::npos;
        warnings.push_back(
            Warning{"antenna_not_finite",
                    "left out antenna " + names + (unnamed_antennas_ ? " and others" : "") +
                        (several ? " from at least " : " from ") + frames_of(all) + ", " +
                        time_of(all) + ": it gives NaN, infinite or absurdly large samples"});
    }
}

} // namespace gr::rrmimo
