#include "listening/emitters/angle.h"

#include <cmath>

namespace gr::rrmimo::emitters
{

void AnglePool::add(const Angle& angle)
{
    constexpr double least_var = 1e-8; // the fit settles to about 1e-4 degrees

    if (std::isnan(angle.value)) {
        return;
    }
    first_ = std::isnan(first_) ? angle.value : first_;
    const double weight = 1 / (angle.noise_var + angle.misfit_var + least_var);
    weights_ += weight;
    offsets_ += weight * std::remainder(angle.value - first_, 360);
    noise_ += weight * weight * angle.noise_var;
    misfit_ += weight * angle.misfit_var;
}

Angle AnglePool::mean() const
{
    if (!(weights_ > 0)) {
        return {};
    }
    return {std::remainder(first_ + offsets_ / weights_, 360), noise_ / (weights_ * weights_),
            misfit_ / weights_};
}

} // namespace gr::rrmimo::emitters
