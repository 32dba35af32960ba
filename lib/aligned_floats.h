#pragma once

#include <hwy/aligned_allocator.h>

#include <new>

namespace gr::timerev {

using AlignedFloats = hwy::AlignedFreeUniquePtr<float[]>;

// Uninitialised, and aligned for any vector.
inline AlignedFloats allocate_floats(size_t count) {
    AlignedFloats floats = hwy::AllocateAligned<float>(count);
    if (!floats) throw std::bad_alloc();
    return floats;
}

}  // namespace gr::timerev
