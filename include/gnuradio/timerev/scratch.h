// Working memory that is written before it is read, and so is not filled first.
#pragma once

#include <memory>
#include <new>

namespace gr::timerev {

template <typename T>
class Scratch {
public:
    explicit Scratch(size_t size = 0)
        : memory_(new char[size * sizeof(T) + cache_line]), size_(size) {}

    T* data() const {
        const size_t skew = reinterpret_cast<size_t>(memory_.get()) % cache_line;
        return reinterpret_cast<T*>(memory_.get() + cache_line - skew);
    }
    size_t size() const { return size_; }
    T& operator[](size_t at) const { return data()[at]; }

private:
    static constexpr size_t cache_line = 64;

    std::unique_ptr<char[]> memory_;
    size_t size_;
};

}  // namespace gr::timerev
