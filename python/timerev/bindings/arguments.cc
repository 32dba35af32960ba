#include "arguments.h"

#include <algorithm>
#include <cstring>

namespace gr::timerev::bindings {
namespace {

py::handle numpy() {
    // Never released, since the interpreter may be gone when statics are destroyed.
    static py::handle module;
    if (!module) module = py::module_::import("numpy").release();
    return module;
}

std::string describe(py::handle object) {
    if (py::hasattr(object, "dtype")) return py::str(object.attr("dtype"));
    return Py_TYPE(object.ptr())->tp_name;
}

bool is_complex64(const Buffer& buffer) { return buffer && buffer.has_format("Zf"); }

bool has_contiguous_rows(const Buffer& buffer) {
    const int last = buffer->ndim - 1;
    if (last < 0 || buffer->len == 0) return true;
    const auto aligned = [](uintptr_t bytes) { return bytes % alignof(Sample) == 0; };
    return (buffer->shape[last] == 1 || buffer->strides[last] == sizeof(Sample)) &&
           aligned(uintptr_t(buffer->buf)) && aligned(uintptr_t(buffer->strides[0]));
}

bool is_sequence_of_arrays(py::handle object) {
    if (!PyList_Check(object.ptr()) && !PyTuple_Check(object.ptr())) return false;
    return PySequence_Fast_GET_SIZE(object.ptr()) == 0 ||
           PySequence_Check(PySequence_Fast_GET_ITEM(object.ptr(), 0));
}

}  // namespace

Buffer::Buffer(py::handle object) {
    if (!PyObject_CheckBuffer(object.ptr())) return;
    auto view = std::make_unique<Py_buffer>();
    if (PyObject_GetBuffer(object.ptr(), view.get(), PyBUF_RECORDS_RO) == 0) {
        view_.reset(view.release());
    } else {
        PyErr_Clear();
    }
}

void Buffer::Release::operator()(Py_buffer* view) const {
    PyBuffer_Release(view);
    delete view;
}

bool Buffer::has_format(const char* format) const {
    const char* own = view_->format ? view_->format : "B";
    if (*own == '@' || *own == '=' || *own == (PY_LITTLE_ENDIAN ? '<' : '>')) ++own;
    return std::strcmp(own, format) == 0;
}

bool Buffer::holds_taps() const {
    return view_ && has_format("Zd") && uintptr_t(view_->buf) % alignof(Tap) == 0 &&
           PyBuffer_IsContiguous(view_.get(), 'C');
}

Streams Streams::single(py::handle object, const char* name, Access access) {
    Streams streams(name, access);
    Buffer buffer = streams.view(object);
    if (buffer->ndim != 1) {
        throw py::value_error(streams.name_ + " must be 1-D; got " + std::to_string(buffer->ndim) +
                              "-D");
    }
    streams.append(std::move(buffer));
    return streams;
}

Streams Streams::several(py::handle object, size_t count, const char* name, Access access) {
    Streams streams(name, access);
    const auto refuse = [&](const std::string& got) {
        const std::string rows = std::to_string(count);
        return py::value_error(streams.name_ + " must be a (" + rows +
                               ", n) array or a sequence of " + rows + " 1-D arrays; got " + got);
    };
    streams.rows_.reserve(count);
    if (is_sequence_of_arrays(object)) {
        streams.buffers_.reserve(count);
        for (py::handle item : object) {
            Buffer buffer = streams.view(item);
            if (buffer->ndim != 1) throw refuse("a " + std::to_string(buffer->ndim) + "-D item");
            streams.append(std::move(buffer));
        }
    } else {
        Buffer buffer = streams.view(object);
        if (buffer->ndim != 2 && !(buffer->ndim == 1 && count == 1)) {
            throw refuse("a " + std::to_string(buffer->ndim) + "-D array");
        }
        if (buffer->ndim == 2 && size_t(buffer->shape[0]) != count) {
            throw refuse(std::to_string(buffer->shape[0]) + " rows");
        }
        streams.append(std::move(buffer));
    }
    if (streams.rows_.size() != count) throw refuse(std::to_string(streams.rows_.size()));
    return streams;
}

Buffer Streams::view(py::handle object) const {
    Buffer buffer(object);
    if (access_ == Access::convert) {
        if (is_complex64(buffer) && has_contiguous_rows(buffer)) return buffer;
        return Buffer(contiguous_copy(numeric_array(object, name_), "complex64"));
    }
    if (!is_complex64(buffer)) {
        throw py::type_error(name_ + " must be a complex64 array; got " + describe(object));
    }
    if (!has_contiguous_rows(buffer)) {
        throw py::value_error(name_ + " must be contiguous and aligned");
    }
    if (access_ == Access::write && buffer->readonly) {
        throw py::value_error(name_ + " must be writable");
    }
    return buffer;
}

void Streams::append(Buffer buffer) {
    const size_t length = size_t(buffer->shape[buffer->ndim - 1]);
    if (!rows_.empty() && length != length_) {
        throw py::value_error(name_ + " must hold arrays of one length; got " +
                              std::to_string(length_) + " and " + std::to_string(length));
    }
    length_ = length;
    for (Py_ssize_t row = 0; row < (buffer->ndim == 2 ? buffer->shape[0] : 1); ++row) {
        char* start = static_cast<char*>(buffer->buf) + row * buffer->strides[0];
        rows_.push_back(reinterpret_cast<Sample*>(start));
    }
    buffers_.push_back(std::move(buffer));
}

void Streams::require_length(size_t length, const char* other) const {
    if (length_ == length) return;
    throw py::value_error(name_ + " must have the length of " + other + ", " +
                          std::to_string(length) + "; got " + std::to_string(length_));
}

void Streams::require_apart_from(const Streams& inputs) const {
    if (length_ == 0) return;
    std::vector<const Sample*> starts(rows_.begin(), rows_.end());
    std::sort(starts.begin(), starts.end());
    for (size_t i = 1; i < starts.size(); ++i) {
        if (starts[i - 1] + length_ > starts[i]) {
            throw py::value_error(name_ + " must hold arrays that do not overlap each other");
        }
    }
    if (inputs.length_ == 0) return;
    for (const Sample* input : inputs.rows_) {
        // Of the rows that start before this input ends, the last reaches furthest.
        const auto after = std::lower_bound(starts.begin(), starts.end(), input + inputs.length_);
        if (after != starts.begin() && after[-1] + length_ > input) {
            throw py::value_error(name_ + " must not overlap " + inputs.name_);
        }
    }
}

py::object numeric_array(py::handle object, const std::string& name) {
    py::object array;
    try {
        array = numpy().attr("asarray")(object);
    } catch (py::error_already_set& error) {
        if (!error.matches(PyExc_ValueError)) throw;
        throw py::value_error(name + " must be a rectangular array of numbers");
    }
    const std::string kind = py::str(array.attr("dtype").attr("kind"));
    if (kind.find_first_of("biufc") == std::string::npos) {
        throw py::type_error(name + " must be an array of numbers; got " + describe(object));
    }
    return array;
}

py::object contiguous_copy(py::handle array, const char* dtype) {
    return array.attr("astype")(dtype, "C");
}

py::object empty_array(py::handle shape, const char* dtype) {
    return numpy().attr("empty")(shape, dtype);
}

py::object array_of(const Sample* x, size_t count) {
    static py::handle empty, dtype;
    if (!dtype) {
        empty = py::object(numpy().attr("empty")).release();
        dtype = numpy().attr("dtype")("complex64").release();
    }
    py::object array = empty(count, dtype);
    std::copy_n(x, count, static_cast<Sample*>(Buffer(array)->buf));
    return array;
}

py::object empty_taps(size_t rows, size_t length) {
    // Looking these up by name each time would slow a small design.
    static py::handle empty, dtype;
    if (!dtype) {
        empty = py::object(numpy().attr("empty")).release();
        dtype = numpy().attr("dtype")("complex128").release();
    }
    return empty(py::make_tuple(rows, length), dtype);
}

uint64_t to_uint64(py::handle object, const char* name) {
    const auto integer = py::reinterpret_steal<py::object>(PyNumber_Index(object.ptr()));
    if (!integer) {
        PyErr_Clear();
        throw py::type_error(std::string(name) + " must be an integer; got " + describe(object));
    }
    const uint64_t value = PyLong_AsUnsignedLongLong(integer.ptr());
    if (PyErr_Occurred()) {
        PyErr_Clear();
        throw py::value_error(std::string(name) + " must be from 0 to 2**64 - 1; got " +
                              std::string(py::str(integer)));
    }
    return value;
}

}  // namespace gr::timerev::bindings
