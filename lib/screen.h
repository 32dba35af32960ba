// Sets aside the symbols that their noise is too small to spoil, before that noise is computed.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// A sample is decided as the point sent if, once clamped to the corners, it lies within
// `half_width` of that point on both axes.
struct SafeZone {
    SafeZone(const Sample* points, size_t order);

    float half_width;
    Sample lowest, highest;
};

// Symbols side by side: as received without noise, as sent, and their noise's random words.
template <class SampleType, class Word>
struct SymbolRows {
    SampleType *received, *sent;
    Word* words;
};

// Every row needs room for this many symbols beyond the count.
constexpr size_t screen_padding = 16;

// Copies the symbols that noise of `noise_power` might carry out of the zone, and counts them.
size_t keep_doubtful(Isa isa, const SafeZone& zone, float noise_power,
                     SymbolRows<const Sample, const uint64_t> all, size_t count,
                     SymbolRows<Sample, uint64_t> kept);

}  // namespace gr::timerev
