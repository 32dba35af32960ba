#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/front_end.h>

#include <cmath>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

// Sums of a few such indices still fit 64 bits.
constexpr double furthest_index = 0x1p61;

// An array that is read while `written` changes.
Buffer floats(py::handle object, int dimensions, const std::string& name, const Streams& written) {
    Buffer buffer(object);
    if (!buffer || !buffer.has_format("f") || buffer->ndim != dimensions ||
        !PyBuffer_IsContiguous(buffer.operator->(), 'C')) {
        throw py::type_error(name + " must be a contiguous float32 array of " +
                             std::to_string(dimensions) + " dimensions");
    }
    const auto first = uintptr_t(buffer->buf), other = uintptr_t(written.data());
    if (first % alignof(float)) throw py::value_error(name + " must be aligned");
    if (first < other + written.length() * sizeof(Sample) && other < first + buffer->len) {
        throw py::value_error(name + " must not overlap the output");
    }
    return buffer;
}

size_t resample_stream(py::handle table, double drift, py::handle x, int64_t first_input,
                       py::handle out, int64_t first_output) {
    const Streams inputs = Streams::single(x, "x", Access::convert);
    const Streams outputs = Streams::single(out, "out", Access::write);
    outputs.require_apart_from(inputs);
    const Buffer rows = floats(table, 2, "table", outputs);
    if (rows->shape[0] < 2 || rows->shape[1] < 1) {
        throw py::value_error("table must have at least two rows and one column");
    }
    if (!(std::abs(drift) <= 0.5)) throw py::value_error("drift must be from -0.5 to 0.5");
    const double cells_per_output = 1 + std::abs(drift) * double(rows->shape[0]);
    if (std::abs(double(first_input)) > furthest_index ||
        std::abs(double(first_output)) * cells_per_output > furthest_index) {
        throw py::value_error("first_input and first_output must be well within 2**61");
    }
    const InterpolatorTable filters{static_cast<const float*>(rows->buf),
                                    size_t(rows->shape[0] - 1), size_t(rows->shape[1])};
    const Isa isa = request_variant().isa;
    const ReleasedGil released(inputs.length());
    return resample(isa, filters, {drift, first_input, first_output}, inputs.data(),
                    inputs.length(), outputs.data(), outputs.length());
}

uint64_t rotate_stream(py::handle x, py::handle phase, py::handle step, py::handle walk,
                       double deviation) {
    const Oscillator oscillator{to_uint64(phase, "phase"), to_uint64(step, "step")};
    const Streams samples = Streams::single(x, "x", Access::write);
    const Buffer steps = walk.is_none() ? Buffer(walk) : floats(walk, 1, "walk", samples);
    if (steps) samples.require_length(steps->shape[0], "walk");
    const float* values = steps ? static_cast<const float*>(steps->buf) : nullptr;
    const Isa isa = request_variant().isa;
    const ReleasedGil released(samples.length());
    return rotate(isa, oscillator, values, deviation, samples.data(), samples.length());
}

size_t convert_stream(py::handle x, py::handle out, float low, float high, float step) {
    const Streams inputs = Streams::single(x, "x", Access::convert);
    const Streams outputs = Streams::single(out, "out", Access::write);
    outputs.require_length(inputs.length(), "x");
    if (outputs.data() != inputs.data()) outputs.require_apart_from(inputs);
    const Isa isa = request_variant().isa;
    const ReleasedGil released(inputs.length());
    return convert(isa, {low, high, step}, inputs.data(), outputs.data(), inputs.length());
}

}  // namespace

void bind_front_end(py::module_& module) {
    module.def("resample", &resample_stream, "table"_a, "drift"_a, "x"_a, "first_input"_a, "out"_a,
               "first_output"_a,
               "Interpolate output k at the input time k + k * drift; return how many were made.");
    module.def("rotate", &rotate_stream, "x"_a, "phase"_a, "step"_a, "walk"_a = py::none(),
               "deviation"_a = 0.0,
               "Turn x in place and return the next phase, in units of 2**-64 turns.\n\n"
               "Each sample moves the phase on by step, and by deviation * walk[n] turns.");
    module.def("convert", &convert_stream, "x"_a, "out"_a, "low"_a, "high"_a, "step"_a,
               "Round I and Q to step and hold them in low..high; return the samples clipped.");
}

}  // namespace gr::timerev::bindings
