// Delay and correlate: where a stream repeats itself.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <vector>

namespace gr::timerev {

// A window is `blocks` blocks of `hop` samples, and is compared with the one two blocks later.
struct RepetitionSearch {
    size_t hop;
    size_t blocks;
    size_t merge;  // so many neighbouring samples are summed first; divides `hop`
    double threshold;
};

struct Repetition {
    size_t block;
    double carrier;   // cycles per sample
    double strength;  // correlation coefficient
};

// The windows above the threshold that are the best within reach = blocks + 2 either way.
// The first reach and the last 2 reach - 1 blocks are context only. `first_block` numbers the
// first block within the stream, so that every sum rounds alike wherever the stream is cut.
std::vector<Repetition> find_repetitions(Isa isa, const RepetitionSearch& search, const Sample* x,
                                         size_t count, size_t first_block);

// The correlation coefficient of x with itself `lag` samples later, less its mean.
double repetition_strength(Isa isa, const Sample* x, size_t count, size_t lag);

}  // namespace gr::timerev
