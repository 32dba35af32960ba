#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/repetition.h>
#include <gnuradio/timerev/synchronizer.h>
#include <gnuradio/timerev/tones.h>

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

double strength(py::handle x, size_t lag) {
    const Streams samples = Streams::single(x, "x", Access::convert);
    return repetition_strength(request_variant().isa, samples.data(), samples.length(), lag);
}

void project(py::handle x, py::handle basis, size_t length) {
    const Streams samples = Streams::single(x, "x", Access::write);
    const std::vector<Sample> rows = to_samples(basis, "basis");
    require(length && rows.size() % length == 0, "basis must be whole rows of a length above 0");
    project_out(request_variant().isa, rows.data(), rows.size() / length, length, samples.data(),
                samples.length());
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

std::unique_ptr<Synchronizer> make_synchronizer(py::handle pulses, size_t samples_per_symbol,
                                                size_t preamble_period, size_t preamble_length,
                                                py::handle sync_word, size_t header_length,
                                                size_t pilot_spacing, py::handle pilots,
                                                py::handle points) {
    require(std::max({samples_per_symbol, preamble_period, preamble_length, header_length,
                      pilot_spacing}) <= longest_layout,
            "samples_per_symbol and the layout's sizes must be at most 2^24");
    BurstLayout layout{samples_per_symbol,
                       preamble_period,
                       preamble_length,
                       to_samples(sync_word, "sync_word"),
                       header_length,
                       pilot_spacing,
                       to_samples(pilots, "pilots"),
                       to_samples(points, "points")};
    require(pilot_spacing && !layout.pilots.empty(), "pilot_spacing and pilots must be above 0");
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
                py::handle header, size_t length, bool decide) {
    require(std::isfinite(position + carrier), "position and carrier must be finite");
    require(length <= self.longest_payload(), "length must not outrun the pilots");
    const Streams samples = Streams::single(x, "x", Access::convert);
    const Streams known = Streams::single(header, "header", Access::convert);
    known.require_length(self.layout().header_length, "the layout's header");
    const py::object payload = empty_array(py::int_(length), "complex64");
    const py::object decided = decide ? empty_array(py::int_(length), "complex64") : py::none();
    auto* const out = static_cast<Sample*>(Buffer(payload)->buf);
    auto* const decided_out = decide ? static_cast<Sample*>(Buffer(decided)->buf) : nullptr;
    Tracked tracked;
    {
        // A sample costs several times what it does in a filter.
        const ReleasedGil released(8 * samples.length());
        tracked = self.track(samples.data(), samples.length(), {position, carrier, 0, 0},
                             known.data(), length, out, decided_out);
    }
    const Lock& lock = tracked.lock;
    return py::make_tuple(lock.position, lock.carrier, lock.drift, payload, decided,
                          tracked.last_error, tracked.is_finite);
}

}  // namespace

void bind_receiver(py::module_& module) {
    module.def("repetitions", &repetitions, "x"_a, "first_block"_a, "hop"_a, "blocks"_a, "merge"_a,
               "threshold"_a, "(block, carrier, strength) wherever x repeats after two hops.");
    module.def("repetition_strength", &strength, "x"_a, "lag"_a,
               "The correlation coefficient of x with itself `lag` samples later.");
    module.def("project_out", &project, "x"_a, "basis"_a, "length"_a,
               "Takes from each block of x its part along the orthonormal rows of basis.");
    module.def("remove_tone", &remove, "x"_a, "first"_a, "last"_a, "frequency"_a, "reach"_a,
               "least_share"_a,
               "Fits a tone to x[first:last] and takes it from x. Its frequency, or None.");
    py::class_<Synchronizer>(module, "Synchronizer", "Timing, carrier, phase and gain of a burst.")
        .def(py::init(&make_synchronizer), "pulses"_a, "samples_per_symbol"_a, "preamble_period"_a,
             "preamble_length"_a, "sync_word"_a, "header_length"_a, "pilot_spacing"_a, "pilots"_a,
             "points"_a)
        .def("find", &find, "x"_a, "position"_a, "carrier"_a, "reach"_a, "least_match"_a,
             "The sync word's position, the carrier and the header's symbols; or None.")
        .def("track", &track, "x"_a, "position"_a, "carrier"_a, "header"_a, "length"_a, "decide"_a,
             "The sync word's position, the carrier, the clock's drift, the payload, its nearest "
             "points or None, the last pilots' mean squared error, and whether x is finite.");
}

}  // namespace gr::timerev::bindings
