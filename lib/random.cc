#include <gnuradio/timerev/random.h>

#include "philox.h"

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace gr::timerev {
namespace {

// One step of SplitMix64: a bijection in which every input bit reaches every output bit.
uint64_t mix(uint64_t x) {
    x += 0x9E3779B97F4A7C15;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
    return x ^ (x >> 31);
}

// Turns words into symbols, a field of `Width` bits each, lowest first.
template <size_t Width>
void map_words(Isa isa, const uint64_t* words, size_t count, const Sample* points, size_t order,
               Sample* out) {
    if constexpr (Width <= 2) {
        symbols_of_words(isa, words, count, points, order, out);
    } else {
        for (size_t i = 0; i < count; ++i) {
            uint64_t word = words[i];
#pragma GCC unroll 16
            for (size_t field = 0; field < 64 / Width; ++field, word >>= Width) {
                std::memcpy(out++, points + (word & (order - 1)), sizeof(Sample));
            }
        }
    }
}

template <size_t Width>
void draw_symbols(Isa isa, StreamPosition start, const Sample* points, size_t order, Sample* out,
                  size_t count) {
    constexpr size_t word_symbols = 64 / Width;
    RandomWords source(isa, start.key, Draw::symbols);
    uint64_t next_word = start.index / word_symbols;
    size_t skip = start.index % word_symbols;
    while (count) {
        const size_t needed = (skip + count + word_symbols - 1) / word_symbols;
        const size_t size = std::min(needed, RandomWords::most_words);
        const uint64_t* words = source.generate(next_word, size);
        next_word += size;
        for (size_t i = 0; i < size;) {
            const size_t whole = skip ? 0 : std::min(size - i, count / word_symbols);
            const size_t taken =
                whole ? whole * word_symbols : std::min(word_symbols - skip, count);
            if (whole) {
                map_words<Width>(isa, words + i, whole, points, order, out);
            } else {
                Sample symbols[word_symbols];
                map_words<Width>(isa, words + i, 1, points, order, symbols);
                std::copy_n(symbols + skip, taken, out);
                skip = 0;
            }
            i += std::max<size_t>(whole, 1);
            out += taken;
            count -= taken;
        }
    }
}

}  // namespace

uint64_t stream_key(uint64_t seed, uint64_t realization, uint64_t purpose) {
    return mix(mix(mix(seed) ^ realization) ^ purpose);
}

void random_symbols(Isa isa, StreamPosition start, const Sample* points, size_t order, Sample* out,
                    size_t count) {
    if (order < 2 || order > 256 || (order & (order - 1))) {
        throw std::invalid_argument("points must number a power of two from 2 to 256; got " +
                                    std::to_string(order));
    }
    const auto draw = order == 2    ? draw_symbols<1>
                      : order == 4  ? draw_symbols<2>
                      : order <= 16 ? draw_symbols<4>
                                    : draw_symbols<8>;
    draw(isa, start, points, order, out, count);
}

}  // namespace gr::timerev
