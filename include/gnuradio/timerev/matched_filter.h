// A real pulse's matched filter, read at any fraction of a sample.
#pragma once

#include <gnuradio/timerev/scratch.h>
#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <vector>

namespace gr::timerev {

// A piece of a stream at zero mean and unit power, turned back by its carrier offset. NaN and
// infinity become zeros.
class Baseband {
public:
    // `carrier` is in cycles per sample. The mean and the power are those from `measure_from` on.
    Baseband(Isa isa, const Sample* x, size_t count, double carrier, size_t measure_from,
             size_t padding);

    // Indices run from -padding to size() + padding, with zeros beyond the piece.
    const Sample* data() const { return padded_.data() + padding_; }
    ptrdiff_t size() const { return ptrdiff_t(padded_.size() - 2 * padding_); }
    // Whether no sample had to become zero.
    bool is_finite() const { return is_finite_; }

private:
    Scratch<Sample> padded_;
    size_t padding_;
    bool is_finite_;
};

// Rows of `length` taps. Each holds every tap twice, then zeros up to `width` floats.
struct PulseTable {
    static constexpr size_t width_step = 8;

    size_t rows, length, width;
    std::vector<float> taps;
};

// `count` outputs, centred on `position` and then a stride apart.
struct Reading {
    double position;
    size_t count;
};

// Slopes are the values' derivatives by the position.
enum class Output { values, slopes };

class MatchedFilter {
public:
    // `rows` rows of `length` (odd) taps, whose peaks step evenly from half a sample before the
    // middle tap to half a sample after it. Only the real parts count.
    MatchedFilter(Isa isa, const Sample* table, size_t rows, size_t length);

    size_t length() const { return table_.length; }
    // The padding that a Baseband needs for this filter.
    size_t width() const { return table_.width / 2; }

    // Writes the outputs of `many` readings, one after the other.
    void read(const Baseband& x, const Reading* readings, size_t many, size_t stride, Output output,
              Sample* out) const;
    void read(const Baseband& x, Reading reading, size_t stride, Sample* out) const {
        read(x, &reading, 1, stride, Output::values, out);
    }

private:
    Isa isa_;
    PulseTable table_;
};

}  // namespace gr::timerev
