#include "estimation/paper/methods.h"
#include "angles/angles.h"
#include "angles/noise_floor.h"

namespace gr::rrmimo::paper
{

Model choose(const Geometry& geometry, const Observation& given, const EstimatorOptions& options)
{
    Observation observation = given;
    std::vector<float> estimated;
    if (given.noise_var.empty()) {
        if (const auto noise_var = estimate_noise_var(geometry, given)) {
            estimated.assign(geometry.antennas(), static_cast<float>(*noise_var));
            observation.noise_var = estimated;
        }
    }

    Model model = least_squares_model(geometry, observation);
    const double noise_var = model.findings.noise_var;
    const bool needs_noise =
        options.method != "ls" && !options.rank && (!options.eta || options.covariance.empty());
    if (needs_noise && observation.noise_var.empty()) {
        model.findings.warnings.emplace_back(unknown_noise_warning);
    } else if (options.method != "ls") {
        const bool learned = options.method == "klt" || options.method == "mmse";
        model = (learned ? eigenvector_model : fixed_basis_model)(geometry, observation, options);
        model.findings.model = options.method;
    }
    model.findings.noise_var = noise_var;
    find_angles(geometry, observation, model.findings);
    return model;
}

} // namespace gr::rrmimo::paper
