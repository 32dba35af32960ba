#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/filter.h>

#include <pybind11/stl.h>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

// Below this many taps, winning the GIL back would take longer than setting them.
constexpr size_t taps_worth_releasing_the_gil = 4096;

class TapMatrix {
public:
    TapMatrix(py::handle taps, Topology topology) : buffer_(taps), shape_{topology, 0, 0} {
        if (buffer_.holds_taps()) {
            set_shape(buffer_);
            return;
        }
        const py::object array = numeric_array(taps, "taps");
        // The limits are checked before anything large is copied.
        set_shape(Buffer(array));
        buffer_ = Buffer(contiguous_copy(array, "complex128"));
    }

    const FilterShape& shape() const { return shape_; }
    const Tap* data() const { return static_cast<const Tap*>(buffer_->buf); }

private:
    void set_shape(const Buffer& buffer) {
        if (shape_.topology == Topology::matrix) {
            require(buffer && buffer->ndim == 3, "taps must have shape (users, antennas, length)");
            shape_.users = size_t(buffer->shape[0]);
        } else if (!buffer || buffer->ndim < 1 || buffer->ndim > 2) {
            throw py::value_error("taps must have shape (antennas, length) or (length,)");
        }
        shape_.antennas = buffer->ndim > 1 ? size_t(buffer->shape[buffer->ndim - 2]) : 1;
        shape_.length = size_t(buffer->shape[buffer->ndim - 1]);
        shape_.check();
    }

    Buffer buffer_;
    FilterShape shape_;
};

// pybind11 needs a C++ type for each Python class.
template <Topology>
struct FilterOf : Filter {
    using Filter::Filter;
};

std::string describe(const FilterShape& shape) {
    const std::string users =
        shape.topology == Topology::matrix ? std::to_string(shape.users) + ", " : "";
    return "(" + users + std::to_string(shape.antennas) + ", " + std::to_string(shape.length) + ")";
}

TapMatrix taps_for(const FilterShape& shape, py::handle taps) {
    TapMatrix matrix(taps, shape.topology);
    const FilterShape& got = matrix.shape();
    if (got.users != shape.users || got.antennas != shape.antennas || got.length != shape.length) {
        throw py::value_error("taps must keep the shape " + describe(shape) + "; got " +
                              describe(got));
    }
    return matrix;
}

void set_taps(Filter& filter, py::handle taps) {
    const FilterShape& shape = filter.shape();
    const TapMatrix matrix = taps_for(shape, taps);
    std::optional<py::gil_scoped_release> released;
    if (shape.taps() >= taps_worth_releasing_the_gil) released.emplace();
    filter.set_taps(matrix.data());
}

py::object process(Filter& filter, py::handle x, py::object out) {
    const FilterShape& shape = filter.shape();
    const bool sum = shape.topology == Topology::sum;
    const Streams inputs = shape.topology == Topology::bank
                               ? Streams::single(x, "x", Access::convert)
                               : Streams::several(x, shape.inputs(), "x", Access::convert);
    const size_t count = inputs.length();
    if (out.is_none()) {
        out = sum ? empty_array(py::int_(count), "complex64")
                  : empty_array(py::make_tuple(shape.antennas, count), "complex64");
    }
    const Streams outputs = sum ? Streams::single(out, "out", Access::write)
                                : Streams::several(out, shape.antennas, "out", Access::write);
    outputs.require_length(count, "x");
    outputs.require_apart_from(inputs);
    {
        const ReleasedGil released;
        filter.process(inputs.rows(), outputs.rows(), count);
    }
    return out;
}

py::tuple pump(Filter& filter, py::handle inputs, py::handle outputs, bool last, py::handle pad) {
    const Streams from = Streams::several(inputs, filter.shape().inputs(), "inputs", Access::read);
    const Streams to =
        Streams::several(outputs, filter.shape().outputs(), "outputs", Access::write);
    to.require_apart_from(from);
    const size_t zeros = last ? to_uint64(pad, "pad") : 0;
    Filter::Progress done;
    {
        const ReleasedGil released;
        done = filter.pump({from.rows(), from.length(), last, zeros}, {to.rows(), to.length()});
    }
    return py::make_tuple(done.consumed, done.produced);
}

