#include <pybind11/pybind11.h>

namespace gr::timerev::bindings {

void bind_design(pybind11::module_& module);
void bind_error_counter(pybind11::module_& module);
void bind_filters(pybind11::module_& module);
void bind_front_end(pybind11::module_& module);
void bind_random(pybind11::module_& module);
void bind_receiver(pybind11::module_& module);
void bind_symbols(pybind11::module_& module);
void bind_tail(pybind11::module_& module);

PYBIND11_MODULE(_kernels, module) {
    module.doc() =
        "SIMD kernels: precoder design, multi-antenna filters, noise, symbols and decisions.";
    bind_design(module);
    bind_error_counter(module);
    bind_filters(module);
    bind_front_end(module);
    bind_random(module);
    bind_receiver(module);
    bind_symbols(module);
    bind_tail(module);
}

}  // namespace gr::timerev::bindings
