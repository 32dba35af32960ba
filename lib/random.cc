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

// Turns a word into symbols, a field of `Width` bits each, lowest first. Narrow fields are looked
// up four bits at a time.
template <size_t Width>
class WordMapper {
public:
    static constexpr size_t word_symbols = 64 / Width;

    WordMapper(const Sample* points, size_t order) {
        for (size_t group = 0; group < groups; ++group) {
            for (size_t i = 0; i < group_symbols; ++i) {
                table_[group][i] = points[(group >> (i * Width)) & (order - 1)];
            }
        }
    }

    void map(uint64_t word, Sample* out) const {
#pragma GCC unroll 16
        for (size_t at = 0; at < word_symbols; at += group_symbols, word >>= group_bits) {
            std::memcpy(out + at, table_[word % groups], sizeof table_[0]);
        }
    }

private:
    static constexpr size_t group_bits = std::max<size_t>(Width, 4);
    static constexpr size_t group_symbols = group_bits / Width;
    static constexpr size_t groups = size_t{1} << group_bits;

    Sample table_[groups][group_symbols];
};

template <size_t Width>
void draw_symbols(RandomWords& source, uint64_t position, const Sample* points, size_t order,
                  Sample* out, size_t count) {
    constexpr size_t word_symbols = WordMapper<Width>::word_symbols;
    const WordMapper<Width> mapper(points, order);
    uint64_t next_word = position / word_symbols;
    size_t skip = position % word_symbols;
    while (count) {
        const size_t needed = (skip + count + word_symbols - 1) / word_symbols;
        const size_t size = std::min(needed, RandomWords::most_words);
        const uint64_t* words = source.generate(next_word, size);
        next_word += size;
        for (size_t i = 0; i < size; ++i) {
            const size_t taken = std::min(word_symbols - skip, count);
            if (taken == word_symbols) {
                mapper.map(words[i], out);
            } else {
                Sample symbols[word_symbols];
                mapper.map(words[i], symbols);
                std::copy_n(symbols + skip, taken, out);
                skip = 0;
            }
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
    RandomWords source(isa, start.key, Draw::symbols);
    draw(source, start.index, points, order, out, count);
}

}  // namespace gr::timerev
