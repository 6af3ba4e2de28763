#include "estimation/projector.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

using Form = ProjectionPlan::Form;

std::size_t count_frames(std::size_t antennas, std::span<const cf32> in, std::span<cf32> out)
{
    require(antennas > 0 && in.size() % antennas == 0, "a frame needs one value per antenna");
    require(out.size() == in.size(), "the output must be as long as the input");
    return in.size() / antennas;
}

bool all_finite(const std::vector<cf32>& values)
{
    return std::all_of(values.begin(), values.end(),
                       [](cf32 v) { return std::isfinite(v.real()) && std::isfinite(v.imag()); });
}

void check(const Model& model)
{
    const std::size_t antennas = model.align.size();
    require(antennas >= 1 && antennas <= max_antennas, "a model has 1 to 1024 antennas");
    require(model.restore.size() == antennas, "align and restore differ in length");
    if (model.basis.empty()) {
        require(model.gains.empty() || model.gains.size() == antennas,
                "a model with no basis has no gains, or one per antenna");
    } else {
        require(model.basis.size() == antennas * model.gains.size(),
                "the basis needs one row per antenna and one column per gain");
    }
    require(all_finite(model.align) && all_finite(model.restore) && all_finite(model.basis) &&
                std::all_of(model.gains.begin(), model.gains.end(),
                            [](float gain) { return std::isfinite(gain); }),
            "the model holds NaN or infinity");
}

std::span<const cf32> column(const Model& model, std::size_t k)
{
    return std::span(model.basis).subspan(k * model.align.size(), model.align.size());
}

/// Whether a real column is `sign` times its mirror image, to within rounding.
bool is_symmetric(std::span<const cf32> values, float sign)
{
    // The square of a relative error of 1e-6, which is about eight float epsilons.
    constexpr float tolerance = 1e-12F;
    float difference = 0;
    float energy = 0;
    for (std::size_t i = 0, j = values.size() - 1; i <= j; ++i, --j) {
        const float error = values[i].real() - sign * values[j].real();
        difference += error * error;
        energy += values[i].real() * values[i].real();
    }
    return difference <= tolerance * energy;
}

void reset(RealProjection& part, std::size_t rows, std::size_t columns)
{
    part.rows = rows;
    part.columns = columns;
    part.analysis.reset((rows + 1) / 2, 2 * columns);
    part.synthesis.reset(columns, rows);
    part.input.reset(RealProjection::frames, rows);
    part.coefficients.reset(RealProjection::frames, 2 * columns);
    part.output.reset(RealProjection::frames, rows);
}

void set_entry(RealProjection& part, std::size_t i, std::size_t k, float value, float gain)
{
    part.analysis[i / 2][2 * k + i % 2] = {gain * value, gain * value};
    part.synthesis[k][i] = {value, value};
}

void plan_whole(const Model& model, Form form, ProjectionPlan& plan)
{
    const std::size_t columns = model.gains.size();
    plan.form = form;
    reset(plan.first, plan.antennas, form == Form::complex ? 2 * columns : columns);
    for (std::size_t k = 0; k < columns; ++k) {
        const auto values = column(model, k);
        for (std::size_t i = 0; i < plan.antennas; ++i) {
            set_entry(plan.first, i, k, values[i].real(), model.gains[k]);
            if (form == Form::complex) {
                set_entry(plan.first, i, columns + k, values[i].imag(), model.gains[k]);
            }
        }
    }
}

/// False if a column is neither even nor odd.
bool plan_mirrored(const Model& model, ProjectionPlan& plan)
{
    const std::size_t columns = model.gains.size();
    std::size_t evens = 0;
    for (std::size_t k = 0; k < columns; ++k) {
        if (is_symmetric(column(model, k), 1)) {
            ++evens;
        } else if (!is_symmetric(column(model, k), -1)) {
            return false;
        }
    }
    const std::size_t half = (plan.antennas + 1) / 2;
    plan.form = Form::mirrored;
    reset(plan.first, half, evens);
    reset(plan.second, half, columns - evens);
    for (std::size_t k = 0, next_even = 0, next_odd = 0; k < columns; ++k) {
        const auto values = column(model, k);
        const bool even = is_symmetric(values, 1);
        const std::size_t index = even ? next_even++ : next_odd++;
        for (std::size_t i = 0; i < half; ++i) {
            // Folding counts a middle antenna twice.
            const float share = 2 * i + 1 == plan.antennas ? 0.5F : 1.0F;
            set_entry(even ? plan.first : plan.second, i, index, values[i].real(),
                      share * model.gains[k]);
        }
    }
    return true;
}

} // namespace

void modulate(std::span<const cf32> factors, std::span<const cf32> in, std::span<cf32> out)
{
    simd::modulate(factors.data(), factors.size(), in.data(), out.data(),
                   count_frames(factors.size(), in, out));
}

void Projector::set_model(const Model& model)
{
    check(model);
    align_ = model.align;
    restore_ = model.restore;
    ones_.assign(align_.size(), 1);
    diagonal_.clear();
    plan_.antennas = align_.size();

    if (model.basis.empty()) {
        diagonal_ = ones_;
        std::copy(model.gains.begin(), model.gains.end(), diagonal_.begin());
        modulate(restore_, align_, align_);
        modulate(diagonal_, align_, align_);
    } else if (std::any_of(model.basis.begin(), model.basis.end(),
                           [](cf32 value) { return value.imag() != 0; })) {
        plan_whole(model, Form::complex, plan_);
    } else if (plan_.antennas < ProjectionPlan::least_mirrored || !plan_mirrored(model, plan_)) {
        plan_whole(model, Form::real, plan_);
    }
}

void Projector::apply(std::span<const cf32> z, std::span<cf32> channel)
{
    if (!diagonal_.empty()) {
        modulate(align_, z, channel);
        return;
    }
    simd::project(plan_, align_.data(), restore_.data(), z.data(), channel.data(),
                  count_frames(align_.size(), z, channel));
}

void Projector::project(std::span<const cf32> aligned, std::span<cf32> out)
{
    if (!diagonal_.empty()) {
        modulate(diagonal_, aligned, out);
        return;
    }
    simd::project(plan_, ones_.data(), ones_.data(), aligned.data(), out.data(),
                  count_frames(align_.size(), aligned, out));
}

} // namespace gr::rrmimo
