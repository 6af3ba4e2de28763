#include "core/simd/doubles.h"
#include "each_target.h"

namespace gr::rrmimo
{
namespace
{

std::vector<cf64> random_doubles(std::size_t count)
{
    const auto samples = random_samples(count);
    return {samples.begin(), samples.end()};
}

template <class T>
void expect_close(const std::vector<T>& got, const std::vector<T>& wanted)
{
    for (std::size_t i = 0; i < got.size(); ++i) {
        ASSERT_LE(std::abs(got[i] - wanted[i]), 1e-11) << "at " << i << " of " << got.size();
    }
}

void check_vector_kernels(std::size_t length)
{
    const auto a = random_doubles(length);
    auto got = random_doubles(length);
    auto wanted = got;
    expect_close<cf64>({simd::dot(a.data(), got.data(), length)},
                       {plain::dot(a.data(), got.data(), length)});
    simd::add_scaled({0.5, -2}, a.data(), got.data(), length);
    plain::add_scaled({0.5, -2}, a.data(), wanted.data(), length);
    expect_close(got, wanted);

    std::vector<double> reals;
    reals.reserve(length);
    for (const cf64 value : a) {
        reals.push_back(30 * value.real());
    }
    simd::phasors(reals, got.data());
    plain::phasors(reals, wanted.data());
    expect_close(got, wanted);

    std::vector<cf64> got_sums(11);
    std::vector<cf64> wanted_sums(11);
    simd::power_sums(wanted, reals.data(), got_sums);
    plain::power_sums(wanted, reals.data(), wanted_sums);
    expect_close(got_sums, wanted_sums);

    const auto coefficients = random_doubles(11);
    auto wanted_reals = reals;
    simd::real_polynomial(coefficients, wanted, reals.data());
    plain::real_polynomial(coefficients, wanted, wanted_reals.data());
    expect_close(reals, wanted_reals);
}

void check_product(ProductShape shape)
{
    const auto a = random_doubles(shape.a_stride * shape.inner);
    const auto b = random_doubles(shape.b_stride * shape.columns);
    auto got = random_doubles(shape.out_stride * shape.columns);
    auto wanted = got;
    simd::multiply_matrices(a.data(), b.data(), shape, got.data());
    plain::multiply_matrices(a.data(), b.data(), shape, wanted.data());
    expect_close(got, wanted);
}

} // namespace

TEST(Doubles, PlainKernelsGiveHandComputedValues)
{
    const cf64 a[] = {{1, 2}, {3, -1}};
    const cf64 b[] = {{0, 1}, {2, 0}};
    cf64 out[2];
    plain::multiply_matrices(a, b, {1, 2, 1}, out);
    EXPECT_EQ(out[0], cf64(4, -1));
    EXPECT_EQ(plain::dot(a, b, 2), cf64(8, 3));

    const double weights[] = {1, 3};
    plain::power_sums(b, weights, out);
    EXPECT_EQ(out[1], cf64(6, 1));

    double values[2];
    plain::real_polynomial(a, b, values);
    EXPECT_EQ(values[0], 2);
    EXPECT_EQ(values[1], 7);
}

TEST(Doubles, EachTargetMatchesThePlainKernelsAtAwkwardSizes)
{
    on_each_target([] {
        for (const std::size_t length : awkward_lengths) {
            check_vector_kernels(length);
            const auto rows = static_cast<std::ptrdiff_t>(length);
            for (const int inner : {0, 1, 9}) {
                for (const int columns : {1, 3, 4, 7}) {
                    check_product({rows, inner, columns});
                    check_product({rows, inner, columns, rows + 1, inner + 2, rows + 3});
                }
            }
        }
    });
}

} // namespace gr::rrmimo
