// What a streaming block's work call needs: views of its ports, and the burst state machines.
#include "arguments.h"
#include "gil.h"

#include <gnuradio/timerev/burst_errors.h>
#include <gnuradio/timerev/burst_filter.h>
#include <gnuradio/timerev/one_tap.h>

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <algorithm>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

// Far above any burst, and low enough that no position overflows.
constexpr uint64_t most_samples = uint64_t{1} << 62;

py::list view_ports(const py::list& capsules, const py::list& types, const py::list& counts) {
    static const py::handle from_buffer =
        py::object(py::module_::import("numpy").attr("frombuffer")).release();
    static const py::handle itemsize = py::str("itemsize").release();
    py::list views;
    for (size_t port = 0; port < capsules.size(); ++port) {
        const py::object type = types[port];
        void* address = PyCapsule_GetPointer(capsules[port].ptr(), nullptr);
        if (!address) throw py::error_already_set();
        const auto bytes =
            counts[port].cast<py::ssize_t>() * type.attr(itemsize).cast<py::ssize_t>();
        views.append(from_buffer(py::memoryview::from_memory(address, bytes), type));
    }
    return views;
}

std::unique_ptr<BurstFilter> make_filter(const std::vector<size_t>& shape, bool summed,
                                         bool isolated, const std::array<uint64_t, 3>& noise) {
    const bool matrix = shape.size() == 3 && !summed;
    require(matrix || shape.size() == 2, "shape must be ([users,] antennas, length)");
    const Topology topology = matrix ? Topology::matrix : summed ? Topology::sum : Topology::bank;
    return std::make_unique<BurstFilter>(
        FilterShape{topology, shape[shape.size() - 2], shape.back(), matrix ? shape[0] : 1},
        request_variant(), isolated, Realizations{noise[0], noise[1], noise[2]});
}

// Sets of taps for a filter, one after the other, of any one length.
struct TapSets {
    TapSets(py::handle taps, FilterShape shape) : buffer(taps) {
        if (!buffer.holds_taps()) {
            buffer = Buffer(contiguous_copy(numeric_array(taps, "taps"), "complex128"));
        }
        require(buffer->ndim > 0, "taps must be an array");
        length = shape.length = size_t(buffer->shape[buffer->ndim - 1]);
        shape.check();
        const size_t values = size_t(buffer->len) / sizeof(Tap);
        require(values && values % shape.taps() == 0, "taps must have a row for each filter");
        count = values / shape.taps();
    }

    const Tap* data() const { return static_cast<const Tap*>(buffer->buf); }
    bool overlap(const Sample* row, size_t samples) const {
        const auto* begin = static_cast<const Sample*>(buffer->buf);
        return row < begin + size_t(buffer->len) / sizeof(Sample) && begin < row + samples;
    }

    Buffer buffer;
    size_t length, count;
};

void set_taps(BurstFilter& filter, py::handle taps) {
    const TapSets sets(taps, filter.shape());
    filter.set_taps(sets.data(), sets.length);
}

py::tuple run_filter(BurstFilter& filter, py::handle inputs, bool ending, py::handle outputs,
                     std::vector<uint64_t> symbols, py::handle taps, uint32_t step, uint64_t tail,
                     double noise_power) {
    const FilterShape shape = filter.shape();
    const Streams from = Streams::several(inputs, shape.inputs(), "inputs", Access::read);
    const Streams to = Streams::several(outputs, shape.outputs(), "outputs", Access::write);
    to.require_apart_from(from);
    require(step && step <= 1 << 16 && tail <= most_samples, "step or tail is out of range");
    // A longer burst would take centuries.
    for (uint64_t& count : symbols) count = std::min(count, most_samples / step);
    BurstFilter::Offer offer{std::move(symbols), step, tail};
    std::optional<TapSets> sets;
    if (!taps.is_none()) {
        sets.emplace(taps, shape);
        for (size_t port = 0; port < shape.outputs(); ++port) {
            require(!sets->overlap(to.rows()[port], to.length()), "outputs must not overlap taps");
        }
        offer.taps = sets->data(), offer.tap_sets = sets->count, offer.length = sets->length;
    }
    const BurstFilter::Position before = filter.position();
    uint64_t in_sight =
        std::min<uint64_t>(filter.next_start().value_or(most_samples) - before.read, from.length());
    for (const uint64_t count : offer.symbols) in_sight += count ? count : from.length();
    BurstFilter::Events events;
    {
        const ReleasedGil released(std::min<uint64_t>(in_sight, from.length()) * shape.filters());
        events = filter.run({from.rows(), from.length(), ending}, {to.rows(), to.length()}, offer,
                            noise_power);
    }
    py::list starts;
    for (const auto& start : events.starts)
        starts.append(py::make_tuple(start.read, start.written));
    const BurstFilter::Position after = filter.position();
    return py::make_tuple(after.read - before.read, after.written - before.written, starts,
                          events.cuts);
}

// Origin, symbols, delay, step and factor. Without a step, a cut.
using Mark = std::tuple<uint64_t, uint64_t, uint64_t, uint64_t, std::complex<double>>;

