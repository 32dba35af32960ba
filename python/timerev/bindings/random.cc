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

void draw_runs(const std::array<uint64_t, 3>& streams, uint64_t length, uint64_t position,
               py::handle points, py::handle out) {
    const Realizations realizations{streams[0], streams[1], streams[2]};
    const Streams values = Streams::single(out, "out", Access::write);
    std::optional<Streams> table;
    if (!points.is_none()) {
        table = Streams::single(points, "points", Access::convert);
        values.require_apart_from(*table);
    }
    require(length, "length must be at least 1");
    const Isa isa = request_variant().isa;
    const ReleasedGil released(values.length());
    for (size_t done = 0; done < values.length();) {
        const StreamPosition start{realizations.key((position + done) / length),
                                   (position + done) % length};
        const size_t count = std::min<uint64_t>(length - start.index, values.length() - done);
        if (table) {
            random_symbols(isa, start, table->data(), table->length(), values.data() + done, count);
        } else {
            gaussian(isa, start, 1, false, values.data() + done, count);
        }
        done += count;
    }
}

}  // namespace

void bind_random(py::module_& module) {
    module.def("stream_key", &make_key, "seed"_a, "realization"_a, "purpose"_a,
               "The 64-bit key of the random stream for one purpose in one realization.");
    module.def("gaussian", &draw_noise, "key"_a, "position"_a, "out"_a, "power"_a = 1.0,
               "add"_a = false,
               "Write, or add, circular complex Gaussian noise of variance power to out.\n\n"
               "out[n] depends only on key and position + n.");
    module.def(
        "random_runs", &draw_runs, "streams"_a, "length"_a, "position"_a, "points"_a, "out"_a,
        "Fill out from `position` of a stream that has `length` draws of each realization.\n\n"
        "streams is (seed, first realization, purpose). The draws are those of\n"
        "random_symbols, or of gaussian where points is None.");
    module.def("random_symbols", &draw_symbols, "key"_a, "position"_a, "points"_a, "out"_a,
               "Fill out with uniform draws from points, of which there are 2, 4, ... or 256.\n\n"
               "out[n] depends only on key and position + n.");
}

}  // namespace gr::timerev::bindings
