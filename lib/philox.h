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
    // The generator works in whole batches of this many words.
    static constexpr size_t batch_words = 64;

    RandomWords(Isa isa, uint64_t key, Draw draw) : isa_(isa), key_(key), draw_(draw) {}

    // The `count` <= most_words words from `first` on; valid until the next call.
    const uint64_t* generate(uint64_t first, size_t count);

private:
    Isa isa_;
    uint64_t key_;
    Draw draw_;
    alignas(64) uint64_t words_[most_words + batch_words];
};

}  // namespace gr::timerev
