#include "philox.h"

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/philox.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

// Each 32-bit word has a 64-bit lane, so that products need no shuffles. High halves hold junk.
using WordTag = hn::ScalableTag<uint64_t>;
using Words = hn::Vec<WordTag>;
constexpr WordTag dw;
constexpr hn::Repartition<uint32_t, WordTag> halves;
constexpr size_t word_lanes = hn::MaxLanes(dw);
// Independent blocks in flight, to hide the multiplier's latency.
constexpr size_t chains = HWY_TARGET == HWY_AVX3 ? 4 : HWY_TARGET == HWY_AVX2 ? 3 : 2;
static_assert(2 * chains * word_lanes <= RandomWords::batch_words);

HWY_INLINE Words multiply_low_halves(Words a, uint32_t b) {
    return hn::MulEven(hn::BitCast(halves, a), hn::Set(halves, b));
}

// More of the processor's pipes can shuffle than shift.
HWY_INLINE Words high_halves(Words a) {
    return hn::BitCast(dw, hn::Shuffle2301(hn::BitCast(halves, a)));
}

HWY_INLINE Words join(Words low, Words high) {
#if HWY_TARGET == HWY_AVX3
    return Words{_mm512_mask_shuffle_epi32(low.raw, 0xAAAA, high.raw, _MM_PERM_CCAA)};
#else
    return hn::Or(hn::And(low, hn::Set(dw, 0xFFFFFFFF)), hn::ShiftLeft<32>(high));
#endif
}

HWY_INLINE void store_in_turn(Words first, Words second, uint64_t* to) {
#if HWY_TARGET == HWY_AVX3
    // Two shuffles, where Highway 1.0 takes six.
    const __m512i low = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
    const __m512i high = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
    _mm512_storeu_si512(to, _mm512_permutex2var_epi64(first.raw, low, second.raw));
    _mm512_storeu_si512(to + word_lanes, _mm512_permutex2var_epi64(first.raw, high, second.raw));
#else
    hn::StoreInterleaved2(first, second, dw, to);
#endif
}

struct Block {
    Words x0, x1, x2, x3;

    HWY_INLINE Block() {}
    HWY_INLINE Block(Words counters, Draw draw)
        : x0(counters),
          x1(hn::ShiftRight<32>(counters)),
          x2(hn::Set(dw, uint32_t(draw))),
          x3(hn::Zero(dw)) {}

    HWY_INLINE void round(Words key0, Words key1) {
        const Words first = multiply_low_halves(x0, 0xD2511F53);
        const Words second = multiply_low_halves(x2, 0xCD9E8D57);
        x0 = hn::Xor3(high_halves(second), x1, key0);
        x1 = second;
        x2 = hn::Xor3(high_halves(first), x3, key1);
        x3 = first;
    }
};

}  // namespace

void philox(uint64_t key, Draw draw, uint64_t counter, uint64_t* words, size_t count) {
    constexpr size_t rounds = 10;
    Words keys[rounds][2];
    for (uint32_t r = 0; r < rounds; ++r) {
        keys[r][0] = hn::Set(dw, uint32_t(key) + r * 0x9E3779B9u);
        keys[r][1] = hn::Set(dw, uint32_t(key >> 32) + r * 0xBB67AE85u);
    }
    Words counters = hn::Add(hn::Iota(dw, 0), hn::Set(dw, counter));
    for (size_t at = 0; at < count; at += 2 * chains * word_lanes) {
        Block blocks[chains];
        TIMEREV_UNROLL for (Block& block : blocks) {
            block = Block(counters, draw);
            counters = hn::Add(counters, hn::Set(dw, word_lanes));
        }
        TIMEREV_UNROLL for (size_t r = 0; r < rounds; ++r) {
            TIMEREV_UNROLL for (Block& block : blocks) block.round(keys[r][0], keys[r][1]);
        }
        TIMEREV_UNROLL for (size_t i = 0; i < chains; ++i) {
            store_in_turn(join(blocks[i].x0, blocks[i].x1), join(blocks[i].x2, blocks[i].x3),
                          words + at + 2 * i * word_lanes);
        }
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

const uint64_t* RandomWords::generate(uint64_t first, size_t count, uint64_t* buffer) const {
    const size_t skip = first % 2;
    TIMEREV_DISPATCH(isa_, philox)(key_, draw_, first / 2, buffer, skip + count);
    return buffer + skip;
}

}  // namespace gr::timerev
#endif
