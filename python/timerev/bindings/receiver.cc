// The two searches of a received stream: for any preamble, and for data bursts.
#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/demodulator.h>

#include <algorithm>
#include <cmath>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

// Far above any format's, and low enough that no product overflows.
constexpr size_t largest_size = 1 << 12, longest_stretch = 1 << 22;
constexpr int64_t last_position = int64_t{1} << 62;

std::vector<Sample> to_samples(py::handle object, const char* name) {
    const Streams stream = Streams::single(object, name, Access::convert);
    return {stream.data(), stream.data() + stream.length()};
}

// The function runs with the GIL, whether or not the search holds it.
Acquisition::Look to_look(py::function function) {
    return [function = std::move(function)](const Sample* x, size_t count) {
        const py::gil_scoped_acquire held;
        std::vector<double> tones;
        for (const py::handle tone : function(array_of(x, count))) {
            tones.push_back(py::float_(py::reinterpret_borrow<py::object>(tone)));
            require(std::abs(tones.back()) <= 1, "a tone must be within 1 cycle a sample");
        }
        return tones;
    };
}

// A search that takes one call at a time, though it lets go of the GIL and calls Python.
template <class Search>
class Guarded {
public:
    template <class... Arguments>
    explicit Guarded(Arguments&&... arguments) : search_(std::forward<Arguments>(arguments)...) {}

    template <class Job>
    auto run(size_t samples, const Job& job) {
        if (busy_) throw std::runtime_error("the search is busy with another call");
        busy_ = true;
        const std::unique_ptr<bool, void (*)(bool*)> done(&busy_,
                                                          [](bool* busy) { *busy = false; });
        const ReleasedGil released(samples);
        return job(search_);
    }

    template <class Job>
    auto skip(int64_t missing, const Job& job) {
        return run(0, [&](Search& search) {
            require(missing >= 0 && missing < last_position - search.position(),
                    "missing_samples must be at least 0, and keep the stream below 2^62 samples");
            return job(search);
        });
    }

private:
    Search search_;
    bool busy_ = false;
};

struct Candidates final : Acquisition::Taker {
    void take(const Candidate& one) override {
        const py::gil_scoped_acquire held;
        py::list tones;
        for (const double tone : one.tones) tones.append(tone);
        list.append(py::make_tuple(array_of(one.samples, size_t(one.count)), one.first, one.start,
                                   one.carrier, one.strength, one.complete, py::tuple(tones)));
    }

    py::list list;
};

auto make_acquisition(uint32_t period, uint32_t length, uint32_t before, uint32_t after,
                      uint32_t samples_per_symbol, py::function look) {
    require(period && period % 2 == 0 && period <= largest_size, "period must be even, 2 to 4096");
    require(length >= 2 * period, "length must be at least two periods");
    require(std::max({length, before, after}) <= longest_stretch,
            "length, before and after must be at most 2^22");
    return std::make_unique<Guarded<Acquisition>>(
        request_variant().isa,
        Acquisition::Shape{period, length, before, after, samples_per_symbol},
        to_look(std::move(look)));
}

py::list push_candidates(Guarded<Acquisition>& self, py::handle x) {
    const Streams samples = Streams::single(x, "samples", Access::convert);
    Candidates found;
    self.run(samples.length(),
             [&](Acquisition& search) { search.push(samples.data(), samples.length(), found); });
    return found.list;
}

py::list gap_candidates(Guarded<Acquisition>& self, int64_t missing) {
    Candidates found;
    self.skip(missing, [&](Acquisition& search) { search.gap(missing, found); });
    return found.list;
}

