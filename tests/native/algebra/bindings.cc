// Exposes the project's own linear algebra, so that the tests can compare it with NumPy and SciPy.
#include "angles/quadrature.h"
#include "angles/responses.h"
#include "angles/toeplitz.h"
#include "core/algebra/orthonormal.h"
#include "core/row_matrix.h"
#include "core/simd/targets.h"

#include <pybind11/eigen.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::rrmimo;
using namespace gr::rrmimo::algebra;

namespace
{

template <class Pair>
py::tuple as_tuple(const Pair& pair)
{
    const auto& [first, second] = pair;
    return py::make_tuple(first, second);
}

} // namespace

PYBIND11_MODULE(_rrmimo_algebra, module)
{
    module.def("targets", &simd::targets);
    module.def("use_target", &simd::use_target);
    module.def("product", &product);
    module.def("inner", &algebra::inner);
    module.def("gram", &gram);
    module.def("outer", &outer);
    module.def("autocorrelation", &autocorrelation);
    module.def("low_rank_factor", &low_rank_factor);
    module.def("whiten", [](const Matrix& c, const Matrix& z) { return as_tuple(whiten(c, z)); });
    module.def("inverse_factor", [](const Matrix& c) { return as_tuple(inverse_factor(c)); });
    module.def("invert", [](const Matrix& c) { return as_tuple(invert(c)); });
    module.def("invert_in_place", [](Matrix c) {
        invert_positive_definite(c.data(), c.rows());
        return c;
    });
    module.def("outer_eigenpairs", [](const Matrix& a) { return as_tuple(outer_eigenpairs(a)); });
    module.def("leading_eigenpairs", [](const Matrix& hermitian, double least) {
        return as_tuple(leading_eigenpairs(hermitian, least));
    });
    module.def("orthonormalise", [](const Matrix& a) {
        Orthonormal<cf64> basis(a.rows(), a.rows());
        for (Index k = 0; k < a.cols(); ++k) {
            basis.add(a.col(k));
        }
        return Matrix(basis.columns());
    });
    module.def("toeplitz", [](const Vector& lags, const Matrix& z) {
        const angles::ToeplitzInverse inverse(lags);
        const auto solved = inverse.solve(z);
        return py::make_tuple(inverse.log_det(), solved.z, solved.lag_sums,
                              inverse.energy(angles::ToeplitzInverse::energy_form(z)));
    });
    module.def("mean_toeplitz_inverse", [](const Vector& first, const Vector& second) {
        using angles::ToeplitzInverse;
        return ToeplitzInverse::mean({ToeplitzInverse(first), ToeplitzInverse(second)});
    });
    module.def("opposite_order", &angles::opposite_order);
    py::class_<angles::Responses>(module, "Responses")
        .def(py::init<const Matrix&, const Reals&, std::vector<Index>>())
        .def("covariance", &angles::Responses::covariance)
        .def("scan", &angles::Responses::scan)
        .def("beams", &angles::Responses::beams);
    module.def("quadrature",
               [](double frequency) { return as_tuple(angles::quadrature(frequency)); });
}
