// Follows emitters from one interval to the next.
#pragma once

#include "listening/emitters/survey.h"

namespace gr::rrmimo::emitters
{

/// Pooled over the intervals in which it was heard. What the array cannot measure is NaN.
struct Emitter {
    std::int64_t id;
    double frequency_hz, bandwidth_hz, snr_db;
    double aoa_deg, aoa_std_deg, elevation_deg, elevation_std_deg;
    bool active;            ///< heard in the last interval
    double first_s, last_s; ///< the start of its first interval, and the end of its last
    double heard_s;         ///< the length of its intervals together
};

class EmitterTable
{
public:
    /// Beyond `capacity`, the emitter that has been silent for longest is forgotten.
    EmitterTable(Geometry geometry, double sample_rate, std::size_t capacity);

    /// Takes each interval in turn, also if it has no sightings.
    void update(std::vector<Sighting> sightings, double from_s, double to_s);

    /// By rising frequency.
    std::vector<Emitter> emitters() const;
    std::int64_t forgotten() const { return forgotten_; }

private:
    struct Heading {
        AnglePool aoa, elevation;
        int count = 0;

        void add(const Sighting& sighting);
    };
    struct Entry {
        std::int64_t id;
        Sighting last;
        Heading heading;
        Heading moved; ///< the latest sightings, while they disagree with `heading`
        double first_s, last_s = 0, heard_s = 0;
        double last_power = 0; ///< of all its sightings in its last interval
        /// Sums weighted by energy, so an interval that holds little of a burst counts for little.
        double energy = 0, centre = 0, spread = 0, power = 0, noise_density = 0;

        void add(const Sighting& sighting, double from_s, double to_s);
        double frequency_hz() const { return centre / energy; }
        double bandwidth_hz() const;
    };

    double distance(const Entry& entry, const Sighting& sighting) const;
    double mismatch_of(const Angle& aoa, const Angle& elevation, const Sighting& sighting) const;

    Geometry geometry_;
    double sample_rate_;
    std::size_t capacity_;
    std::vector<Entry> entries_;
    std::int64_t next_id_ = 0, forgotten_ = 0;
    double now_s_ = 0;
};

} // namespace gr::rrmimo::emitters
