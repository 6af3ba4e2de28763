#include "each_target.h"
#include "estimation/projector.h"

#include <cmath>

namespace gr::rrmimo
{
namespace
{

using Form = ProjectionPlan::Form;
constexpr Form forms[] = {Form::complex, Form::real, Form::mirrored};

Model random_model(std::size_t antennas, std::size_t rank, Form form)
{
    Model model{random_samples(antennas), random_samples(antennas), {}, {}, {}};
    for (std::size_t k = 0; k < rank; ++k) {
        const auto values = random_samples(antennas);
        const float sign = k % 3 == 1 ? -1 : 1;
        for (std::size_t i = 0; i < antennas; ++i) {
            const cf32 value =
                form == Form::mirrored ? values[i] + sign * values[antennas - 1 - i] : values[i];
            model.basis.push_back((form == Form::complex ? value : value.real()) /
                                  std::sqrt(static_cast<float>(antennas)));
        }
        model.gains.push_back(values[0].imag());
    }
    return model;
}

std::vector<cf32> by_the_formula(const Model& model, const std::vector<cf32>& z)
{
    const std::size_t antennas = model.align.size();
    std::vector<cf32> channel(z.size());
    for (std::size_t at = 0; at < z.size(); at += antennas) {
        for (std::size_t k = 0; k < model.gains.size(); ++k) {
            const cf32* q = &model.basis[k * antennas];
            cf32 coefficient = 0;
            for (std::size_t i = 0; i < antennas; ++i) {
                coefficient += std::conj(q[i]) * model.align[i] * z[at + i];
            }
            for (std::size_t i = 0; i < antennas; ++i) {
                channel[at + i] += model.restore[i] * q[i] * model.gains[k] * coefficient;
            }
        }
    }
    return channel;
}

void check_projector(std::size_t antennas, std::size_t rank, Form form)
{
    const Model model = random_model(antennas, rank, form);
    Projector projector(random_model(7, 2, Form::real));
    projector.set_model(model);
    for (const std::size_t frames : {0, 1, 19}) {
        auto z = random_samples(frames * antennas);
        const auto wanted = by_the_formula(model, z);
        std::vector<cf32> got(z.size());
        projector.apply(z, got);
        expect_near(got, wanted, 3e-5F);

        modulate(model.align, z, z);
        projector.project(z, z);
        modulate(model.restore, z, z);
        expect_near(z, wanted, 3e-5F);
    }
}

} // namespace

TEST(Projection, EachTargetFollowsTheFormulaAtAwkwardSizes)
{
    on_each_target([] {
        for (const std::size_t antennas : {1, 2, 3, 8, 9, 15, 16, 17, 31, 33, 64, 101}) {
            for (const std::size_t rank : {1, 2, 3, 5, 8, 13, 27}) {
                for (const Form form : forms) {
                    check_projector(antennas, rank, form);
                }
            }
        }
    });
}

TEST(Projection, EachTargetModulatesAsThePlainKernel)
{
    on_each_target([] {
        for (const std::size_t antennas : awkward_lengths) {
            const auto factors = random_samples(antennas);
            const auto in = random_samples(3 * antennas);
            std::vector<cf32> got(in.size());
            std::vector<cf32> wanted(in.size());
            simd::modulate(factors.data(), antennas, in.data(), got.data(), 3);
            plain::modulate(factors.data(), antennas, in.data(), wanted.data(), 3);
            expect_near(got, wanted, 1e-6F);
        }
    });
}

TEST(Projection, NanSpoilsOnlyItsOwnFrame)
{
    on_each_target([] {
        for (const Form form : forms) {
            const Model model = random_model(21, 5, form);
            Projector projector(model);
            std::vector<cf32> spoilt(9 * 21, std::nanf(""));
            projector.apply(spoilt, spoilt);

            auto z = random_samples(9 * 21);
            const auto wanted = by_the_formula(model, z);
            projector.apply(z, z);
            expect_near(z, wanted, 1e-5F);
        }
    });
}

} // namespace gr::rrmimo
