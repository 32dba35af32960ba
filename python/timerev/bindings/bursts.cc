// What the Python parts of the radio need of a burst: its header, its bits, its samples, and tones
// beside it.
#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/header.h>
#include <gnuradio/timerev/repetition.h>
#include <gnuradio/timerev/shaper.h>
#include <gnuradio/timerev/tones.h>

#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

py::object encode(uint32_t number, uint32_t kind, uint32_t context) {
    require(kind < 1u << Header::kind_bits, "kind must be below 1024");
    Sample symbols[Header::length];
    encode_header({number, kind}, context, symbols);
    return array_of(symbols, Header::length);
}

py::object decode(py::handle x, uint32_t context) {
    const Streams symbols = Streams::single(x, "symbols", Access::convert);
    symbols.require_length(Header::length, "a header");
    const auto header = decode_header(symbols.data(), context);
    return header ? py::object(py::make_tuple(header->number, header->kind)) : py::none();
}

py::bytes pack(const py::bytes& labels, unsigned bits) {
    require(bits >= 1 && bits <= 8, "bits must be from 1 to 8");
    const std::string given = labels;
    std::string packed(given.size() * bits / 8, 0);
    char* out = packed.data();
    unsigned held = 0, count = 0;
    for (const char label : given) {
        held = held << bits | uint8_t(label);
        count += bits;
        if (count >= 8) *out++ = char(held >> (count -= 8));
    }
    return packed;
}

auto make_shaper(py::handle taps) {
    const Buffer given(contiguous_copy(numeric_array(taps, "taps"), "complex128"));
    require(given->ndim == 3, "taps must have shape (antennas, phases, length)");
    const Py_ssize_t* const shape = given->shape;
    return std::make_shared<Shaper>(shape[0], shape[1], shape[2],
                                    static_cast<const Tap*>(given->buf), request_variant());
}

// Where in the outputs a burst begins, what shapes it, and its symbols.
using Placed = std::tuple<size_t, std::shared_ptr<Shaper>, py::object>;

py::list shape_bursts(const std::vector<Placed>& bursts, uint32_t padding, py::handle outputs) {
    const size_t antennas = py::len(outputs);
    const Streams to = Streams::several(outputs, antennas, "outputs", Access::write);
    std::vector<Streams> frames;
    size_t total = 0;
    for (const auto& [start, shaper, symbols] : bursts) {
        require(shaper && shaper->antennas() == antennas, "outputs must have a row an antenna");
        frames.push_back(Streams::single(symbols, "symbols", Access::convert));
        to.require_apart_from(frames.back());
        const size_t length = shaper->samples(frames.back().length()) + 2 * size_t{padding};
        require(start <= to.length() && length <= to.length() - start, "bursts must fit outputs");
        total += antennas * length;
    }
    std::vector<Levels> levels;
    {
        const ReleasedGil released(total);
        auto frame = frames.begin();
        for (const auto& [start, shaper, symbols] : bursts) {
            const size_t first = start + padding, end = first + shaper->samples(frame->length());
            levels.push_back(shaper->shape(frame->data(), frame->length(), to.rows(), first));
            for (size_t m = 0; m < antennas; ++m) {
                for (const size_t at : {start, end}) std::fill_n(to.rows()[m] + at, padding, 0);
            }
            ++frame;
        }
    }
    py::list list;
    for (const Levels& one : levels) {
        list.append(py::make_tuple(one.clipped, one.peak_power, one.energy));
    }
    return list;
}

double strength(py::handle x, size_t lag) {
    const Streams samples = Streams::single(x, "x", Access::convert);
    return repetition_strength(request_variant().isa, samples.data(), samples.length(), lag);
}

py::object remove(py::handle x, size_t first, size_t last, double frequency, double reach,
                  double least_share) {
    const Streams samples = Streams::single(x, "x", Access::write);
    require(first < last && last <= samples.length(), "first and last must rise within x");
    require(std::abs(frequency) <= 1 && reach > 0 && reach <= 1,
            "frequency and reach must be within 1, and reach above 0");
    const auto found = remove_tone(request_variant().isa, samples.data(), samples.length(), first,
                                   last, frequency, reach, least_share);
    return found ? py::object(py::float_(*found)) : py::none();
}

py::object remove_seen(py::handle x, int64_t first, int64_t last, double frequency, uint16_t period,
                       uint16_t samples_per_symbol) {
    const Streams samples = Streams::single(x, "x", Access::write);
    require(std::abs(frequency) <= 1 && period, "frequency must be within 1, and period above 0");
    const auto found = remove_seen_tone(request_variant().isa, samples.data(), samples.length(),
                                        first, last, frequency, period, samples_per_symbol);
    return found ? py::object(py::float_(*found)) : py::none();
}

}  // namespace

void bind_bursts(py::module_& module) {
    module.attr("LOOK_PERIODS") = look_periods;
    module.def("encode_header", &encode, "number"_a, "kind"_a, "context"_a, "A header's symbols.");
    module.def("decode_header", &decode, "symbols"_a, "context"_a, "(number, kind), or None.");
    module.def("pack_labels", &pack, "labels"_a, "bits"_a,
               "The whole bytes in labels of so many bits, highest bit first.");
    py::class_<Shaper, std::shared_ptr<Shaper>>(
        module, "Shaper", "A polyphase filter bank of (antennas, phases, length), and a limiter.")
        .def(py::init(&make_shaper), "taps"_a);
    module.def("shape_bursts", &shape_bursts, "bursts"_a, "padding"_a, "outputs"_a,
               "Write each (start, shaper, symbols), with `padding` zeros at both ends.\n\n"
               "Returns (clipped, peak power, energy) for each.");
    module.def("repetition_strength", &strength, "x"_a, "lag"_a,
               "The correlation coefficient of x with itself `lag` samples later.");
    module.def("remove_tone", &remove, "x"_a, "first"_a, "last"_a, "frequency"_a, "reach"_a,
               "least_share"_a,
               "Fits a tone to x[first:last] and takes it from x. Its frequency, or None.");
    module.def("remove_seen_tone", &remove_seen, "x"_a, "first"_a, "last"_a, "frequency"_a,
               "period"_a, "samples_per_symbol"_a, "The same for a tone that a look has seen.");
}

}  // namespace gr::timerev::bindings
