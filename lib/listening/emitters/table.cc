#include "listening/emitters/table.h"
#include "angles/plane_waves.h"

#include <algorithm>
#include <utility>

namespace gr::rrmimo::emitters
{
namespace
{

/// An emitter has moved once this many sightings in a row disagree with its pooled direction.
constexpr int sightings_to_move = 3;
/// Two bands meet if their centres are up to this many mean widths apart.
constexpr double touching = 1.05;
/// A flat band's width squared, over the variance of its frequencies.
constexpr double flat_spread = 12;

bool disagree(const Angle& one, const Angle& other)
{
    constexpr double sigmas = 4, least_deg = 0.5;
    const double variance = one.noise_var + one.misfit_var + other.noise_var + other.misfit_var;
    return std::abs(std::remainder(one.value - other.value, 360)) >
           least_deg + sigmas * std::sqrt(variance);
}

double deviation(const Angle& angle)
{
    return std::sqrt(angle.noise_var + angle.misfit_var);
}

} // namespace

void EmitterTable::Heading::add(const Sighting& sighting)
{
    aoa.add(sighting.aoa);
    elevation.add(sighting.elevation);
    count = std::min(count + 1, sightings_to_move);
}

void EmitterTable::Entry::add(const Sighting& sighting, double from_s, double to_s)
{
    if (disagree(heading.aoa.mean(), sighting.aoa) ||
        disagree(heading.elevation.mean(), sighting.elevation)) {
        moved.add(sighting);
        if (moved.count == sightings_to_move) {
            heading = std::exchange(moved, {});
        }
    } else {
        heading.add(sighting);
        moved = {};
    }
    if (to_s > last_s) {
        last = sighting;
        heard_s += to_s - from_s;
        last_s = to_s;
        last_power = 0;
    }
    const double weight = sighting.power * (to_s - from_s);
    energy += weight;
    centre += weight * sighting.frequency_hz;
    spread += weight * (std::pow(sighting.frequency_hz, 2) +
                        std::pow(sighting.bandwidth_hz, 2) / flat_spread);
    // The parts of one interval add up: this completes the square of their sum.
    power += weight * (sighting.power + 2 * last_power);
    last_power += sighting.power;
    noise_density += weight * sighting.noise_density;
}

double EmitterTable::Entry::bandwidth_hz() const
{
    return std::sqrt(flat_spread * (spread / energy - std::pow(frequency_hz(), 2)));
}

EmitterTable::EmitterTable(Geometry geometry, double sample_rate, std::size_t capacity)
    : geometry_(std::move(geometry)), sample_rate_(sample_rate), capacity_(capacity)
{
}

double EmitterTable::mismatch_of(const Angle& aoa, const Angle& elevation,
                                 const Sighting& sighting) const
{
    return 1 - angles::overlap(geometry_, angles::Angles{aoa.value, elevation.value},
                               angles::Angles{sighting.aoa.value, sighting.elevation.value});
}

// Infinite unless the bands meet and the directions agree.
double EmitterTable::distance(const Entry& entry, const Sighting& sighting) const
{
    const auto apart = [&](double frequency_hz, double bandwidth_hz) {
        return std::abs(frequency_hz - sighting.frequency_hz) /
               ((bandwidth_hz + sighting.bandwidth_hz) / 2);
    };
    const double bands = std::min(apart(entry.frequency_hz(), entry.bandwidth_hz()),
                                  apart(entry.last.frequency_hz, entry.last.bandwidth_hz));
    // A line that was not there before may be the same emitter, keyed or drifting.
    const bool near =
        entry.last_s < now_s_ &&
        std::abs(entry.last.frequency_hz - sighting.frequency_hz) < line_gap_hz(sample_rate_) / 4;
    if (bands > touching && !near) {
        return HUGE_VAL;
    }
    const double directions =
        std::min(mismatch_of(entry.heading.aoa.mean(), entry.heading.elevation.mean(), sighting),
                 mismatch_of(entry.last.aoa, entry.last.elevation, sighting)) /
        (same_direction + error_limit(sighting.error + entry.last.error, 1));
    return directions < 1 ? bands + directions : HUGE_VAL;
}

void EmitterTable::update(std::vector<Sighting> sightings, double from_s, double to_s)
{
    now_s_ = to_s;
    std::ranges::stable_sort(sightings, std::greater{}, &Sighting::power);
    for (const Sighting& sighting : sightings) {
        Entry* nearest = nullptr;
        double least = HUGE_VAL;
        for (Entry& entry : entries_) {
            if (const double apart = distance(entry, sighting); apart < least) {
                least = apart;
                nearest = &entry;
            }
        }
        if (!nearest) {
            nearest = &entries_.emplace_back(Entry{next_id_++, sighting, {}, {}, from_s});
        }
        nearest->add(sighting, from_s, to_s);
    }
    for (; entries_.size() > capacity_; ++forgotten_) {
        entries_.erase(std::ranges::min_element(entries_, {}, [](const Entry& entry) {
            return std::pair(entry.last_s, entry.energy);
        }));
    }
}

std::vector<Emitter> EmitterTable::emitters() const
{
    std::vector<Emitter> found;
    for (const Entry& entry : entries_) {
        const Angle aoa = entry.heading.aoa.mean(), elevation = entry.heading.elevation.mean();
        const double snr = entry.power / (entry.noise_density * entry.bandwidth_hz());
        found.push_back({entry.id, entry.frequency_hz(), entry.bandwidth_hz(), 10 * std::log10(snr),
                         aoa.value, deviation(aoa), elevation.value, deviation(elevation),
                         entry.last_s == now_s_, entry.first_s, entry.last_s, entry.heard_s});
    }
    std::ranges::stable_sort(found, {}, &Emitter::frequency_hz);
    return found;
}

} // namespace gr::rrmimo::emitters
