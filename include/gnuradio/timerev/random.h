// Counter-based random streams: sample n of a stream depends only on its key and on n.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

struct StreamPosition {
    uint64_t key;
    uint64_t index;
};

uint64_t stream_key(uint64_t seed, uint64_t realization, uint64_t purpose);

// The streams of one purpose in consecutive realizations.
struct Realizations {
    uint64_t seed, first, purpose;

    uint64_t key(uint64_t index) const { return stream_key(seed, first + index, purpose); }
};

// Circular complex Gaussian noise of variance `power`, written or added to `out`.
void gaussian(Isa isa, StreamPosition start, double power, bool add, Sample* out, size_t count);

// Uniform draws from `order` points; `order` is a power of two from 2 to 256.
void random_symbols(Isa isa, StreamPosition start, const Sample* points, size_t order, Sample* out,
                    size_t count);

}  // namespace gr::timerev