py::object mark_bursts(OneTap& receiver, const std::vector<Mark>& marks) {
    for (const auto& [origin, symbols, delay, step, factor] : marks) {
        require(std::max(origin, delay) <= most_samples && step <= UINT32_MAX,
                "a burst's position, delay or rate back-off is out of range");
        if (!step) {
            receiver.cut(origin);
        } else if (const auto earlier =
                       receiver.begin({origin, symbols, delay, step, Sample(factor)})) {
            return py::make_tuple(origin, *earlier);
        }
    }
    return py::none();
}

py::tuple run_one_tap(OneTap& receiver, py::handle x, py::handle out) {
    const Streams from = Streams::single(x, "x", Access::read);
    const Streams to = Streams::single(out, "out", Access::write);
    to.require_apart_from(from);
    const uint64_t read = receiver.read(), written = receiver.written();
    std::vector<OneTap::Piece> found;
    {
        const ReleasedGil released(std::min(from.length(), to.length()));
        found = receiver.run(from.data(), from.length(), to.data(), to.length());
    }
    py::list pieces;
    for (const auto& [burst, index, count, at] : found) {
        pieces.append(py::make_tuple(at, count, burst.origin + index * burst.step, burst.step,
                                     index ? 0 : burst.symbols));
    }
    return py::make_tuple(receiver.read() - read, receiver.written() - written, pieces);
}

std::unique_ptr<BurstErrors> make_errors(py::handle points, uint8_t bits_per_symbol,
                                         uint64_t report_every, uint64_t max_errors) {
    const Streams table = Streams::single(points, "points", Access::convert);
    return std::make_unique<BurstErrors>(
        request_variant().isa, table.data(), table.length(),
        BurstErrors::Settings{bits_per_symbol, report_every, max_errors});
}

py::tuple run_errors(BurstErrors& counter, py::handle received, py::handle sent,
                     const std::vector<std::pair<uint64_t, uint64_t>>& starts, size_t room) {
    const Streams heard = Streams::single(received, "received", Access::read);
    const Streams truth = Streams::single(sent, "sent", Access::read);
    const size_t count = std::min(heard.length(), truth.length());
    std::vector<BurstErrors::Burst> bursts;
    for (const auto& [origin, symbols] : starts) bursts.push_back({origin, symbols});
    const uint64_t read = counter.read();
    room = std::min(room, count);
    const std::unique_ptr<float[]> rates(new float[room]);
    BurstErrors::Progress done;
    {
        const ReleasedGil released(count);
        done = counter.run(heard.data(), truth.data(), count, bursts, rates.get(), room);
    }
    py::list closed;
    for (const auto& [errors, bits] : done.closed) closed.append(py::make_tuple(errors, bits));
    return py::make_tuple(counter.read() - read,
                          std::vector(rates.get(), rates.get() + done.reports), closed);
}

}  // namespace

void bind_streaming(py::module_& module) {
    module.def("view_ports", &view_ports, "capsules"_a, "types"_a, "counts"_a,
               "Arrays over the memory that the scheduler passes to a work call.");
    py::class_<BurstFilter>(module, "BurstFilter", "Filters bursts; see burst_filter.h.")
        .def(py::init(&make_filter), "shape"_a, "summed"_a, "isolated"_a, "noise"_a)
        .def("run", &run_filter, "inputs"_a, "ending"_a, "outputs"_a, "symbols"_a, "taps"_a,
             "step"_a, "tail"_a, "noise_power"_a,
             "(consumed, produced, (read, written) where each burst began, cuts).")
        .def("set_taps", &set_taps, "taps"_a)
        .def("end_at", &BurstFilter::end_at, "read"_a, "tail"_a)
        .def_property_readonly("read", [](const BurstFilter& self) { return self.position().read; })
        .def_property_readonly("bursts", &BurstFilter::bursts)
        .def_property_readonly("open", &BurstFilter::open)
        .def_property_readonly("busy", &BurstFilter::busy)
        .def_property_readonly("next_start", &BurstFilter::next_start)
        .def_property_readonly("next_symbol_written", &BurstFilter::next_symbol_written);
    py::class_<OneTap>(module, "OneTap", "Takes the symbols out of bursts; see one_tap.h.")
        .def(py::init([] { return OneTap(request_variant().isa); }))
        .def("mark", &mark_bursts, "marks"_a,
             "Add bursts and cuts. Returns the origins of two bursts that overlap, or None.")
        .def(
            "run", &run_one_tap, "x"_a, "out"_a,
            "(consumed, produced, pieces). A piece is (written, count, where its first symbol was\n"
            "sent, step, the burst's symbols if the piece begins it).");
    py::class_<BurstErrors>(module, "BurstErrors", "Counts bit errors; see burst_errors.h.")
        .def(py::init(&make_errors), "points"_a, "bits_per_symbol"_a, "report_every"_a,
             "max_errors"_a)
        .def(
            "run", &run_errors, "received"_a, "sent"_a, "starts"_a, "room"_a,
            "(consumed, rates, (errors, bits) of each burst closed); starts are (origin, symbols).")
        .def("reset", &BurstErrors::reset)
        .def_property_readonly(
            "open",
            [](const BurstErrors& self) { return std::pair(self.open().errors, self.open().bits); })
        .def_property_readonly("enough", &BurstErrors::enough);
}

}  // namespace gr::timerev::bindings