auto make_demodulator(py::handle pulses, size_t samples_per_symbol, size_t preamble_period,
                      size_t preamble_length, py::handle sync_word, size_t pilot_spacing,
                      py::handle pilots, py::handle points, uint32_t symbols, uint64_t seed,
                      uint64_t purpose, uint32_t context, py::function look) {
    require(std::max({preamble_period, preamble_length, pilot_spacing}) <= largest_size &&
                samples_per_symbol <= 64,
            "samples_per_symbol must be at most 64, and the layout's sizes at most 4096");
    require(samples_per_symbol && preamble_period && pilot_spacing,
            "samples_per_symbol, preamble_period and pilot_spacing must be above 0");
    require(preamble_period % 2 == 0 && preamble_length >= 2 * preamble_period,
            "preamble_period must be even, and at most half of preamble_length");
    const BurstLayout layout{samples_per_symbol,
                             preamble_period,
                             preamble_length,
                             to_samples(sync_word, "sync_word"),
                             Header::length,
                             pilot_spacing,
                             to_samples(pilots, "pilots"),
                             to_samples(points, "points")};
    const Contents contents{symbols, seed, purpose, context};
    const size_t order = layout.points.size();
    require(order >= 2 && !(order & (order - 1)), "points must be a power of two in number");
    require(layout.sync_word.size() >= 32, "sync_word must have at least 32 symbols");
    require(layout.pilots.size() * pilot_spacing >=
                Demodulator::longest_payload(contents, order) + pilot_spacing,
            "pilots must last for the longest burst");

    const py::object table = numeric_array(pulses, "pulses");
    const size_t rows = py::len(table);
    const std::vector<Sample> taps = to_samples(table.attr("ravel")(), "pulses");
    require(rows >= 2 && taps.size() / rows % 2, "pulses must be 2 or more rows of an odd length");
    const Isa isa = request_variant().isa;
    return std::make_unique<Guarded<Demodulator>>(
        isa, layout, MatchedFilter(isa, taps.data(), rows, taps.size() / rows), contents,
        to_look(std::move(look)));
}

py::tuple decoded(Guarded<Demodulator>& self, const std::vector<Payload>& payloads) {
    py::list list;
    for (const Payload& one : payloads) {
        list.append(py::make_tuple(one.number, one.kind,
                                   array_of(one.received.data(), one.received.size()),
                                   array_of(one.sent.data(), one.sent.size()), one.evm, one.carrier,
                                   one.sample, one.size, one.length, one.errors));
    }
    const BurstCounts counts = self.run(0, [](Demodulator& search) { return search.counts(); });
    return py::make_tuple(
        list, py::make_tuple(counts.found, counts.lost, counts.bad_headers, counts.cut));
}

py::tuple push_payloads(Guarded<Demodulator>& self, py::handle x) {
    const Streams samples = Streams::single(x, "samples", Access::convert);
    // A sample costs several times what it does in a filter.
    return decoded(self, self.run(8 * samples.length(), [&](Demodulator& search) {
        return search.push(samples.data(), samples.length());
    }));
}

py::tuple gap_payloads(Guarded<Demodulator>& self, int64_t missing) {
    return decoded(self,
                   self.skip(missing, [&](Demodulator& search) { return search.gap(missing); }));
}

}  // namespace

void bind_receiver(py::module_& module) {
    py::class_<Guarded<Acquisition>>(module, "Acquisition", "See radio/acquire.py.")
        .def(py::init(&make_acquisition), "period"_a, "length"_a, "before"_a, "after"_a,
             "samples_per_symbol"_a, "look"_a)
        .def("push", &push_candidates, "samples"_a, "The fields of each candidate.")
        .def("gap", &gap_candidates, "missing_samples"_a, "The fields of each candidate.");
    py::class_<Guarded<Demodulator>>(module, "Demodulator", "See radio/receive.py.")
        .def(py::init(&make_demodulator), "pulses"_a, "samples_per_symbol"_a, "preamble_period"_a,
             "preamble_length"_a, "sync_word"_a, "pilot_spacing"_a, "pilots"_a, "points"_a,
             "symbols"_a, "seed"_a, "purpose"_a, "context"_a, "look"_a)
        .def("push", &push_payloads, "samples"_a, "The fields of each payload, and the counters.")
        .def("gap", &gap_payloads, "missing_samples"_a,
             "The fields of each payload, and the counters.");
}

}  // namespace gr::timerev::bindings
