// Checked views of Python arguments. They use the buffer protocol, not NumPy's C interface, so one
// build serves NumPy 1 and 2.
#pragma once

#include <gnuradio/timerev/types.h>

#include <pybind11/pybind11.h>

#include <memory>
#include <string>
#include <vector>

namespace gr::timerev::bindings {

namespace py = pybind11;

// Keeps an object's memory in place. Make and destroy it with the GIL held.
class Buffer {
public:
    // Empty if the object exports no memory.
    explicit Buffer(py::handle object);

    explicit operator bool() const { return bool(view_); }
    const Py_buffer* operator->() const { return view_.get(); }
    // In native byte order; `format` is as in the struct module.
    bool has_format(const char* format) const;
    // Contiguous, aligned complex128.
    bool holds_taps() const;

private:
    struct Release {
        void operator()(Py_buffer* view) const;
    };
    std::unique_ptr<Py_buffer, Release> view_;
};

enum class Access {
    convert,  // read; copied if it is not contiguous complex64
    read,
    write,
};

// Contiguous complex64 streams of one length.
class Streams {
public:
    // One 1-D array.
    static Streams single(py::handle object, const char* name, Access access);
    // A 2-D array of `count` rows, or a sequence of `count` 1-D arrays.
    static Streams several(py::handle object, size_t count, const char* name, Access access);

    Sample* const* rows() const { return rows_.data(); }
    Sample* data() const { return rows_.front(); }
    size_t length() const { return length_; }

    void require_length(size_t length, const char* other) const;
    // Neither overlapping `inputs` nor each other.
    void require_apart_from(const Streams& inputs) const;

private:
    Streams(const char* name, Access access) : name_(name), access_(access) {}

    Buffer view(py::handle object) const;
    void append(Buffer buffer);

    std::string name_;
    Access access_;
    std::vector<Buffer> buffers_;
    std::vector<Sample*> rows_;
    size_t length_ = 0;
};

// `object` as a NumPy array of any numeric type, without a copy where possible.
py::object numeric_array(py::handle object, const std::string& name);
py::object contiguous_copy(py::handle array, const char* dtype);
py::object empty_array(py::handle shape, const char* dtype);
// A complex64 copy.
py::object array_of(const Sample* x, size_t count);
py::object empty_taps(size_t rows, size_t length);

inline void require(bool holds, const char* rule) {
    if (!holds) throw py::value_error(rule);
}

uint64_t to_uint64(py::handle object, const char* name);

}  // namespace gr::timerev::bindings
