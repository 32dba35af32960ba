#include "arguments.h"

#include <gnuradio/timerev/sounding.h>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

// A complex128 copy of a 2-D array that is not empty.
struct Matrix {
    Matrix(py::handle object, const char* name)
        : array(numeric_array(object, name).attr("astype")("complex128", "C")), buffer(array) {
        if (buffer->ndim != 2 || !buffer->len) {
            throw py::value_error(std::string(name) + " must be 2-D and not empty");
        }
    }

    Tap* data() const { return static_cast<Tap*>(buffer->buf); }
    size_t rows() const { return size_t(buffer->shape[0]); }
    size_t columns() const { return size_t(buffer->shape[1]); }

    py::object array;
    Buffer buffer;
};

py::tuple align(py::handle given) {
    const Matrix spectra(given, "spectra");
    const py::object results = empty_taps(2, spectra.columns());
    Tap* const mean = static_cast<Tap*>(Buffer(results)->buf);
    align_periods(spectra.data(), spectra.rows(), spectra.columns(), mean,
                  mean + spectra.columns());
    return py::make_tuple(spectra.array, results[py::int_(0)], results[py::int_(1)]);
}

py::tuple window(py::handle given, size_t length, double tap_noise) {
    const Matrix taps(given, "taps");
    require(length && length <= taps.columns(), "length must be from 1 to that of the taps");
    const TapWindow best =
        choose_window(taps.data(), taps.rows(), taps.columns(), length, tap_noise);
    return py::make_tuple(best.start, best.outside);
}

py::object correlate(py::handle x, py::handle known) {
    const Streams y = Streams::single(x, "y", Access::convert);
    const Streams word = Streams::single(known, "word", Access::convert);
    require(word.length() && word.length() <= y.length(), "word must fit in y, and not be empty");
    std::vector<Sample> out(y.length() - word.length() + 1);
    correlate_word(request_variant().isa, y.data(), word.data(), word.length(), out.data(),
                   out.size());
    return array_of(out.data(), out.size());
}

}  // namespace

void bind_sounding(py::module_& module) {
    module.def("align_periods", &align, "spectra"_a,
               "The spectra without phase wander and clock drift, their mean, and its turning.");
    module.def("choose_window", &window, "taps"_a, "length"_a, "tap_noise"_a,
               "The first of the taps that matter, and the share of the energy outside them.");
    module.def("correlate", &correlate, "y"_a, "word"_a, "numpy.correlate, in single precision.");
}

}  // namespace gr::timerev::bindings
