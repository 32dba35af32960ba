#include "arguments.h"

#include <gnuradio/timerev/block_toeplitz.h>
#include <gnuradio/timerev/design.h>
#include <gnuradio/timerev/matrix_convolution.h>

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <optional>

namespace gr::timerev::bindings {
namespace {

using namespace py::literals;

// Far above any design, and low enough that no size overflows.
constexpr uint64_t longest_equalizer = 1 << 20;

// Releases the GIL only for work that takes longer than winning it back.
class LongWork {
public:
    explicit LongWork(size_t products) {
        if (products >= size_t{1} << 18) released_.emplace();
    }

private:
    std::optional<py::gil_scoped_release> released_;
};

// A 2-D array that is not empty, copied unless it is contiguous complex128.
class Matrix {
public:
    Matrix(py::handle object, const char* name) : buffer_(object) {
        const bool single = holds_samples();
        if (!single && !buffer_.holds_taps()) {
            buffer_ = Buffer(contiguous_copy(numeric_array(object, name), "complex128"));
        }
        if (buffer_->ndim != 2 || buffer_->len == 0) {
            throw py::value_error(std::string(name) + " must be 2-D and not empty");
        }
        rows = {static_cast<const Tap*>(buffer_->buf), size_t(buffer_->shape[0]),
                size_t(buffer_->shape[1])};
        if (single) {
            const auto* samples = static_cast<const Sample*>(buffer_->buf);
            widened_.assign(samples, samples + rows.size());
            rows.data = widened_.data();
        }
    }

    TapRows rows;

private:
    // Streams carry channels as complex64, which NumPy would be slow to convert.
    bool holds_samples() const {
        return buffer_ && buffer_.has_format("Zf") &&
               uintptr_t(buffer_->buf) % alignof(Sample) == 0 &&
               PyBuffer_IsContiguous(buffer_.operator->(), 'C');
    }

    Buffer buffer_;
    std::vector<Tap> widened_;
};

struct NewMatrix {
    NewMatrix(size_t rows, size_t length)
        : array(empty_taps(rows, length)), data(static_cast<Tap*>(Buffer(array)->buf)) {}

