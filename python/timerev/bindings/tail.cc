#include "arguments.h"

#include <gnuradio/timerev/tail.h>

#include <algorithm>
#include <cmath>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

std::vector<double> to_reals(py::handle object, const std::string& name) {
    const Buffer buffer(contiguous_copy(numeric_array(object, name), "float64"));
    if (buffer->ndim != 1) throw py::value_error(name + " must be 1-D");
    const auto* first = static_cast<const double*>(buffer->buf);
    std::vector<double> values(first, first + buffer->shape[0]);
    if (!std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); })) {
        throw py::value_error(name + " must be finite");
    }
    return values;
}

py::object tails(py::handle weight_array, py::handle margin_array, py::handle deviation_array) {
    std::vector<double> weights = to_reals(weight_array, "weights");
    const std::vector<double> margins = to_reals(margin_array, "margins");
    const std::vector<double> deviations = to_reals(deviation_array, "deviations");
    if (std::any_of(deviations.begin(), deviations.end(), [](double x) { return x < 0; })) {
        throw py::value_error("deviations must be at least 0");
    }
    double extent = 0;
    for (double weight : weights) extent += std::abs(weight);
    for (double margin : margins) extent = std::max(extent, std::abs(margin));
    if (!std::isfinite(extent)) throw py::value_error("weights must have a finite sum");
    int shift;  // a power of two scales without rounding
    std::frexp(extent, &shift);
    for (double& weight : weights) weight = std::ldexp(weight, -shift);

    py::object result = empty_array(py::make_tuple(deviations.size(), margins.size()), "float64");
    double* out = static_cast<double*>(Buffer(result)->buf);
    {
        const py::gil_scoped_release released;
        const SignSum sum(weights.data(), weights.size());
        double tail = 0;
        for (double deviation : deviations) {
            double largest = 0;
            for (double margin : margins) {
                if (!std::isnan(tail)) {
                    tail = sum.tail(std::ldexp(margin, -shift), std::ldexp(deviation, -shift),
                                    1e-12 * largest);
                }
                largest = std::max(largest, tail);
                *out++ = tail;
            }
        }
    }
    return result;
}

}  // namespace

void bind_tail(py::module_& module) {
    module.def("sign_sum_tails", &tails, "weights"_a, "margins"_a, "deviations"_a,
               "P(sum of randomly signed weights + noise > margin), as (deviations, margins).\n\n"
               "A value below 1e-12 of an earlier one in its row may be 0. All are NaN from the "
               "first whose noise is too weak to resolve.");
}

}  // namespace gr::timerev::bindings