template <Topology topology>
auto bind_filter(py::module_& module, const char* name, const char* doc, const char* process_doc) {
    using Self = FilterOf<topology>;
    return py::class_<Self>(module, name, doc)
        .def(py::init([](py::handle taps, const std::optional<std::string>& variant) {
                 const TapMatrix matrix(taps, topology);
                 const VariantRequest request = request_variant(variant);
                 const ReleasedGil released;
                 return std::make_unique<Self>(matrix.shape(), matrix.data(), request);
             }),
             "taps"_a, "variant"_a = py::none())
        .def(
            "process",
            [](Self& self, py::handle x, py::object out) { return process(self, x, out); }, "x"_a,
            "out"_a = py::none(), process_doc)
        .def(
            "set_taps", [](Self& self, py::handle taps) { set_taps(self, taps); }, "taps"_a,
            "Filter with these taps, of the same shape, from now on. The history stays.")
        .def(
            "reset", [](Self& self) { self.reset(); }, "Forget all earlier input.")
        .def(
            "_pump",
            [](Self& self, py::handle inputs, py::handle outputs, bool last, py::handle pad) {
                return pump(self, inputs, outputs, last, pad);
            },
            "inputs"_a, "outputs"_a, "last"_a, "pad"_a,
            "Filter as far as input and room allow; return (consumed, produced).")
        .def_property_readonly(
            "variant", [](const Self& self) { return self.variant().name(); },
            "The kernel in use, one of kernel_variants().")
        .def_property_readonly(
            "antennas", [](const Self& self) { return self.shape().antennas; },
            "M, the number of antennas.")
        .def_property_readonly(
            "length", [](const Self& self) { return self.shape().length; },
            "The number of taps of each filter.")
        .def_property_readonly("_held", [](const Self& self) { return self.held(); })
        .def_property_readonly("_ready", [](const Self& self) { return self.ready(); });
}

}  // namespace

void bind_filters(py::module_& module) {
    module.def("kernel_variants", &kernel_variants,
               "Names of the filter kernels that this CPU runs, best instruction set first.\n\n"
               "A name is a form, direct or fft, and an instruction set, as in fft-avx2. It is\n"
               "the variant of a FilterBank, FilterSum or FilterMatrix.");
    bind_filter<Topology::bank>(
        module, "FilterBank",
        "One stream through M filters: y[m, n] = sum_k taps[m, k] x[n - k].\n\n"
        "taps is (M, K), or (K,) for one filter. variant forces a kernel: a name from\n"
        "kernel_variants(), or only its form or its instruction set.",
        "Filter x (n,) into complex64 (M, n), continuing from the last call.\n\n"
        "out, if given, is complex64, (M, n) or M arrays (n,), and is written in place.");
    bind_filter<Topology::sum>(
        module, "FilterSum",
        "M streams filtered and summed: y[n] = sum_m sum_k taps[m, k] x[m, n - k].\n\n"
        "taps is (M, K), or (K,) for one filter. variant forces a kernel: a name from\n"
        "kernel_variants(), or only its form or its instruction set.",
        "Filter x, (M, n) or M arrays (n,), into complex64 (n,), continuing from the last call.\n\n"
        "out, if given, is a complex64 array (n,), and is written in place.");
    bind_filter<Topology::matrix>(
        module, "FilterMatrix",
        "K streams to M antennas: y[m, n] = sum_k sum_i taps[k, m, i] x[k, n - i].\n\n"
        "taps is (K, M, N), with K up to 64. variant forces a kernel: a name from\n"
        "kernel_variants(), or only its form or its instruction set.",
        "Filter x, (K, n) or K arrays (n,), into complex64 (M, n), continuing from the last "
        "call.\n\n"
        "out, if given, is complex64, (M, n) or M arrays (n,), and is written in place.")
        .def_property_readonly(
            "users", [](const FilterOf<Topology::matrix>& self) { return self.shape().users; },
            "K, the number of input streams.");
}

}  // namespace gr::timerev::bindings
