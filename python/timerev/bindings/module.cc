#include <pybind11/pybind11.h>

namespace gr::timerev::bindings {

void bind_design(pybind11::module_& module);
void bind_error_counter(pybind11::module_& module);
void bind_filters(pybind11::module_& module);
void bind_front_end(pybind11::module_& module);
void bind_random(pybind11::module_& module);
void bind_bursts(pybind11::module_& module);
void bind_receiver(pybind11::module_& module);
void bind_sounding(pybind11::module_& module);
void bind_streaming(pybind11::module_& module);
void bind_symbols(pybind11::module_& module);
void bind_tail(pybind11::module_& module);
void bind_watchdog(pybind11::module_& module);

PYBIND11_MODULE(_kernels, module) {
#if PYBIND11_VERSION_HEX < 0x020C0000
    // Before 2.12, pybind11 silently misreads the array descriptors of NumPy 2.
    if (pybind11::module_::import("numpy").attr("__version__").cast<std::string>()[0] != '1') {
        throw pybind11::import_error("built with a pybind11 before 2.12, which needs NumPy 1");
    }
#endif
    module.doc() =
        "SIMD kernels: precoder design, multi-antenna filters, noise, symbols and decisions.";
    bind_design(module);
    bind_error_counter(module);
    bind_filters(module);
    bind_front_end(module);
    bind_random(module);
    bind_bursts(module);
    bind_receiver(module);
    bind_sounding(module);
    bind_streaming(module);
    bind_symbols(module);
    bind_tail(module);
    bind_watchdog(module);
}

}  // namespace gr::timerev::bindings
