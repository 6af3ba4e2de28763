#include "estimation/methods.h"
#include "estimation/auto/auto.h"
#include "estimation/paper/covariance.h"
#include "estimation/paper/methods.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

constexpr unsigned fixed_basis = Method::truncates | Method::aligns | Method::uses_covariance;

Model keep_input(const Geometry& geometry, const Observation& observation, const EstimatorOptions&)
{
    return least_squares_model(geometry, observation);
}

Model call_own(const Geometry& geometry, const Observation& observation,
               const EstimatorOptions& options)
{
    const double noise_var = least_squares_model(geometry, observation).findings.noise_var;
    return options.own(observation, noise_var, options.scale);
}

constexpr Method built_in[] = {
    {"auto", "Automatic", "chooses the model from the data", Method::adaptive, choose_auto},
    {"dct", "DCT (the paper's)", "truncates the DCT", fixed_basis, paper::fixed_basis_model},
    {"polynomial", "Polynomial", "truncates polynomials", fixed_basis, paper::fixed_basis_model},
    {"dft", "DFT", "truncates the DFT", fixed_basis, paper::fixed_basis_model},
    {"klt", "KLT", "keeps the covariance's strongest eigenvectors",
     Method::truncates | Method::uses_covariance, paper::eigenvector_model},
    {"mmse", "MMSE", "is the Wiener filter", Method::uses_covariance, paper::eigenvector_model},
    {"ls", "Least squares", "keeps the input", 0, keep_input},
};

/// The names of the methods that have all of `traits`.
std::string names_with(unsigned traits)
{
    std::string names;
    for (const Method& method : built_in) {
        if ((method.traits & traits) == traits) {
            names += (names.empty() ? "" : ", ") + std::string(method.name);
        }
    }
    return names;
}

} // namespace

std::span<const Method> methods()
{
    return built_in;
}

const Method& find_method(const EstimatorOptions& options)
{
    static constexpr Method own{"", "", "", 0, call_own};
    const auto* found = std::ranges::find(built_in, options.method, &Method::name);
    if (!options.own && found == std::end(built_in)) {
        throw std::invalid_argument("method must be one of " + names_with(0) + "; not '" +
                                    options.method + "'");
    }
    return options.own ? own : *found;
}

void check_options(const Geometry& geometry, const EstimatorOptions& options)
{
    const Method& method = find_method(options);
    const int antennas = geometry.antennas();
    if (options.rank) {
        require(*options.rank >= 1 && *options.rank <= antennas,
                "rank must be from 1 to the array's " + std::to_string(antennas) +
                    " antennas, not " + std::to_string(*options.rank));
    }
    require(!options.eta || (*options.eta > 0 && *options.eta < 1),
            "eta must be above 0 and below 1");
    require(!options.aoa_deg || std::isfinite(*options.aoa_deg), "aoa_deg is NaN or infinite");
    require(!options.elevation_deg || std::abs(*options.elevation_deg) <= 90,
            "elevation_deg must be from -90 to 90");
    require(!options.elevation_deg || geometry.upright(),
            "elevation_deg needs an upright array, whose antennas stand at several heights");
    require(options.search == "imod" || options.search == "fast",
            "search must be imod or fast, not '" + options.search + "'");

    const auto only_for = [&](bool given, const std::string& name, Method::Trait trait) {
        if (given && !method.is(trait)) {
            std::string names = names_with(trait);
            names.replace(names.rfind(','), 1, " or");
            throw std::invalid_argument(name + " needs method " + names + ", not " +
                                        options.method);
        }
    };
    const bool fast = options.search == "fast";
    only_for(options.rank.has_value(), "rank", Method::truncates);
    only_for(options.eta.has_value(), "eta", Method::truncates);
    only_for(!options.lpm, "turning lpm off", Method::aligns);
    only_for(options.aoa_deg.has_value(), "aoa_deg", Method::aligns);
    only_for(options.elevation_deg.has_value(), "elevation_deg", Method::aligns);
    only_for(fast, "the fast search", Method::aligns);
    only_for(!options.covariance.empty(), "covariance", Method::uses_covariance);

    require(!options.rank || !options.eta, "give rank or eta, not both");
    require(options.lpm || !options.aoa_deg, "aoa_deg is the angle to align to, so it needs lpm");
    require(options.lpm || !options.elevation_deg,
            "elevation_deg is the elevation to align to, so it needs lpm");
    require(!fast || (options.lpm && !options.aoa_deg),
            "there is no angle to search for with aoa_deg given or lpm off");
    if (!options.covariance.empty()) {
        paper::check_covariance(options.covariance, antennas);
    }
}

} // namespace gr::rrmimo
