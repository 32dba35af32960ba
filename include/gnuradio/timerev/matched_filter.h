// A real pulse's matched filter, read at any fraction of a sample.
#pragma once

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
    std::vector<Sample> padded_;
    size_t padding_;
    bool is_finite_;
};

class MatchedFilter {
public:
    // `rows` rows of `length` (odd) taps, whose peaks step evenly from half a sample before the
    // middle tap to half a sample after it. Only the real parts count.
    MatchedFilter(Isa isa, const Sample* table, size_t rows, size_t length);

    // The padding that a Baseband needs for this filter.
    size_t width() const { return width_ / 2; }

    // `count` outputs, centred on `position` and then every `stride` samples.
    void read(const Baseband& x, double position, size_t stride, Sample* out, size_t count) const;
    // The derivatives of those outputs by `position`.
    void read_slopes(const Baseband& x, double position, size_t stride, Sample* out,
                     size_t count) const;

private:
    void run(const Baseband& x, double position, size_t stride, bool slopes, Sample* out,
             size_t count) const;

    Isa isa_;
    size_t rows_, length_;
    size_t width_;  // floats in a row: each tap twice, then zeros
    std::vector<float> table_;
};

}  // namespace gr::timerev