    py::object array;
    Tap* data;
};

EqualizerSettings to_settings(py::handle eq_length, py::handle delay, double noise_power) {
    const uint64_t length = to_uint64(eq_length, "eq_length");
    if (length < 1 || length > longest_equalizer) {
        throw py::value_error("eq_length must be from 1 to " + std::to_string(longest_equalizer));
    }
    if (!(noise_power >= 0 && std::isfinite(noise_power))) {
        throw py::value_error("noise_power must be finite and at least 0");
    }
    return {length, to_uint64(delay, "delay"), noise_power};
}

py::tuple unit_peak(py::handle cir) {
    const Matrix channel(cir, "cir");
    const NewMatrix out(channel.rows.antennas, channel.rows.length);
    double peak;
    {
        const LongWork work(channel.rows.size());
        peak = to_unit_peak(channel.rows.data, channel.rows.size(), out.data);
    }
    return py::make_tuple(out.array, peak);
}

py::object solve(py::handle focus, py::handle eq_length, py::handle delay, double noise_power) {
    const Matrix lags(focus, "focus");
    if (lags.rows.antennas != 1 || lags.rows.length % 2 == 0) {
        throw py::value_error("focus must be one row of odd length");
    }
    const EqualizerSettings settings = to_settings(eq_length, delay, noise_power);
    const Isa isa = request_variant().isa;
    std::vector<Tap> equalizer;
    {
        const LongWork work(settings.length * (lags.rows.length + 3 * settings.length));
        equalizer = solve_equalizer(isa, lags.rows.data, lags.rows.length, settings);
    }
    if (equalizer.empty()) return py::none();
    const NewMatrix out(1, equalizer.size());
    std::copy(equalizer.begin(), equalizer.end(), out.data);
    return out.array;
}

py::object solve_blocks(py::handle column, py::handle right) {
    const Matrix lags(column, "column"), wanted(right, "right");
    const size_t size = lags.rows.length, rows = wanted.rows.antennas;
    if (wanted.rows.length != size || lags.rows.antennas % size || rows % size) {
        throw py::value_error("column and right must be stacks of square blocks of one size");
    }
    const BlockToeplitz matrix{lags.rows.data, size, lags.rows.antennas / size, rows / size};
    const NewMatrix out(rows, size);
    const Isa isa = request_variant().isa;
    double bound;
    {
        const LongWork work(3 * rows * rows * size);
        bound = block_levinson(isa, matrix, wanted.rows.data, out.data);
    }
    return std::isfinite(bound) ? py::object(py::make_tuple(out.array, bound)) : py::none();
}

py::object equalize(py::handle cir, py::handle eq_length, py::handle delay, double noise_power) {
    const Matrix channel(cir, "cir");
    const EqualizerSettings settings = to_settings(eq_length, delay, noise_power);
    const size_t count = channel.rows.length + settings.length - 1;
    const NewMatrix out(channel.rows.antennas, count);
    const Isa isa = request_variant().isa;
    bool solved;
    {
        const LongWork work((channel.rows.size() + 3 * settings.length) * count);
        solved = equalized_taps(isa, channel.rows, settings, out.data);
    }
    return solved ? out.array : py::none();
}

py::tuple normalize(py::handle taps, py::handle cir, py::handle delay) {
    const Matrix filters(taps, "taps"), channel(cir, "cir");
    if (filters.rows.antennas != channel.rows.antennas) {
        throw py::value_error("taps must have as many rows as cir");
    }
    const size_t index = to_uint64(delay, "delay");
    const NewMatrix out(filters.rows.antennas, filters.rows.length);
    const Isa isa = request_variant().isa;
    Tap gain;
    {
        const LongWork work(filters.rows.size());
        gain = normalize_taps(isa, filters.rows, channel.rows, index, out.data);
    }
    return py::make_tuple(out.array, gain);
}

py::object convolve_and_sum(py::handle taps, py::handle cir) {
    const Matrix filters(taps, "taps"), channel(cir, "cir");
    if (filters.rows.antennas != channel.rows.antennas) {
        throw py::value_error("taps must have as many rows as cir");
    }
    const NewMatrix out(1, filters.rows.length + channel.rows.length - 1);
    const Isa isa = request_variant().isa;
    {
        const LongWork work(filters.rows.size() * channel.rows.length);
        summed_convolution(isa, filters.rows, channel.rows, out.data);
    }
    return out.array;
}

py::object convolve_as_matrices(py::handle a, py::handle b, size_t inner) {
    const Matrix first(a, "a"), second(b, "b");
    require(inner && first.rows.antennas % inner == 0 && second.rows.antennas % inner == 0,
            "inner must divide the number of filters in a and in b");
    const TapMatrix left{first.rows.data, first.rows.antennas / inner, inner, first.rows.length};
    const TapMatrix right{second.rows.data, inner, second.rows.antennas / inner,
                          second.rows.length};
    const size_t filters = left.rows * right.columns, length = left.length + right.length - 1;
    const NewMatrix out(filters, length);
    const Isa isa = request_variant().isa;
    {
        const LongWork work(filters * inner * length);
        convolve_matrices(isa, left, right, out.data);
    }
    return out.array;
}

py::tuple design_equalized(py::handle cirs, size_t antennas, py::handle eq_length, py::handle delay,
                           double noise_power, bool pulses) {
    const Matrix channels(cirs, "cirs");
    if (!antennas || channels.rows.antennas % antennas) {
        throw py::value_error("cirs must have a row for each antenna of each channel");
    }
    std::optional<EqualizerSettings> settings;
    if (!eq_length.is_none()) settings = to_settings(eq_length, delay, noise_power);
    const size_t count = channels.rows.antennas / antennas, length = channels.rows.length;
    const size_t equalizer = settings ? settings->length : 1, rows = pulses ? 1 : antennas;
    const size_t taps = equalizer + (pulses ? 2 : 1) * (length - 1);
    const NewMatrix out(count * rows, taps);
    const auto design = pulses ? equalized_pulse : equalized_design;
    const Isa isa = request_variant().isa;
    std::vector<Tap> gains;
    try {
        const LongWork work(count * (antennas * length + 3 * equalizer) * taps);
        for (size_t i = 0; i < count; ++i) {
            const TapRows cir{channels.rows.row(i * antennas), antennas, length};
            const auto gain = design(isa, cir, settings, out.data + i * rows * taps);
            if (!gain) break;
            gains.push_back(*gain);
        }
    } catch (const std::invalid_argument&) {
        // Reported if and when this channel is designed alone.
    }
    return py::make_tuple(out.array[py::slice(0, py::ssize_t(gains.size() * rows), 1)], gains);
}

}  // namespace

void bind_design(py::module_& module) {
    module.def("summed_convolution", &convolve_and_sum, "taps"_a, "cir"_a,
               "The sum of the rows' full convolutions, as one row.");
    module.def("convolve_matrices", &convolve_as_matrices, "a"_a, "b"_a, "inner"_a,
               "The product of two matrices of filters, each given row by row, a filter a line.\n\n"
               "a has `inner` columns, and b as many rows.");
    module.def("unit_peak", &unit_peak, "cir"_a,
               "(cir / peak, peak), where peak is the largest real or imaginary part.\n\n"
               "Refuses a channel that is not finite or is all zero.");
    module.def("solve_equalizer", &solve, "focus"_a, "eq_length"_a, "delay"_a, "noise_power"_a,
               "The (1, E) equalizer for a summed autocorrelation (1, 2L-1), up to a factor.\n\n"
               "None where Levinson's recursion cannot be trusted.");
    module.def("block_levinson", &solve_blocks, "column"_a, "right"_a,
               "(x, a bound on the inverse's norm) for a Hermitian block Toeplitz system.\n\n"
               "column is the first block column, short of its zeros. None unless positive.");
    module.def("equalized_taps", &equalize, "cir"_a, "eq_length"_a, "delay"_a, "noise_power"_a,
               "The matched filters of a unit-peak channel convolved with its equalizer, or None.");
    module.def("equalized_designs", &design_equalized, "cirs"_a, "antennas"_a, "eq_length"_a,
               "delay"_a, "noise_power"_a, "pulses"_a,
               "(normalised taps or their pulses, gains) for the channels of that many rows.\n\n"
               "They stop before the first that fails. With eq_length None, it is time reversal.");
    module.def("normalize_taps", &normalize, "taps"_a, "cir"_a, "delay"_a,
               "(taps at unit total energy, their pulse through cir at delay).");
}

}  // namespace gr::timerev::bindings
