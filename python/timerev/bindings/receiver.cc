#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/repetition.h>
#include <gnuradio/timerev/synchronizer.h>

#include <algorithm>
#include <cmath>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

// Far above any burst, and low enough that no product of two sizes overflows.
constexpr size_t longest_layout = 1 << 24;

void require(bool holds, const char* rule) {
    if (!holds) throw py::value_error(rule);
}

std::vector<Sample> to_samples(py::handle object, const char* name) {
    const Streams stream = Streams::single(object, name, Access::convert);
    return {stream.data(), stream.data() + stream.length()};
}

py::list repetitions(py::handle x, size_t first_block, size_t hop, size_t blocks, size_t merge,
                     double threshold) {
    require(hop && merge && hop % merge == 0, "hop must be a multiple of merge, and above 0");
    require(blocks && blocks < (1u << 30), "blocks must be from 1 to 2^30");
    const Streams samples = Streams::single(x, "x", Access::convert);
    const Isa isa = request_variant().isa;
    std::vector<Repetition> found;
    {
        const ReleasedGil released(samples.length());
        found = find_repetitions(isa, {hop, blocks, merge, threshold}, samples.data(),
                                 samples.length(), first_block);
    }
    py::list result;
    for (const Repetition& one : found) {
        result.append(py::make_tuple(one.block, one.carrier, one.strength));
    }
    return result;
}

std::unique_ptr<Synchronizer> make_synchronizer(py::handle pulses, size_t samples_per_symbol,
                                                size_t preamble_period, size_t preamble_length,
                                                py::handle sync_word, size_t header_length,
                                                py::iterable pilot_positions, py::handle pilots,
                                                py::handle points) {
    require(std::max({samples_per_symbol, preamble_period, preamble_length, header_length}) <=
                longest_layout,
            "samples_per_symbol and the preamble's and the header's sizes must be at most 2^24");
    BurstLayout layout{samples_per_symbol,
                       preamble_period,
                       preamble_length,
                       to_samples(sync_word, "sync_word"),
                       header_length,
                       {},
                       to_samples(pilots, "pilots"),
                       to_samples(points, "points")};
    size_t free = layout.sync_word.size() + header_length;
    for (py::handle position : pilot_positions) {
        layout.pilot_positions.push_back(to_uint64(position, "pilot_positions"));
        require(layout.pilot_positions.back() >= free, "pilot_positions must rise from the header");
        require(layout.pilot_positions.back() <= longest_layout,
                "pilot_positions must be at most 2^24");
        free = layout.pilot_positions.back() + 1;
    }
    require(!layout.pilots.empty() && layout.pilots.size() == layout.pilot_positions.size(),
            "pilots must have one value for each of at least one position");
    require(samples_per_symbol && preamble_period, "samples_per_symbol and period must be above 0");
    require(layout.sync_word.size() >= 32, "sync_word must have at least 32 symbols");

    const py::object table = numeric_array(pulses, "pulses");
    const size_t rows = py::len(table);
    const std::vector<Sample> taps = to_samples(table.attr("ravel")(), "pulses");
    require(rows >= 2 && taps.size() / rows % 2, "pulses must be 2 or more rows of an odd length");
    const Isa isa = request_variant().isa;
    return std::make_unique<Synchronizer>(
        isa, std::move(layout), MatchedFilter(isa, taps.data(), rows, taps.size() / rows));
}

py::object find(const Synchronizer& self, py::handle x, double position, double carrier,
                size_t reach, double least_match) {
    require(std::isfinite(position + carrier), "position and carrier must be finite");
    require(reach && reach < (1u << 20), "reach must be from 1 to 2^20");
    const Streams samples = Streams::single(x, "x", Access::convert);
    py::object header = empty_array(py::int_(self.layout().header_length), "complex64");
    const auto lock = self.find(samples.data(), samples.length(), position, carrier, reach,
                                least_match, static_cast<Sample*>(Buffer(header)->buf));
    if (!lock) return py::none();
    return py::make_tuple(lock->position, lock->carrier, header);
}

py::tuple track(const Synchronizer& self, py::handle x, double position, double carrier,
                py::handle header) {
    require(std::isfinite(position + carrier), "position and carrier must be finite");
    const Streams samples = Streams::single(x, "x", Access::convert);
    const Streams known = Streams::single(header, "header", Access::convert);
    known.require_length(self.layout().header_length, "the layout's header");
    py::object payload = empty_array(py::int_(self.payload_length()), "complex64");
    auto* const out = static_cast<Sample*>(Buffer(payload)->buf);
    py::object pilots = empty_array(py::int_(self.layout().pilots.size()), "complex64");
    auto* const pilots_out = static_cast<Sample*>(Buffer(pilots)->buf);
    Lock lock{position, carrier, 0, 0};
    {
        // A sample costs several times what it does in a filter.
        const ReleasedGil released(8 * samples.length());
        lock = self.track(samples.data(), samples.length(), lock, known.data(), out, pilots_out);
    }
    return py::make_tuple(lock.position, lock.carrier, lock.drift, payload, pilots);
}

}  // namespace

void bind_receiver(py::module_& module) {
    module.def("repetitions", &repetitions, "x"_a, "first_block"_a, "hop"_a, "blocks"_a, "merge"_a,
               "threshold"_a, "(block, carrier, strength) wherever x repeats after two hops.");
    py::class_<Synchronizer>(module, "Synchronizer", "Timing, carrier, phase and gain of a burst.")
        .def(py::init(&make_synchronizer), "pulses"_a, "samples_per_symbol"_a, "preamble_period"_a,
             "preamble_length"_a, "sync_word"_a, "header_length"_a, "pilot_positions"_a, "pilots"_a,
             "points"_a)
        .def("find", &find, "x"_a, "position"_a, "carrier"_a, "reach"_a, "least_match"_a,
             "The sync word's position, the carrier and the header's symbols; or None.")
        .def("track", &track, "x"_a, "position"_a, "carrier"_a, "header"_a,
             "The sync word's position, the carrier, the clock's drift, the payload and the "
             "pilots.");
}

}  // namespace gr::timerev::bindings
