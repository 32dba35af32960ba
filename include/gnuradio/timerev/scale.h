#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// out = x * factor, rounded alike at every position. `out` may equal `x`.
void scale(Isa isa, const Sample* x, Sample factor, Sample* out, size_t count);

}  // namespace gr::timerev
