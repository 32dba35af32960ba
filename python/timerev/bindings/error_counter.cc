#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/error_counter.h>

#include <pybind11/complex.h>
#include <pybind11/stl.h>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;
using ResponseArgument = std::tuple<py::object, std::complex<double>, std::vector<float>>;

std::unique_ptr<ErrorCounter> make_counter(py::handle points, py::handle symbols,
                                           py::handle pulse_length, py::handle delay, bool folded) {
    const Streams table = Streams::single(points, "points", Access::convert);
    const ErrorCounter::Block block{to_uint64(symbols, "symbols"),
                                    to_uint64(pulse_length, "pulse_length"),
                                    to_uint64(delay, "delay"), folded};
    return std::make_unique<ErrorCounter>(request_variant(), table.data(), table.length(), block);
}

Buffer view_pulse(py::handle pulse, size_t length) {
    Buffer buffer(pulse);
    if (!buffer.holds_taps()) {
        buffer = Buffer(contiguous_copy(numeric_array(pulse, "pulse"), "complex128"));
    }
    if (buffer->ndim != 1 || size_t(buffer->shape[0]) != length) {
        throw py::value_error("pulse must be 1-D, with " + std::to_string(length) + " taps");
    }
    return buffer;
}

std::vector<uint64_t> count(ErrorCounter& counter, py::handle symbol_key, py::handle noise_key,
                            const std::vector<ResponseArgument>& arguments) {
    const uint64_t symbols = to_uint64(symbol_key, "symbol_key");
    const uint64_t noise = to_uint64(noise_key, "noise_key");
    std::vector<Buffer> pulses;
    std::vector<ErrorCounter::Response> responses;
    for (const auto& [pulse, turn, scales] : arguments) {
        pulses.push_back(view_pulse(pulse, counter.block().pulse_length));
        responses.push_back({static_cast<const Tap*>(pulses.back()->buf), Sample(turn), scales});
    }
    // A long block must not keep Ctrl-C waiting.
    const auto check_signals = [] {
        const py::gil_scoped_acquire held;
        if (PyErr_CheckSignals()) throw py::error_already_set();
    };
    const ReleasedGil released(counter.block().symbols);
    return counter.count(symbols, noise, responses, check_signals);
}

}  // namespace

void bind_error_counter(py::module_& module) {
    py::class_<ErrorCounter>(module, "ErrorCounter",
                             "Bit errors of a block of random symbols through pulses and noise.")
        .def(py::init(&make_counter), "points"_a, "symbols"_a, "pulse_length"_a, "delay"_a,
             "folded"_a = false)
        .def("count", &count, "symbol_key"_a, "noise_key"_a, "responses"_a,
             "The errors at each noise scale of each (pulse, turn, noise_scales), in one list.");
}

}  // namespace gr::timerev::bindings
