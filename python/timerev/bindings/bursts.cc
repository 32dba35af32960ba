// What the Python parts of the radio need of a burst: its header, its bits, and tones beside it.
#include "arguments.h"

#include <gnuradio/timerev/header.h>
#include <gnuradio/timerev/repetition.h>
#include <gnuradio/timerev/tones.h>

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
    module.def("repetition_strength", &strength, "x"_a, "lag"_a,
               "The correlation coefficient of x with itself `lag` samples later.");
    module.def("remove_tone", &remove, "x"_a, "first"_a, "last"_a, "frequency"_a, "reach"_a,
               "least_share"_a,
               "Fits a tone to x[first:last] and takes it from x. Its frequency, or None.");
    module.def("remove_seen_tone", &remove_seen, "x"_a, "first"_a, "last"_a, "frequency"_a,
               "period"_a, "samples_per_symbol"_a, "The same for a tone that a look has seen.");
}

}  // namespace gr::timerev::bindings
