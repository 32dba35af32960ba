#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/random.h>

#include <pybind11/stl.h>

#include <algorithm>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

uint64_t make_key(py::handle seed, py::handle realization, py::handle purpose) {
    return stream_key(to_uint64(seed, "seed"), to_uint64(realization, "realization"),
                      to_uint64(purpose, "purpose"));
}

void draw_noise(py::handle key, py::handle position, py::handle out, double power, bool add) {
    const StreamPosition start{to_uint64(key, "key"), to_uint64(position, "position")};
    const Streams samples = Streams::single(out, "out", Access::write);
    const Isa isa = request_variant().isa;
    const ReleasedGil released(samples.length());
    gaussian(isa, start, power, add, samples.data(), samples.length());
}

void draw_symbols(py::handle key, py::handle position, py::handle points, py::handle out) {
    const StreamPosition start{to_uint64(key, "key"), to_uint64(position, "position")};
    const Streams table = Streams::single(points, "points", Access::convert);
    const Streams symbols = Streams::single(out, "out", Access::write);
    symbols.require_apart_from(table);
    const Isa isa = request_variant().isa;
    const ReleasedGil released(symbols.length());
    random_symbols(isa, start, table.data(), table.length(), symbols.data(), symbols.length());
}

void draw_symbol_runs(const std::vector<uint64_t>& keys, uint64_t length, uint64_t position,
                      py::handle points, py::handle out) {
    const Streams table = Streams::single(points, "points", Access::convert);
    const Streams symbols = Streams::single(out, "out", Access::write);
    symbols.require_apart_from(table);
    if (position >= length) throw py::value_error("position must be less than length");
    const Isa isa = request_variant().isa;
    const ReleasedGil released(symbols.length());
    size_t done = 0;
    for (const uint64_t key : keys) {
        const size_t count = std::min<uint64_t>(length - position, symbols.length() - done);
        random_symbols(isa, {key, position}, table.data(), table.length(), symbols.data() + done,
                       count);
        done += count;
        position = 0;
    }
    if (done < symbols.length()) throw py::value_error("keys must be enough to fill out");
}

}  // namespace

void bind_random(py::module_& module) {
    module.def("stream_key", &make_key, "seed"_a, "realization"_a, "purpose"_a,
               "The 64-bit key of the random stream for one purpose in one realization.");
    module.def("gaussian", &draw_noise, "key"_a, "position"_a, "out"_a, "power"_a = 1.0,
               "add"_a = false,
               "Write, or add, circular complex Gaussian noise of variance power to out.\n\n"
               "out[n] depends only on key and position + n.");
    module.def("random_symbol_runs", &draw_symbol_runs, "keys"_a, "length"_a, "position"_a,
               "points"_a, "out"_a,
               "Fill out with length random_symbols for each key, from position in the first.");
    module.def("random_symbols", &draw_symbols, "key"_a, "position"_a, "points"_a, "out"_a,
               "Fill out with uniform draws from points, of which there are 2, 4, ... or 256.\n\n"
               "out[n] depends only on key and position + n.");
}

}  // namespace gr::timerev::bindings
