// The arithmetic of a filter, without any stream state.
#pragma once

#include <gnuradio/timerev/filter.h>

namespace gr::timerev {

class Convolver {
public:
    virtual ~Convolver() = default;

    // Samples of history that precede the new ones in every input.
    virtual size_t overlap() const = 0;
    // `run` computes whole multiples of this many samples.
    virtual size_t step() const = 0;
    virtual void set_taps(const Tap* taps) = 0;
    // Reads overlap() + count samples of each input; writes `count` to each output.
    virtual void run(const Sample* const* inputs, Sample* const* outputs, size_t count) = 0;
};

std::unique_ptr<Convolver> make_direct_convolver(Isa isa, const FilterShape& shape);
std::unique_ptr<Convolver> make_fft_convolver(Isa isa, const FilterShape& shape);
std::unique_ptr<Convolver> make_convolver(const Variant& variant, const FilterShape& shape);

// These throw std::invalid_argument for a shape, or for taps, that no convolver takes.
Variant choose_variant(const FilterShape& shape, const VariantRequest& request);
void check_finite(const Tap* taps, size_t count);

constexpr size_t round_up(size_t value, size_t step) { return (value + step - 1) / step * step; }

}  // namespace gr::timerev
