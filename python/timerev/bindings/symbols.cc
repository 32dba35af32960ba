#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/scale.h>
#include <gnuradio/timerev/slicer.h>

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <cmath>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

std::unique_ptr<Slicer> make_slicer(py::handle points) {
    const Streams table = Streams::single(points, "points", Access::convert);
    return std::make_unique<Slicer>(request_variant().isa, table.data(), table.length());
}

py::object decide(const Slicer& slicer, py::handle x) {
    const Streams samples = Streams::single(x, "x", Access::convert);
    py::object labels = empty_array(py::int_(samples.length()), "uint8");
    const Buffer buffer(labels);
    {
        const ReleasedGil released(samples.length());
        slicer.decide(samples.data(), static_cast<uint8_t*>(buffer->buf), samples.length());
    }
    return labels;
}

uint64_t count_errors(const Slicer& slicer, py::handle received, py::handle sent, py::handle noise,
                      float noise_scale) {
    const Streams signal = Streams::single(received, "received", Access::convert);
    const Streams truth = Streams::single(sent, "sent", Access::convert);
    truth.require_length(signal.length(), "received");
    if (!std::isfinite(noise_scale)) throw py::value_error("noise_scale must be finite");
    std::optional<Streams> added;
    if (!noise.is_none()) {
        added = Streams::single(noise, "noise", Access::convert);
        added->require_length(signal.length(), "received");
    }
    const ReleasedGil released(signal.length());
    return slicer.count_errors({signal.data(), added ? added->data() : nullptr, noise_scale},
                               truth.data(), signal.length());
}

std::optional<Sample> first_stray(const Slicer& slicer, py::handle x, size_t step) {
    const Streams symbols = Streams::single(x, "x", Access::convert);
    require(step, "step must be at least 1");
    return slicer.first_stray(symbols.data(), symbols.length(), step);
}

void scale_into(py::handle x, std::complex<double> factor, py::handle out) {
    const Streams from = Streams::single(x, "x", Access::convert);
    const Streams to = Streams::single(out, "out", Access::write);
    to.require_length(from.length(), "x");
    if (to.data() != from.data()) to.require_apart_from(from);
    const Isa isa = request_variant().isa;
    const ReleasedGil released(from.length());
    scale(isa, from.data(), Sample(factor), to.data(), from.length());
}

}  // namespace

void bind_symbols(py::module_& module) {
    py::class_<Slicer>(module, "Slicer",
                       "Nearest-point decisions among 2 to 256 points, labelled by their index.")
        .def(py::init(&make_slicer), "points"_a)
        .def("decide", &decide, "x"_a, "The uint8 label of the point nearest to each sample.")
        .def("count_errors", &count_errors, "received"_a, "sent"_a, "noise"_a = py::none(),
             "noise_scale"_a = 0.0,
             "Bit errors between the decisions on received + noise_scale * noise and on sent.")
        .def("first_stray", &first_stray, "x"_a, "step"_a,
             "The first of x[::step] that is none of the points, or None.");
    module.def("scale", &scale_into, "x"_a, "factor"_a, "out"_a,
               "Write x * factor to out, which may be x itself.");
}

}  // namespace gr::timerev::bindings
