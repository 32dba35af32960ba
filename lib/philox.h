// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) as a stream of 64-bit words.
#pragma once

#include <gnuradio/timerev/random.h>

namespace gr::timerev {

// The counter's third word, so that noise and symbols drawn with one key are independent.
enum class Draw : uint32_t { noise = 0, symbols = 1 };

// Words 2c and 2c + 1 are the low and high half of the block for counter c.
class RandomWords {
public:
    static constexpr size_t most_words = 512;
    // The generator works in whole batches of at most this many words.
    static constexpr size_t batch_words = 64;

    RandomWords(Isa isa, uint64_t key, Draw draw) : isa_(isa), key_(key), draw_(draw) {}

    // The `count` <= most_words words from `first` on; valid until the next call.
    const uint64_t* generate(uint64_t first, size_t count) {
        return generate(first, count, words_);
    }
    // Any number of words, within a `buffer` that has room for batch_words more.
    const uint64_t* generate(uint64_t first, size_t count, uint64_t* buffer) const;

private:
    Isa isa_;
    uint64_t key_;
    Draw draw_;
    alignas(64) uint64_t words_[most_words + batch_words];
};

// The samples that `gaussian` makes of these words; `count` is a multiple of 16.
void noise_of_words(Isa isa, const uint64_t* words, double power, Sample* out, size_t count);

// The 64 or 32 symbols that `random_symbols` makes of each of `count` words, for 2 or 4 points.
void symbols_of_words(Isa isa, const uint64_t* words, size_t count, const Sample* points,
                      size_t order, Sample* out);

}  // namespace gr::timerev
