#include "estimation/estimator.h"
#include "estimation/paper/covariance.h"

#include <cmath>

namespace gr::rrmimo
{

void check_options(const Geometry& geometry, const EstimatorOptions& options)
{
    const std::string& method = options.method;
    const bool fixed = method == "dct" || method == "polynomial" || method == "dft";
    const bool truncates = fixed || method == "klt";
    require(truncates || method == "auto" || method == "mmse" || method == "ls",
            "method must be one of auto, dct, polynomial, dft, klt, mmse, ls; not '" + method +
                "'");
    const int antennas = geometry.antennas();
    if (options.rank) {
        require(*options.rank >= 1 && *options.rank <= antennas,
                "rank must be from 1 to the array's " + std::to_string(antennas) +
                    " antennas, not " + std::to_string(*options.rank));
    }
    require(!options.eta || (*options.eta > 0 && *options.eta < 1),
            "eta must be above 0 and below 1");
    require(!options.aoa_deg || std::isfinite(*options.aoa_deg), "aoa_deg is NaN or infinite");
    require(options.search == "imod" || options.search == "fast",
            "search must be imod or fast, not '" + options.search + "'");

    const auto only_for = [&](bool given, const char* name, bool allowed, const char* methods) {
        require(!given || allowed,
                std::string(name) + " needs method " + methods + ", not " + method);
    };
    const bool fast = options.search == "fast";
    only_for(options.rank.has_value(), "rank", truncates, "dct, polynomial, dft or klt");
    only_for(options.eta.has_value(), "eta", truncates, "dct, polynomial, dft or klt");
    only_for(!options.lpm, "turning lpm off", fixed, "dct, polynomial or dft");
    only_for(options.aoa_deg.has_value(), "aoa_deg", fixed, "dct, polynomial or dft");
    only_for(fast, "the fast search", fixed, "dct, polynomial or dft");
    only_for(!options.covariance.empty(), "covariance", truncates || method == "mmse",
             "mmse, klt, dct, polynomial or dft");

    require(!options.rank || !options.eta, "give rank or eta, not both");
    require(options.lpm || !options.aoa_deg, "aoa_deg is the angle to align to, so it needs lpm");
    require(!fast || (options.lpm && !options.aoa_deg),
            "there is no angle to search for with aoa_deg given or lpm off");
    if (!options.covariance.empty()) {
        paper::check_covariance(options.covariance, antennas);
    }
}

} // namespace gr::rrmimo
