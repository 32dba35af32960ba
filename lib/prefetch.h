// A flowgraph's buffers are rarely in the cache, and the processor's own prefetcher follows neither
// strided access nor short bursts between long stretches of arithmetic.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::timerev {

// Asks for memory in address order, a little at a time, so that it arrives during other work.
class Prefetcher {
public:
    // Nothing is read, so the walk may pass the end of the buffer.
    explicit Prefetcher(const void* base, size_t offset = 0)
        : next_(reinterpret_cast<uintptr_t>(base) + offset) {}

    template <size_t Bytes>
    [[gnu::always_inline]] void advance() {
#pragma GCC unroll 16
        for (size_t at = 0; at < Bytes; at += line_bytes) {
            __builtin_prefetch(reinterpret_cast<const void*>(next_ + at));
        }
        next_ += Bytes;
    }

private:
    static constexpr size_t line_bytes = 64;

    uintptr_t next_;
};

// For a loop that is now at `position` and takes `Bytes` a turn.
template <size_t Bytes>
[[gnu::always_inline]] inline void prefetch_ahead(const void* position) {
    constexpr size_t lead_bytes = 2048;  // covers the latency of main memory
    Prefetcher(position, lead_bytes).advance<Bytes>();
}

}  // namespace gr::timerev
